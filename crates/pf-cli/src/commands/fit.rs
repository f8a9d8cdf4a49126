//! `pf fit`.

use std::time::Instant;

use super::loglik::loglik_line;
use super::{fields, method_phrase, named_values};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::figures;
use crate::output::{Console, aligned, rounded, with_error};
use crate::saved::{FIT_FORMAT, FIT_VERSION, Level};
use crate::setup::Loaded;
use pf_infer::{Estimate, Fit, FitOptions, Maximum, Problem, Standing, Termination};
use pf_report::{Chart, Report, Tone};
use serde_json::{Value, json};

pub const HEADER: [&str; 6] =
    ["parameter", "estimate", "std error", "lower 95%", "upper 95%", "MC error"];

pub fn run(args: &args::Fit, console: &Console) -> Result<Trust, Failure> {
    let (analysis, clock) = (&args.analysis, Instant::now());
    let loaded = analysis.load(true, console)?;
    let mut options = FitOptions::default();
    options.start = loaded.given.clone();
    (options.fixed, options.optimizer, options.covariance) =
        (loaded.fixed.clone(), args.optimizer, args.errors);
    (options.intervals, options.starts) = (args.intervals, args.starts);
    let fit = analysis.problem(&loaded, console)?.fit(&options)?;

    console.note(format!(
        "{} likelihoods in {:.2} s",
        fit.evaluations,
        clock.elapsed().as_secs_f64()
    ));
    fit.warnings.iter().for_each(|warning| console.warn(warning));
    let maximum = |own: &Maximum| json!({ "loglik": own.loglik, "params": named_values(loaded.family.description(), &own.values) });
    let mut own = saved_fields(&fit.estimates, fit.termination, &loaded, console);
    own.as_object_mut().expect("it is an object").extend(
        [
            ("optimizer", fit.optimizer.name().into()),
            ("evaluations", fit.evaluations.into()),
            ("errors", args.errors.name().into()),
            ("intervals", args.intervals.name().into()),
            ("loglik", fit.likelihood.loglik.into()),
            ("loglik_std_error", fit.likelihood.std_error.into()),
            ("aic", fit.aic().into()),
            ("bic", fit.bic().into()),
            ("covariance", covariance_json(&fit)),
            ("starts", fit.starts.into()),
            ("maxima", fit.maxima.iter().map(maximum).collect()),
        ]
        .map(|(name, value)| (name.into(), value)),
    );
    console.result(
        fields(analysis, &loaded, &fit.likelihood.estimator, own),
        &text(&fit, args, &loaded),
    )?;
    console.report(|| report(&fit, &loaded, &analysis.problem(&loaded, console)?))?;
    Ok(Trust::unless(!fit.is_reliable()))
}

/// The fields of the stored format that do not depend on how the estimates were made.
pub fn saved_fields(
    estimates: &[Estimate],
    termination: Termination,
    loaded: &Loaded,
    console: &Console,
) -> Value {
    for estimate in estimates.iter().filter(|estimate| estimate.standing == Standing::Fixed) {
        console.explain_null(format!("{} was held fixed, so it has no errors", estimate.name));
    }
    json!({
        "format": FIT_FORMAT,
        "version": FIT_VERSION,
        "converged": termination == Termination::Converged,
        "stopped": termination.to_string(),
        "params": estimates_json(estimates),
        "data": Level::of_columns(&loaded.data.series),
        "clock": loaded.clock,
    })
}

fn covariance_json(fit: &Fit) -> Value {
    let names = || fit.estimates.iter().map(|estimate| &estimate.name);
    let row = |row: &Vec<f64>| names().zip(row.iter().copied()).collect::<Value>();
    names().zip(fit.covariance.iter().map(row)).collect()
}

fn report(fit: &Fit, loaded: &Loaded, problem: &Problem) -> Result<Report, Failure> {
    let mut report = figures::page("maximum likelihood", loaded);
    let note = format!(
        "The {}; by {}. The search ended because {}.",
        loglik_line(&fit.likelihood).replace(':', " is"),
        method_phrase(&fit.likelihood.estimator),
        fit.termination
    );
    report.table("Estimates", &HEADER, fit.estimates.iter().map(estimate_row), &note);
    if let Some((header, rows)) = maxima_table(fit) {
        report.table("Maxima", &header, rows, &format!("From {} starts.", fit.starts));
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
    Ok(report)
}

pub fn estimates_json(estimates: &[Estimate]) -> Value {
    estimates.iter().map(|estimate| (&estimate.name, estimate_json(estimate))).collect()
}

fn estimate_json(estimate: &Estimate) -> Value {
    json!({
        "estimate": estimate.value,
        "std_error": estimate.std_error,
        "lower": estimate.interval.0,
        "upper": estimate.interval.1,
        "mc_error": estimate.mc_error,
        "status": estimate.standing.name(),
    })
}

pub fn estimate_row(estimate: &Estimate) -> Vec<String> {
    let Estimate { value, std_error, interval: (lower, upper), standing, .. } = *estimate;
    let end = |end: f64| if end.is_infinite() { "none".into() } else { with_error(end, std_error) };
    let mut row = vec![estimate.name.clone(), with_error(value, std_error)];
    if standing == Standing::Interior {
        row.extend([rounded(std_error, 3), end(lower), end(upper), rounded(estimate.mc_error, 2)]);
    } else {
        row.push(standing.name().into());
        row.extend([lower, upper].into_iter().filter(|end| !end.is_nan()).map(end));
    }
    row
}

/// A column for each of the highest few maxima, if there are several.
fn maxima_table(fit: &Fit) -> Option<(Vec<&'static str>, Vec<Vec<String>>)> {
    const PLACES: [&str; 5] = ["maximum", "highest", "second", "third", "fourth"];
    let maxima = &fit.maxima[..fit.maxima.len().min(PLACES.len() - 1)];
    let row = |name: &str, cell: &dyn Fn(&Maximum) -> String| {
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
pub fn verdict(termination: Termination) -> String {
    let word = if termination == Termination::Converged { "converged" } else { "NOT CONVERGED" };
    format!("{word}: {termination}")
}

fn text(fit: &Fit, args: &args::Fit, loaded: &Loaded) -> String {
    let maxima = maxima_table(fit)
        .map_or(String::new(), |(header, rows)| aligned(&header, rows, 1) + "\n\n");
    let starts = if fit.starts > 1 { format!(", {} starts", fit.starts) } else { String::new() };
    format!(
        "{}: maximum likelihood on {} observations\n\n{}\n\n{maxima}{}; AIC {}, BIC {}\nmethod: {}; optimiser: {}{starts}; standard errors: {}; intervals: {}\n{}",
        loaded.family.description().name,
        loaded.data.series.observed(),
        aligned(&HEADER, fit.estimates.iter().map(estimate_row), 1),
        loglik_line(&fit.likelihood),
        with_error(fit.aic(), 1.0),
        with_error(fit.bic(), 1.0),
        method_phrase(&fit.likelihood.estimator),
        fit.optimizer.name(),
        args.errors.name(),
        args.intervals.name(),
        verdict(fit.termination),
    )
}
