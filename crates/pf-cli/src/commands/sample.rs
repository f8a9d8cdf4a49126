//! `pf sample`.

use std::time::Instant;

use super::{fields, method_phrase, priors_json, priors_text};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::figures::{self, Timeline};
use crate::output::{Console, Table, aligned, rounded, with_error};
use crate::saved::{DRAWS_VERSION, Level, POSTERIOR_FORMAT, POSTERIOR_VERSION, model_column};
use crate::setup::Loaded;
use pf_infer::{Marginal, Posterior, SampleOptions};
use pf_report::{Chart, Report, Tone};
use serde_json::{Value, json};

const HEADER: [&str; 11] = [
    "parameter",
    "mean",
    "sd",
    "5%",
    "50%",
    "95%",
    "MC error",
    "ESS",
    "tail ESS",
    "R-hat",
    "inefficiency",
];

pub fn run(args: &args::Sample, console: &Console) -> Result<Trust, Failure> {
    let (analysis, clock) = (&args.analysis, Instant::now());
    let loaded = analysis.load_resumable(true, false, console)?;
    let mut options = SampleOptions::default();
    (options.sampler, options.draws, options.chains) = (args.sampler, args.draws, args.chains);
    (options.priors, options.start, options.fixed) =
        (args.priors.prior.clone(), loaded.given.clone(), loaded.fixed.clone());
    let posterior = analysis.problem(&loaded, console)?.sample(&options)?;

    console.note(format!(
        "{} draws in {:.2} s",
        posterior.draws.len(),
        clock.elapsed().as_secs_f64()
    ));
    if posterior.is_redrawn {
        console.note(
            "a first run had heavy weights, so the proposal was mended and all the draws made anew",
        );
    }
    posterior.warnings.iter().for_each(|warning| console.warn(warning));
    for marginal in posterior.marginals.iter().filter(|marginal| marginal.prior.is_none()) {
        console.explain_null(format!(
            "{} was held fixed, so it has no effective sample size",
            marginal.name
        ));
    }
    let mut own = json!({
        "format": POSTERIOR_FORMAT,
        "version": POSTERIOR_VERSION,
        "sampler": posterior.sampler.name(),
        "draws": posterior.draws.len(),
        "data": Level::of_columns(&loaded.data.series),
        "clock": loaded.clock,
        "reliable": posterior.is_reliable(),
        "loglik_variance": posterior.loglik_variance,
        "priors": priors_json(posterior.marginals.iter().map(|marginal| (&marginal.name, marginal.prior))),
        "params": posterior.marginals.iter().map(|marginal| (&marginal.name, marginal_json(marginal))).collect::<Value>(),
    });
    if let Some(evidence) = posterior.log_marginal_likelihood {
        own["log_marginal_likelihood"] = evidence.value.into();
        own["log_marginal_likelihood_std_error"] = evidence.std_error.into();
        (own["pareto_k"], own["redrawn"]) =
            (posterior.pareto_k.into(), posterior.is_redrawn.into());
    } else {
        (own["chains"], own["acceptance"]) =
            (chains(&posterior).into(), posterior.acceptance.into());
    }
    let fields = fields(analysis, &loaded, &posterior.estimator, own);
    console.result_with_table(
        fields,
        &text(&posterior, &loaded),
        &draws_table(&posterior, &loaded.family.description().name),
    )?;
    console.report(|| Ok(report(&posterior, &loaded)))?;
    Ok(Trust::unless(!posterior.is_reliable()))
}

fn chains(posterior: &Posterior) -> usize {
    posterior.draws.last().map_or(0, |draw| draw.chain + 1)
}

fn marginal_json(marginal: &Marginal) -> Value {
    let Marginal { mean, sd, quantiles: [q05, q50, q95], ess, mc_error, .. } = *marginal;
    let mut fields = json!({ "mean": mean, "sd": sd, "q05": q05, "q50": q50, "q95": q95, "ess": ess, "mc_error": mc_error });
    if let Some(convergence) = marginal.convergence {
        (fields["rhat"], fields["ess_tail"]) =
            (convergence.rhat.into(), convergence.tail_ess.into());
        fields["inefficiency"] = convergence.inefficiency.into();
    }
    fields
}

fn draws_table(posterior: &Posterior, model: &str) -> Table {
    let draws = || posterior.draws.iter();
    let mut table = Table::new(posterior.draws.len(), "loglik");
    table.add("chain", draws().map(|draw| (draw.chain + 1) as f64));
    table.add("weight", draws().map(|draw| draw.weight));
    for (position, marginal) in posterior.marginals.iter().enumerate() {
        table.add(&marginal.name, draws().map(|draw| draw.values[position]));
    }
    table.add("loglik", draws().map(|draw| draw.loglik));
    table.add("format_version", draws().map(|_| DRAWS_VERSION));
    table.add(model_column(model), draws().map(|_| 1.0));
    table
}

fn marginal_row(marginal: &Marginal) -> Vec<String> {
    if marginal.prior.is_none() {
        return vec![marginal.name.clone(), marginal.mean.to_string(), "fixed".into()];
    }
    let mut row = vec![
        marginal.name.clone(),
        with_error(marginal.mean, marginal.sd),
        rounded(marginal.sd, 3),
    ];
    row.extend(marginal.quantiles.map(|quantile| with_error(quantile, marginal.sd)));
    row.extend([rounded(marginal.mc_error, 2), format!("{:.0}", marginal.ess)]);
    if let Some(chains) = marginal.convergence {
        row.extend([
            format!("{:.0}", chains.tail_ess),
            format!("{:.3}", chains.rhat),
            rounded(chains.inefficiency, 2),
        ]);
    }
    row
}

/// The table's header, and the lines under it.
fn layout(posterior: &Posterior) -> (&'static [&'static str], String) {
    let (columns, evidence, health) =
        match (posterior.log_marginal_likelihood, posterior.acceptance) {
            (Some(evidence), _) => (
                8,
                format!(
                    "log marginal likelihood: {:.3} (Monte Carlo error {})\n",
                    evidence.value,
                    rounded(evidence.std_error, 2)
                ),
                format!("Pareto k {}", rounded(posterior.pareto_k.unwrap_or(f64::NAN), 2)),
            ),
            (_, acceptance) => (
                HEADER.len(),
                String::new(),
                format!(
                    "{} chain(s), {:.0}% accepted",
                    chains(posterior),
                    100.0 * acceptance.unwrap_or(f64::NAN)
                ),
            ),
        };
    let lines = format!(
        "{evidence}{}\nsampler: {}, {} draws, {health}; method: {}{}",
        priors_text(posterior.marginals.iter().map(|marginal| (&marginal.name, marginal.prior))),
        posterior.sampler.name(),
        posterior.draws.len(),
        method_phrase(&posterior.estimator),
        if posterior.is_reliable() { "" } else { "\nNOT RELIABLE: see the warnings" },
    );
    (&HEADER[..columns], lines)
}

fn text(posterior: &Posterior, loaded: &Loaded) -> String {
    let (header, lines) = layout(posterior);
    let (name, table) = (
        &loaded.family.description().name,
        aligned(header, posterior.marginals.iter().map(marginal_row), 1),
    );
    format!(
        "{name}: posterior on {} observations\n\n{table}\n\n{lines}",
        loaded.data.series.observed()
    )
}

fn report(posterior: &Posterior, loaded: &Loaded) -> Report {
    let (mut report, (header, lines)) = (figures::page("posterior", loaded), layout(posterior));
    report.table(
        "Parameters",
        header,
        posterior.marginals.iter().map(marginal_row),
        &lines.replace('\n', "; "),
    );
    let parameters =
        posterior.marginals.iter().zip(&loaded.family.description().parameters).enumerate();
    for (position, (marginal, parameter)) in parameters {
        let (Some(prior), [low, _, high]) = (marginal.prior, marginal.quantiles) else { continue };
        let support = prior.support_within(parameter.domain);
        let range = (
            (low - 0.5 * (high - low)).max(support.low()),
            (high + 0.5 * (high - low)).min(support.high()),
        );
        let places: Vec<f64> = (0..100)
            .map(|place| range.0 + (range.1 - range.0) * (f64::from(place) + 0.5) / 100.0)
            .collect();
        let densities: Vec<f64> = places
            .iter()
            .map(|value| prior.log_density(*value).exp() / prior.mass(support))
            .collect();
        let chart = Chart::small(&marginal.name).histogram(
            "posterior",
            posterior.draws.iter().map(|draw| (draw.values[position], draw.weight)),
            range,
            36,
        );
        report.chart(chart.line("prior", Tone::Other, &places, &densities));

        let mut trace = Chart::small(&format!("The draws of {}", marginal.name));
        for chain in posterior
            .draws
            .chunk_by(|a, b| a.chain == b.chain)
            .filter(|_| posterior.acceptance.is_some())
            .take(8)
        {
            let values: Vec<f64> = chain
                .iter()
                .step_by(chain.len().div_ceil(300))
                .map(|draw| draw.values[position])
                .collect();
            let steps: Vec<f64> = (0..chain.len())
                .step_by(chain.len().div_ceil(300))
                .map(|step| step as f64)
                .collect();
            trace = trace.line("", Tone::numbered(chain[0].chain), &steps, &values);
        }
        posterior.acceptance.iter().for_each(|_| report.chart(trace.clone()));
    }
    if posterior.acceptance.is_none() {
        let weights: Vec<f64> =
            posterior.draws.iter().map(|draw| draw.weight * posterior.draws.len() as f64).collect();
        report.chart(Chart::small("Each draw's weight, over the mean").line(
            "",
            Tone::Faint,
            &Timeline::new(None, weights.len()).places,
            &weights,
        ));
    }
    report
}
