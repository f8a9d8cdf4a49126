//! `pf fit`.

use std::time::Instant;

use super::loglik::loglik_line;
use super::{fields, method_phrase};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::figures;
use crate::output::{Console, aligned, rounded, with_error};
use crate::saved::{FIT_FORMAT, FIT_VERSION, Level};
use crate::setup::Loaded;
use pf_infer::{Estimate, Fit, FitOptions, Problem, Standing};
use pf_report::{Chart, Report, Tone};
use serde_json::{Value, json};

const HEADER: [&str; 6] =
    ["parameter", "estimate", "std error", "lower 95%", "upper 95%", "MC error"];

pub fn run(args: &args::Fit, console: &Console) -> Result<Trust, Failure> {
    let (analysis, clock) = (&args.analysis, Instant::now());
    let loaded = analysis.load(true, console)?;
    let mut options = FitOptions::default();
    options.start = loaded.given.clone();
    (options.fixed, options.optimizer, options.covariance) =
        (loaded.fixed.clone(), args.optimizer, args.errors);
    let fit = analysis.problem(&loaded, console)?.fit(&options)?;

    console.note(format!(
        "{} likelihoods in {:.2} s",
        fit.evaluations,
        clock.elapsed().as_secs_f64()
    ));
    fit.warnings.iter().for_each(|warning| console.warn(warning));
    for estimate in fit.estimates.iter().filter(|estimate| estimate.standing == Standing::Fixed) {
        console.explain_null(format!("{} was held fixed, so it has no errors", estimate.name));
    }
    let own = json!({
        "format": FIT_FORMAT,
        "version": FIT_VERSION,
        "converged": fit.converged(),
        "stopped": fit.termination.to_string(),
        "optimizer": fit.optimizer.name(),
        "evaluations": fit.evaluations,
        "errors": args.errors.name(),
        "loglik": fit.likelihood.loglik,
        "loglik_std_error": fit.likelihood.std_error,
        "params": estimates_json(&fit),
        "data": Level::of_columns(&loaded.data.series),
        "clock": loaded.clock,
    });
    console.result(
        fields(analysis, &loaded, &fit.likelihood.estimator, own),
        &text(&fit, args, &loaded),
    )?;
    console.report(|| report(&fit, &loaded, &analysis.problem(&loaded, console)?))?;
    Ok(Trust::unless(!fit.is_reliable()))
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
    // The estimates stand even if their states cannot be had.
    if let Ok(smoothed) = problem.clone().with_method(Default::default()).smooth(&[fit.values()]) {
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

pub fn estimates_json(fit: &Fit) -> Value {
    fit.estimates.iter().map(|estimate| (&estimate.name, estimate_json(estimate))).collect()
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

fn estimate_row(estimate: &Estimate) -> Vec<String> {
    let Estimate { value, std_error, interval: (lower, upper), .. } = *estimate;
    let mut row = vec![estimate.name.clone(), with_error(value, std_error)];
    match estimate.standing {
        Standing::Interior => row.extend([
            rounded(std_error, 3),
            with_error(lower, std_error),
            with_error(upper, std_error),
            rounded(estimate.mc_error, 2),
        ]),
        standing => row.push(standing.name().into()),
    }
    row
}

fn text(fit: &Fit, args: &args::Fit, loaded: &Loaded) -> String {
    format!(
        "{}: maximum likelihood on {} observations\n\n{}\n\n{}\nmethod: {}; optimiser: {}; standard errors: {}\n{}: {}",
        loaded.family.description().name,
        loaded.data.series.observed(),
        aligned(&HEADER, fit.estimates.iter().map(estimate_row), 1),
        loglik_line(&fit.likelihood),
        method_phrase(&fit.likelihood.estimator),
        fit.optimizer.name(),
        args.errors.name(),
        if fit.converged() { "converged" } else { "NOT CONVERGED" },
        fit.termination,
    )
}
