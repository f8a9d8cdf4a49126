//! What a fit by iterated filtering shows of its searches, and of its benchmark.

use super::run::{Named, named_values};
use crate::answer::rounded;
use pf_infer::EstimateStatus;
use pf_models::Description;
use pf_report::{Chart, Report, Tone};
use serde::Serialize;

/// A report gives no more searches, and the traces of no more parameters, than this.
const MOST_SHOWN: usize = 24;

/// One search by iterated filtering.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Search {
    /// The log-likelihood where it ended, from fresh filters.
    pub loglik: f64,
    /// The parameter values there.
    pub params: Named<f64>,
    /// Its passes over the series. One that fell behind was stopped early.
    pub passes: usize,
}

/// A plain model of the same counts, which a mechanism should beat.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Benchmark {
    /// What it is.
    pub model: &'static str,
    /// Its highest log-likelihood.
    pub loglik: f64,
    /// The number of its parameters.
    pub parameters: usize,
    /// Akaike's criterion.
    pub aic: f64,
}

pub(super) fn searches(fit: &pf_infer::Fit, description: &Description) -> Vec<Search> {
    let search = |own: &pf_infer::Search| Search {
        loglik: own.loglik,
        params: named_values(description, &own.values),
        passes: own.trace.len(),
    };
    fit.searches.iter().map(search).collect()
}

pub(super) fn benchmark(fit: &pf_infer::Fit) -> Option<Benchmark> {
    let (own, model) = (fit.benchmark?, "negative binomial autoregression");
    Some(Benchmark { model, loglik: own.loglik, parameters: own.parameters, aic: own.aic() })
}

/// Such as "benchmark: a negative binomial autoregression has …".
pub(super) fn benchmark_line(fit: &pf_infer::Fit) -> Option<String> {
    let Benchmark { model, loglik, aic, .. } = benchmark(fit)?;
    let verdict =
        if fit.aic() < aic { "which this model beats" } else { "which this model does NOT beat" };
    Some(format!("a {model} has the log-likelihood {loglik:.3} and AIC {aic:.2}, {verdict}"))
}

/// A table of where the searches ended, and charts of how they got there.
pub(super) fn add_to(report: &mut Report, fit: &pf_infer::Fit) {
    let searches = &fit.searches[..fit.searches.len().min(MOST_SHOWN)];
    let Some(best) = searches.first() else { return };
    report.heading(
        "The searches",
        "Iterated filtering ran from several starts. Fresh filters judged them after each stage, and the better half went on. The estimates were refined from the best.",
    );
    let free =
        fit.estimates.iter().enumerate().filter(|(_, own)| own.standing != EstimateStatus::Fixed);
    let free: Vec<(usize, &str)> =
        free.map(|(position, own)| (position, &*own.name)).take(MOST_SHOWN).collect();
    let header: Vec<&str> =
        ["log-likelihood", "passes"].into_iter().chain(free.iter().map(|own| own.1)).collect();
    let row = |own: &pf_infer::Search| {
        let values = free.iter().map(|(position, _)| rounded(own.values[*position], 3));
        [format!("{:.2}", own.loglik), own.trace.len().to_string()]
            .into_iter()
            .chain(values)
            .collect()
    };
    let note = "Searches that end as high but far apart show a ridge, or several maxima.";
    report.table("Where they ended", &header, searches.iter().map(row), note);

    let traces = |title: &str, value: &dyn Fn(f64, &[f64]) -> f64| {
        let line = |chart: Chart, (place, own): (usize, &pf_infer::Search)| {
            let (label, tone) =
                if place == 0 { ("the best", Tone::Main) } else { ("", Tone::Faint) };
            let passes: Vec<f64> = (1..=own.trace.len()).map(|pass| pass as f64).collect();
            let path: Vec<f64> =
                own.trace.iter().map(|(loglik, values)| value(*loglik, values)).collect();
            chart.line(label, tone, &passes, &path)
        };
        searches.iter().enumerate().rev().fold(Chart::small(title), line)
    };
    // The first passes may lie so low that they would flatten the rest.
    let (early, top) = (best.trace[best.trace.len() / 10].0, fit.likelihood.loglik);
    let floor = top - (3.0 * (top - early)).max(20.0);
    let heights = traces("Log-likelihood, by pass", &|loglik, _| {
        if loglik < floor { f64::NAN } else { loglik }
    });
    report.chart(heights.note("With the parameters perturbed."));
    for (position, name) in free {
        let ends = [1.0, best.trace.len() as f64];
        let chart = traces(&format!("{name}, by pass"), &|_, values| values[position]);
        report.chart(chart.dashed("estimate", &ends, &[fit.estimates[position].value; 2]));
    }
}
