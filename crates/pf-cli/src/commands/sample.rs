//! `pf sample`.

use std::time::Instant;

use super::{fields, method_phrase, priors_json, priors_text};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table, aligned, rounded, with_error};
use crate::saved::{DRAWS_VERSION, POSTERIOR_FORMAT, POSTERIOR_VERSION};
use crate::setup::Loaded;
use pf_infer::{Marginal, Posterior, SampleOptions};
use serde_json::{Value, json};

pub fn run(args: &args::Sample, console: &Console) -> Result<Trust, Failure> {
    let (analysis, clock) = (&args.analysis, Instant::now());
    let loaded = analysis.load_resumable(true, &args.resumable, false, console)?;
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
        "reliable": posterior.is_reliable(),
        "loglik_variance": posterior.loglik_variance,
        "priors": priors_json(posterior.marginals.iter().map(|marginal| (&marginal.name, marginal.prior))),
        "params": posterior.marginals.iter().map(|marginal| (&marginal.name, marginal_json(marginal))).collect::<Value>(),
    });
    if let Some(evidence) = posterior.log_marginal_likelihood {
        own["log_marginal_likelihood"] = evidence.value.into();
        own["log_marginal_likelihood_std_error"] = evidence.std_error.into();
        own["pareto_k"] = posterior.pareto_k.into();
    } else {
        (own["chains"], own["acceptance"]) =
            (chains(&posterior).into(), posterior.acceptance.into());
    }
    let fields = fields(analysis, &loaded, &posterior.estimator, own);
    console.result_with_table(fields, &text(&posterior, &loaded), &draws_table(&posterior))?;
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

fn draws_table(posterior: &Posterior) -> Table {
    let draws = || posterior.draws.iter();
    let mut table = Table::new(posterior.draws.len(), "loglik");
    table.add("chain", draws().map(|draw| (draw.chain + 1) as f64));
    table.add("weight", draws().map(|draw| draw.weight));
    for (position, marginal) in posterior.marginals.iter().enumerate() {
        table.add(&marginal.name, draws().map(|draw| draw.values[position]));
    }
    table.add("loglik", draws().map(|draw| draw.loglik));
    table.add("format_version", draws().map(|_| DRAWS_VERSION));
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

fn text(posterior: &Posterior, loaded: &Loaded) -> String {
    let header = [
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
                header.len(),
                String::new(),
                format!(
                    "{} chain(s), {:.0}% accepted",
                    chains(posterior),
                    100.0 * acceptance.unwrap_or(f64::NAN)
                ),
            ),
        };
    format!(
        "{}: posterior on {} observations\n\n{}\n\n{evidence}{}\nsampler: {}, {} draws, {health}; method: {}{}",
        loaded.family.description().name,
        loaded.data.series.observed(),
        aligned(&header[..columns], posterior.marginals.iter().map(marginal_row), 1),
        priors_text(posterior.marginals.iter().map(|marginal| (&marginal.name, marginal.prior))),
        posterior.sampler.name(),
        posterior.draws.len(),
        method_phrase(&posterior.estimator),
        if posterior.is_reliable() { "" } else { "\nNOT RELIABLE: see the warnings" },
    )
}
