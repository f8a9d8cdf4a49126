//! `pf compare`.

use super::fit::estimates_json;
use crate::args::Compare;
use crate::failure::{Failure, Trust};
use crate::figures::Timeline;
use crate::output::{Console, aligned, rounded};
use crate::setup::Loaded;
use pf_infer::{
    Candidate, Comparison, Fit, FitOptions, Posterior, Problem, RatioTest, SampleOptions, Score,
};
use pf_models::Nesting;
use pf_models::builtin::by_name;
use pf_report::{Report, Tone};
use serde_json::{Value, json};

const SCORES: [&str; 8] = [
    "model",
    "parameters",
    "log-likelihood",
    "MC error",
    "AIC",
    "BIC",
    "log marginal",
    "log Bayes factor",
];
const TESTS: [&str; 4] = ["likelihood ratio", "statistic", "degrees", "p-value"];

struct Entry {
    loaded: Loaded,
    fit: Fit,
    posterior: Option<Posterior>,
}

impl Entry {
    fn name(&self) -> &str {
        &self.loaded.family.description().name
    }
}

pub fn run(args: &Compare, console: &Console) -> Result<Trust, Failure> {
    let entries = fit_all(args, console)?;
    let mut candidates = Vec::new();
    for Entry { loaded, fit, posterior } in &entries {
        let mut candidate =
            Candidate::new(&Problem::new(&*loaded.family, &loaded.data.series)?, fit);
        candidate.posterior = posterior.as_ref();
        candidates.push(candidate);
    }
    let comparison = Comparison::of(&candidates);
    comparison.warnings.iter().for_each(|warning| console.warn(warning));
    if comparison.tests.iter().any(|test| test.p_value.is_nan()) {
        console.explain_null("where the smaller model leaves parameters with no effect, the likelihood ratio has no standard law, and no p-value");
    }

    let best = |criterion: fn(&Score) -> f64| {
        let scored = entries.iter().zip(&comparison.scores);
        scored
            .min_by(|a, b| criterion(a.1).total_cmp(&criterion(b.1)))
            .map_or("", |(entry, _)| entry.name())
    };
    let mut verdict = format!(
        "AIC prefers {}, and BIC prefers {}.",
        best(|score| score.aic),
        best(|score| score.bic)
    );
    if args.bayes {
        verdict += &format!(
            " The Bayes factors prefer {}; they depend on the priors.",
            best(|score| -score.log_bayes_factor.unwrap_or(f64::NAN))
        );
    }
    if comparison
        .warnings
        .iter()
        .any(|warning| matches!(warning, pf_infer::Warning::NotComparable { .. }))
    {
        verdict = "These likelihoods cannot be compared; see the warning.".into();
    }
    let (header, pairs) =
        (&SCORES[..if args.bayes { 8 } else { 6 }], || entries.iter().zip(&comparison.scores));
    let test_rows = || comparison.tests.iter().map(|test| test_row(&entries, test));
    let tests = if comparison.tests.is_empty() {
        String::new()
    } else {
        format!("{}\n\n", aligned(&TESTS, test_rows(), 1))
    };
    let fields = json!({
        "seed": args.analysis.method.seed,
        "verdict": verdict,
        "models": pairs().map(score_json).collect::<Value>(),
        "tests": comparison.tests.iter().map(|test| test_json(&entries, test)).collect::<Value>(),
    });
    console.result(
        fields,
        &format!("{}\n\n{tests}{verdict}", aligned(header, pairs().map(score_row), 1)),
    )?;
    console.report(|| {
        let mut report = Report::new(
            "Which model fits best?",
            &format!("Data: {}.", entries[0].loaded.data.summary.replace('`', "")),
        );
        report.verdict(&verdict);
        report.table("Fits", header, pairs().map(score_row), "A lower AIC or BIC is better.");
        if !comparison.tests.is_empty() {
            report.table(
                "Nested models",
                &TESTS,
                test_rows(),
                "A small p-value favours the larger model.",
            );
        }
        report.chart(gains(args, &entries, console)?);
        Ok(report)
    })?;
    Ok(Trust::unless(!entries.iter().all(|entry| {
        entry.fit.is_reliable() && entry.posterior.as_ref().is_none_or(Posterior::is_reliable)
    })))
}

/// Each value and prior that is given goes to the models that have its parameter.
fn fit_all(args: &Compare, console: &Console) -> Result<Vec<Entry>, Failure> {
    let names = args.models();
    let problem = if names.len() < 2
        || (1..names.len()).any(|place| names[..place].contains(&names[place]))
    {
        "give two or more different models with commas between them, as in sv,sv-t"
    } else if args.analysis.values.from.is_some() {
        "`compare` fits each model, and takes no --from"
    } else if !args.bayes && !args.priors.prior.is_empty() {
        "priors matter only for Bayes factors; add --bayes"
    } else {
        ""
    };
    if !problem.is_empty() {
        return Err(Failure::usage(problem));
    }
    let takes_trials = |name: &&str| {
        by_name(name, &Default::default()).is_ok_and(|own| own.description().abilities.trials)
    };
    let load = |name: &&str| {
        let mut analysis = args.analysis.clone();
        analysis.model.name = name.to_string();
        analysis.model.trials.take_if(|_| !takes_trials(name) && names.iter().any(takes_trials));
        analysis.load(true, console)
    };
    let all: Vec<Loaded> = names.iter().map(load).collect::<Result<_, _>>()?;
    let has = |loaded: &Loaded, name: &String| loaded.family.description().position(name).is_ok();
    let values = &args.analysis.values;
    let mut named = values
        .param
        .iter()
        .chain(&values.fix)
        .map(|(name, _)| name)
        .chain(args.priors.prior.iter().map(|(name, _)| name));
    if let Some(stray) = named.find(|name| !all.iter().any(|loaded| has(loaded, name))) {
        return Err(Failure::usage(format!(
            "none of the models has a parameter `{}`; see `pf models MODEL`",
            stray.escape_debug()
        )));
    }

    let fit = |loaded: Loaded| {
        let (name, problem) =
            (&loaded.family.description().name, args.analysis.problem(&loaded, console)?);
        let within = |error: pf_infer::Error| Failure::from(error).of(name);
        let own = |values: &[(String, f64)]| {
            values.iter().filter(|(name, _)| has(&loaded, name)).cloned().collect::<Vec<_>>()
        };
        let (mut options, mut sampling) = (FitOptions::default(), SampleOptions::default());
        (options.start, options.fixed) = (own(&loaded.given), own(&loaded.fixed));
        sampling.priors =
            args.priors.prior.iter().filter(|(name, _)| has(&loaded, name)).cloned().collect();
        (sampling.start, sampling.fixed, sampling.draws) =
            (options.start.clone(), options.fixed.clone(), args.draws);
        let (fit, posterior) = (
            problem.fit(&options).map_err(within)?,
            args.bayes.then(|| problem.sample(&sampling)).transpose().map_err(within)?,
        );
        let warnings = super::estimate_warnings(&fit)
            .chain(posterior.iter().flat_map(|posterior| &posterior.warnings));
        warnings.for_each(|warning| console.warn(format!("for {name}, {warning}")));
        Ok(Entry { loaded, fit, posterior })
    };
    all.into_iter().map(fit).collect()
}

fn score_json((entry, score): (&Entry, &Score)) -> Value {
    let mut fields = json!({
        "model": entry.name(),
        "loglik": entry.fit.likelihood.loglik,
        "std_error": entry.fit.likelihood.std_error,
        "aic": score.aic,
        "bic": score.bic,
        "parameters": score.parameters,
        "observations": score.observations,
        "converged": entry.fit.converged(),
        "method": entry.fit.likelihood.estimator.method().name(),
        "params": estimates_json(&entry.fit.estimates),
    });
    if let Some(evidence) =
        entry.posterior.as_ref().and_then(|posterior| posterior.log_marginal_likelihood)
    {
        (fields["log_marginal_likelihood"], fields["log_marginal_likelihood_std_error"]) =
            (evidence.value.into(), evidence.std_error.into());
        fields["log_bayes_factor"] = score.log_bayes_factor.into();
    }
    fields
}

fn score_row((entry, score): (&Entry, &Score)) -> Vec<String> {
    let likelihood = &entry.fit.likelihood;
    let evidence = entry
        .posterior
        .as_ref()
        .and_then(|posterior| posterior.log_marginal_likelihood)
        .map(|evidence| evidence.value);
    let head = [
        entry.name().into(),
        score.parameters.to_string(),
        format!("{:.2}", likelihood.loglik),
        rounded(likelihood.std_error, 2),
    ];
    head.into_iter()
        .chain(
            [score.aic, score.bic]
                .into_iter()
                .chain(evidence)
                .chain(score.log_bayes_factor)
                .map(|figure| format!("{figure:.2}")),
        )
        .collect()
}

fn test_json(entries: &[Entry], test: &RatioTest) -> Value {
    json!({
        "smaller": entries[test.smaller].name(),
        "larger": entries[test.larger].name(),
        "statistic": test.statistic,
        "degrees_of_freedom": test.degrees_of_freedom,
        "p_value": test.p_value,
        "boundary": test.nesting != Nesting::Interior,
    })
}

fn test_row(entries: &[Entry], test: &RatioTest) -> Vec<String> {
    let remark = match test.nesting {
        Nesting::Interior => "",
        Nesting::Boundary => " (on a boundary)",
        _ => " (no standard law)",
    };
    let label =
        format!("{} within {}{remark}", entries[test.smaller].name(), entries[test.larger].name());
    vec![
        label,
        format!("{:.2}", test.statistic),
        test.degrees_of_freedom.to_string(),
        rounded(test.p_value, 2),
    ]
}

/// When each model gains on the first.
fn gains(
    args: &Compare,
    entries: &[Entry],
    console: &Console,
) -> Result<pf_report::Chart, Failure> {
    let terms = |entry: &Entry| {
        let problem =
            args.analysis.problem(&entry.loaded, console)?.with_method(Default::default());
        Ok::<_, Failure>(problem.filter(&entry.fit.values())?.loglik)
    };
    let (timeline, first) = (Timeline::of(&entries[0].loaded), terms(&entries[0])?);
    let mut chart = timeline.chart(&format!("Log-likelihood gained on {}", entries[0].name()));
    for (number, entry) in entries[1..].iter().enumerate() {
        let mut total = 0.0;
        let running = terms(entry)?.into_iter().zip(&first).map(|(own, other)| {
            total += own - other;
            total
        });
        chart = chart.line(
            entry.name(),
            Tone::numbered(number),
            &timeline.places,
            &running.collect::<Vec<_>>(),
        );
    }
    Ok(chart.note("A sudden rise is a single observation that the model explains better."))
}
