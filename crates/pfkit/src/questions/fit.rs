//! Maximum-likelihood estimates.

use std::time::Instant;

use super::loglik::loglik_line;
use super::run::{Named, Run, method_phrase, named_values};
use super::searches::{self, Benchmark, Search};
use super::{figures, mechanism};
use crate::answer::{Answer, Body, aligned, rounded, with_error};
use crate::error::Error;
use crate::log::Log;
use crate::problem::{Loaded, Problem};
use crate::question::Question;
use crate::stored::{Clock, Estimates, FIT_FORMAT, FIT_VERSION, Level};
use pf_infer::{EstimateStatus, FitOptions, Termination};
use pf_report::{Chart, Report, Tone};
use serde::Serialize;

pub(super) const HEADER: [&str; 6] =
    ["parameter", "estimate", "std error", "lower 95%", "upper 95%", "MC error"];

/// Maximum-likelihood estimates. Their JSON is a stored format.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    format: &'static str,
    version: u32,
    /// Whether the search reached a maximum that passed its checks.
    pub converged: bool,
    /// Why it ended.
    pub stopped: String,
    /// The estimates.
    pub params: Named<Estimate>,
    /// The deviations and correlations that each Cholesky factor implies, by the delta method.
    #[serde(skip_serializing_if = "Named::is_empty")]
    pub implied: Named<Estimate>,
    /// Where each observed column lies.
    pub data: Vec<Level>,
    /// How time was measured, if the model depends on it.
    pub clock: Option<Clock>,
    /// The optimiser.
    pub optimizer: &'static str,
    /// The number of likelihoods computed.
    pub evaluations: u64,
    /// The kind of standard error.
    pub errors: &'static str,
    /// The kind of interval.
    pub intervals: &'static str,
    /// The log-likelihood at the estimates.
    pub loglik: f64,
    /// Its Monte Carlo error.
    pub loglik_std_error: f64,
    /// Akaike's criterion.
    pub aic: f64,
    /// Schwarz's criterion.
    pub bic: f64,
    /// The estimates' covariance. It is NaN for a parameter with no standard error.
    pub covariance: Named<Named<f64>>,
    /// The number of points from which it searched.
    pub starts: usize,
    /// The distinct maxima, from the highest down.
    pub maxima: Vec<Maximum>,
    /// The searches of iterated filtering. Those that went furthest come first, from the highest down.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub searches: Vec<Search>,
    /// For counts, in a fit of a process or by iterated filtering.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub benchmark: Option<Benchmark>,
}

/// The estimate of one parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// Its value.
    pub estimate: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The lower end of its 95% interval.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
    /// Its standard deviation over seeds.
    pub mc_error: f64,
    /// `interior`, `fixed`, `boundary` or `unidentified`.
    pub status: &'static str,
}

/// A local maximum of the likelihood.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Maximum {
    /// The log-likelihood there.
    pub loglik: f64,
    /// The parameter values.
    pub params: Named<f64>,
}

impl From<&Answer<Fit>> for Estimates {
    fn from(fit: &Answer<Fit>) -> Self {
        Self::from_json(fit.to_json().to_string())
    }
}

impl Problem {
    /// Maximum-likelihood estimates. The search starts from any values that were given.
    pub fn fit(&self, options: &FitOptions) -> Result<Answer<Fit>, Error> {
        let clock = Instant::now();
        let (loaded, log) = self.load(&Question::Fit(options.clone()))?;
        let mut options = options.clone();
        (options.start, options.fixed) = (loaded.given.clone(), loaded.fixed.clone());
        let fit = loaded.problem()?.fit(&options)?;

        let seconds = clock.elapsed().as_secs_f64();
        log.note(format!("{} likelihoods in {seconds:.2} s", fit.evaluations));
        fit.warnings.iter().for_each(|warning| log.warn(warning));
        if fit.searches.iter().any(|own| !own.loglik.is_finite()) {
            log.explain_null(
                "a search that ended where every particle is impossible has no log-likelihood",
            );
        }
        explain_fixed(&fit.estimates, &log);
        let result = Fit::new(&fit, &options, &loaded);
        let body = Body::Text(text(&fit, &result, &loaded));
        Ok(Answer::new(result, body, fit.is_reliable(), log, move || report(&fit, &loaded)))
    }
}

impl Fit {
    fn new(fit: &pf_infer::Fit, options: &FitOptions, loaded: &Loaded) -> Self {
        let (params, named) = (named_estimates(&fit.estimates), |own: &[f64]| {
            named_values(loaded.description(), own)
        });
        let maximum =
            |own: &pf_infer::Maximum| Maximum { loglik: own.loglik, params: named(&own.values) };
        Self {
            run: Run::new(loaded, &fit.likelihood.estimator),
            format: FIT_FORMAT,
            version: FIT_VERSION,
            converged: fit.termination == Termination::Converged,
            stopped: fit.termination.to_string(),
            implied: named_estimates(&fit.implied(loaded.description())),
            data: Level::of_columns(&loaded.data.series),
            clock: loaded.clock.clone(),
            optimizer: fit.optimizer.name(),
            evaluations: fit.evaluations,
            errors: options.covariance.name(),
            intervals: options.intervals.name(),
            loglik: fit.likelihood.loglik,
            loglik_std_error: fit.likelihood.std_error,
            aic: fit.aic(),
            bic: fit.bic(),
            covariance: params
                .keys()
                .cloned()
                .zip(fit.covariance.iter().map(|row| named(row)))
                .collect(),
            starts: fit.starts,
            maxima: fit.maxima.iter().map(maximum).collect(),
            searches: searches::searches(fit, loaded.description()),
            benchmark: searches::benchmark(fit),
            params,
        }
    }
}

pub(super) fn named_estimates(estimates: &[pf_infer::Estimate]) -> Named<Estimate> {
    let estimate = |own: &pf_infer::Estimate| Estimate {
        estimate: own.value,
        std_error: own.std_error,
        lower: own.interval.0,
        upper: own.interval.1,
        mc_error: own.mc_error,
        status: own.standing.name(),
    };
    estimates.iter().map(|own| (own.name.clone(), estimate(own))).collect()
}

pub(super) fn explain_fixed(estimates: &[pf_infer::Estimate], log: &Log) {
    for estimate in estimates.iter().filter(|estimate| estimate.standing == EstimateStatus::Fixed) {
        log.explain_null(format!("{} was held fixed, so it has no errors", estimate.name));
    }
}

fn report(fit: &pf_infer::Fit, loaded: &Loaded) -> Result<Report, Error> {
    let (mut report, problem) = (figures::page("maximum likelihood", loaded), loaded.problem()?);
    let note = format!(
        "The {}; by {}. The search ended because {}.",
        loglik_line(&fit.likelihood).replace(':', " is"),
        method_phrase(&fit.likelihood.estimator),
        fit.termination
    );
    report.table("Estimates", &HEADER, rows(fit, loaded), &note);
    if let Some((header, rows)) = maxima_table(fit) {
        report.table("Maxima", &header, rows, &format!("From {} starts.", fit.starts));
    }
    if let Some(line) = searches::benchmark_line(fit) {
        report.verdict(&format!("As a benchmark, {line}."));
    }
    if loaded.description().form.process.is_some() || !fit.searches.is_empty() {
        mechanism::add_flows(&mut report, loaded.description());
        mechanism::add_simulations(&mut report, loaded, &fit.values());
    }
    // The estimates stand even if their states cannot be had.
    if let Ok(smoothed) = problem.clone().with_method(Default::default()).smooth(&[fit.values()])
        && smoothed.is_reliable()
    {
        figures::states(&mut report, loaded, &smoothed.states);
    }
    for profile in problem.profiles(fit)? {
        let (values, name) = (&profile.values, &fit.estimates[profile.position].name);
        let chart = Chart::small(&format!("Profile of {name}")).line(
            "log-likelihood",
            Tone::Main,
            values,
            &profile.drops,
        );
        report.chart(chart.dashed(
            "95% limit",
            &[values[0], values[values.len() - 1]],
            &[-1.92; 2],
        ));
    }
    searches::add_to(&mut report, fit);
    Ok(report)
}

/// The parameters, and then what they imply.
fn rows(fit: &pf_infer::Fit, loaded: &Loaded) -> Vec<Vec<String>> {
    fit.estimates.iter().chain(&fit.implied(loaded.description())).map(estimate_row).collect()
}

pub(super) fn estimate_row(estimate: &pf_infer::Estimate) -> Vec<String> {
    let pf_infer::Estimate { value, std_error, interval: (lower, upper), standing, .. } = *estimate;
    let end = |end: f64| if end.is_infinite() { "none".into() } else { with_error(end, std_error) };
    let mut row = vec![estimate.name.clone(), with_error(value, std_error)];
    if standing == EstimateStatus::Interior {
        row.extend([rounded(std_error, 3), end(lower), end(upper), rounded(estimate.mc_error, 2)]);
    } else {
        row.push(standing.name().into());
        row.extend([lower, upper].into_iter().filter(|end| !end.is_nan()).map(end));
    }
    row
}

/// A column for each of the highest few maxima, if there are several.
fn maxima_table(fit: &pf_infer::Fit) -> Option<(Vec<&'static str>, Vec<Vec<String>>)> {
    const PLACES: [&str; 5] = ["maximum", "highest", "second", "third", "fourth"];
    let maxima = &fit.maxima[..fit.maxima.len().min(PLACES.len() - 1)];
    let row = |name: &str, cell: &dyn Fn(&pf_infer::Maximum) -> String| {
        [name.to_string()].into_iter().chain(maxima.iter().map(cell)).collect::<Vec<_>>()
    };
    let values =
        fit.estimates.iter().enumerate().map(|(position, estimate)| {
            row(&estimate.name, &|own| rounded(own.values[position], 4))
        });
    let heights = row("log-likelihood", &|own| format!("{:.3}", own.loglik));
    (maxima.len() > 1)
        .then(|| (PLACES[..=maxima.len()].to_vec(), [heights].into_iter().chain(values).collect()))
}

/// The last line of a fit's text.
pub(super) fn verdict(termination: Termination) -> String {
    let word = if termination == Termination::Converged { "converged" } else { "NOT CONVERGED" };
    format!("{word}: {termination}")
}

fn text(fit: &pf_infer::Fit, result: &Fit, loaded: &Loaded) -> String {
    let maxima = maxima_table(fit)
        .map_or(String::new(), |(header, rows)| aligned(&header, rows, 1) + "\n\n");
    let benchmark =
        searches::benchmark_line(fit).map_or(String::new(), |line| format!("benchmark: {line}\n"));
    let starts = if fit.starts > 1 { format!(", {} starts", fit.starts) } else { String::new() };
    format!(
        "{}: maximum likelihood on {} observations\n\n{}\n\n{maxima}{}; AIC {}, BIC {}\n{benchmark}method: {}; optimiser: {}{starts}; standard errors: {}; intervals: {}\n{}",
        result.run.model,
        result.run.observations,
        aligned(&HEADER, rows(fit, loaded), 1),
        loglik_line(&fit.likelihood),
        with_error(fit.aic(), 1.0),
        with_error(fit.bic(), 1.0),
        method_phrase(&fit.likelihood.estimator),
        fit.optimizer.name(),
        result.errors,
        result.intervals,
        verdict(fit.termination),
    )
}
