//! `pf loglik`.

use super::{fields, method_phrase, named_values};
use crate::args::Loglik;
use crate::failure::{Failure, Trust};
use crate::figures::{self, Timeline};
use crate::output::{Console, Table, rounded};
use crate::parse::Range;
use crate::setup::Loaded;
use pf_infer::{Likelihood, Warning};
use pf_report::{Chart, Tone};
use serde_json::json;

pub fn run(args: &Loglik, console: &Console) -> Result<Trust, Failure> {
    let loaded = args.analysis.load(false, console)?;
    let description = loaded.family.description();
    let given = loaded.all_values();
    if let Some(range) = &args.vary {
        return slice(args, &loaded, &given, range, console);
    }
    let values = description.values(&given)?;
    let likelihood = args.analysis.problem(&loaded, console)?.loglik(&values, args.reps)?;
    likelihood.warnings.iter().for_each(|warning| console.warn(warning));

    let mut own = json!({
        "loglik": likelihood.loglik,
        "std_error": likelihood.std_error,
        "values": likelihood.replicates,
        "params": named_values(description, &values),
    });
    if let Some(weights) = likelihood.weights {
        (own["least_ess"], own["resamplings"]) =
            (weights.least_ess.into(), weights.resamplings.into());
        console.note(format!(
            "weights, on average: least effective sample size {:.1}; {:.1} resampling(s)",
            weights.least_ess, weights.resamplings
        ));
    }
    let replicates = if likelihood.estimator.method().is_exact() {
        String::new()
    } else {
        format!(", {} replicate(s)", likelihood.replicates.len())
    };
    let text = format!(
        "{}\nmethod: {}{replicates}; {} observations",
        loglik_line(&likelihood),
        method_phrase(&likelihood.estimator),
        loaded.data.series.observed()
    );
    console.result(fields(&args.analysis, &loaded, &likelihood.estimator, own), &text)?;
    console.report(|| {
        let mut report = figures::page("log-likelihood", &loaded);
        report.verdict(&text.replace('\n', "; "));
        figures::values_table(&mut report, &loaded, &values, "");
        let (runs, logs) =
            (Timeline::new(None, likelihood.replicates.len()).places, &likelihood.replicates);
        let chart = Chart::wide("The replicates").dots("", Tone::Main, &runs, logs);
        report.chart(chart.dashed(
            "log of their mean",
            &[0.5, runs.len() as f64 + 0.5],
            &[likelihood.loglik; 2],
        ));
        Ok(report)
    })?;
    Ok(Trust::unless(particles_died(&likelihood)))
}

/// The log-likelihood with its error, for people.
pub fn loglik_line(likelihood: &Likelihood) -> String {
    let Likelihood { loglik, std_error, .. } = *likelihood;
    let value = match (loglik.abs() < 1e12, std_error == 0.0) {
        (true, true) => format!("{loglik:.6}"),
        (true, false) => format!("{loglik:.3}"),
        (false, _) => rounded(loglik, 6),
    };
    match std_error > 0.0 {
        true => format!("log-likelihood: {value} (Monte Carlo error {})", rounded(std_error, 2)),
        false if std_error.is_nan() && loglik.is_finite() => {
            format!("log-likelihood: {value} (Monte Carlo error unknown)")
        }
        false => format!("log-likelihood: {value}"),
    }
}

fn particles_died(likelihood: &Likelihood) -> bool {
    likelihood
        .warnings
        .iter()
        .any(|warning| matches!(warning, Warning::Impossible { by_particles: true, .. }))
}

fn slice(
    args: &Loglik,
    loaded: &Loaded,
    given: &[(String, f64)],
    range: &Range,
    console: &Console,
) -> Result<Trust, Failure> {
    let point = |value: &f64| {
        loaded.family.description().values(&[given, &[(range.name.clone(), *value)]].concat())
    };
    let points = range.values.iter().map(point).collect::<Result<Vec<_>, _>>()?;
    let results = args.analysis.problem(loaded, console)?.slice(&points, args.reps)?;

    // One warning of each kind is enough for a slice.
    let mut kinds = std::collections::HashSet::new();
    for (result, value) in results.iter().zip(&range.values) {
        for warning in
            result.warnings.iter().filter(|warning| kinds.insert(std::mem::discriminant(*warning)))
        {
            console.warn(format!("at {} = {value}, {warning}", range.name));
        }
    }

    let mut table = Table::new(results.len(), "loglik");
    table.add(&range.name, range.values.iter().copied());
    table.add("loglik", results.iter().map(|result| result.loglik));
    table.add("std_error", results.iter().map(|result| result.std_error));
    console.note(format!("method: {}", method_phrase(&results[0].estimator)));
    console.table(fields(&args.analysis, loaded, &results[0].estimator, json!({})), &table)?;
    console.report(|| {
        let mut report = figures::page(&format!("the log-likelihood along {}", range.name), loaded);
        let edge = |errors: f64| {
            results
                .iter()
                .map(|result| result.loglik + errors * result.std_error.max(0.0))
                .collect::<Vec<_>>()
        };
        let chart = Chart::wide(&format!("Log-likelihood against {}", range.name)).band(
            "± 2 Monte Carlo errors",
            &range.values,
            &edge(-2.0),
            &edge(2.0),
        );
        report.chart(chart.line("", Tone::Main, &range.values, &edge(0.0)));
        Ok(report)
    })?;
    Ok(Trust::unless(results.iter().any(particles_died)))
}
