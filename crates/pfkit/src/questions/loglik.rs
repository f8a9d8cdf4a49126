//! The log-likelihood, at a point or along one parameter.

use super::figures::{self, Timeline};
use super::run::{Named, Run, method_phrase, named_values};
use crate::answer::{Answer, Body, Table, rounded};
use crate::error::Error;
use crate::problem::Problem;
use crate::question::{Question, Range};
use pf_infer::Warning;
use pf_report::{Chart, Tone};
use serde::Serialize;

/// A log-likelihood and its Monte Carlo error.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Likelihood {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    /// The log of the replicates' mean likelihood.
    pub loglik: f64,
    /// Its Monte Carlo error: 0 for an exact method, and NaN if it is unknown.
    pub std_error: f64,
    /// Each replicate's log-likelihood.
    pub values: Vec<f64>,
    /// The parameter values.
    pub params: Named<f64>,
    /// The least effective sample size in a run, on average, if there are weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub least_ess: Option<f64>,
    /// The resamplings in a run, on average.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resamplings: Option<f64>,
}

impl Problem {
    /// The log-likelihood at the given values, from `reps` replicates; 16 unless given.
    pub fn loglik(&self, reps: Option<usize>) -> Result<Answer<Likelihood>, Error> {
        let (loaded, log) = self.load(&Question::Loglik { reps })?;
        let values = loaded.description().values(&loaded.all_values())?;
        let likelihood = loaded.problem()?.loglik(&values, reps)?;
        likelihood.warnings.iter().for_each(|warning| log.warn(warning));
        if let Some(weights) = likelihood.weights {
            log.note(format!(
                "weights, on average: least effective sample size {:.1}; {:.1} resampling(s)",
                weights.least_ess, weights.resamplings
            ));
        }

        let result = Likelihood {
            run: Run::new(&loaded, &likelihood.estimator),
            loglik: likelihood.loglik,
            std_error: likelihood.std_error,
            values: likelihood.replicates.clone(),
            params: named_values(loaded.description(), &values),
            least_ess: likelihood.weights.map(|own| own.least_ess),
            resamplings: likelihood.weights.map(|own| own.resamplings),
        };
        let replicates = match likelihood.estimator.method().is_deterministic() {
            true => String::new(),
            false => format!(", {} replicate(s)", likelihood.replicates.len()),
        };
        let text = format!(
            "{}\nmethod: {}{replicates}; {} observations",
            loglik_line(&likelihood),
            method_phrase(&likelihood.estimator),
            result.run.observations
        );
        let (verdict, is_reliable) = (text.replace('\n', "; "), !particles_died(&likelihood));
        Ok(Answer::new(result, Body::Text(text), is_reliable, log, move || {
            let mut report = figures::page("log-likelihood", &loaded);
            report.verdict(&verdict);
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
        }))
    }

    /// The log-likelihood along one parameter, with common random numbers. The table has that
    /// parameter, `loglik` and `std_error`.
    pub fn slice(&self, range: &Range, reps: Option<usize>) -> Result<Answer<Run>, Error> {
        range.check().map_err(Error::input)?;
        let (loaded, log) = self.load(&Question::Slice { range: range.clone(), reps })?;
        let (name, places, given) = (range.name.clone(), range.values(), loaded.all_values());
        let point = |value: &f64| {
            loaded.description().values(&[&given[..], &[(name.clone(), *value)]].concat())
        };
        let points = places.iter().map(point).collect::<Result<Vec<_>, _>>()?;
        let results = loaded.problem()?.slice(&points, reps)?;

        // One warning of each kind is enough for a slice.
        let mut kinds = std::collections::HashSet::new();
        for (result, value) in results.iter().zip(&places) {
            let is_new = |warning: &&Warning| kinds.insert(std::mem::discriminant(*warning));
            for warning in result.warnings.iter().filter(is_new) {
                log.warn(format!("at {name} = {value}, {warning}"));
            }
        }

        let mut table = Table::new(results.len(), "loglik");
        table.add(&name, places.iter().copied());
        table.add("loglik", results.iter().map(|result| result.loglik));
        table.add("std_error", results.iter().map(|result| result.std_error));
        log.note(format!("method: {}", method_phrase(&results[0].estimator)));
        let (run, is_reliable) =
            (Run::new(&loaded, &results[0].estimator), !results.iter().any(particles_died));
        Ok(Answer::new(run, Body::Table(table), is_reliable, log, move || {
            let mut report = figures::page(&format!("the log-likelihood along {name}"), &loaded);
            let edge = |errors: f64| -> Vec<f64> {
                results.iter().map(|own| own.loglik + errors * own.std_error.max(0.0)).collect()
            };
            let chart = Chart::wide(&format!("Log-likelihood against {name}"));
            let chart = chart.band("± 2 Monte Carlo errors", &places, &edge(-2.0), &edge(2.0));
            report.chart(chart.line("", Tone::Main, &places, &edge(0.0)));
            Ok(report)
        }))
    }
}

/// The log-likelihood with its error, for people.
pub(super) fn loglik_line(likelihood: &pf_infer::Likelihood) -> String {
    let pf_infer::Likelihood { loglik, std_error, .. } = *likelihood;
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

fn particles_died(likelihood: &pf_infer::Likelihood) -> bool {
    likelihood
        .warnings
        .iter()
        .any(|warning| matches!(warning, Warning::Impossible { by_particles: true, .. }))
}
