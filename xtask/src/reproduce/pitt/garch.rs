//! Tables 6 and 7.

use super::estimates::Case;
use super::setup::{SIZES, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Source, stretch};
use crate::reproduce::published::published;
use crate::reproduce::runs::Measured;
use pf_data::Request;
use pf_infer::{Adaption, FitOptions, MethodOptions, Problem};
use xtask::model;

const NAMES: [&str; 4] = ["beta0", "beta1", "beta2", "sigma_obs"];

pub fn simulated(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    const TRUTH: [f64; 4] = [0.01, 0.2, 0.75, 0.1];
    let (family, paper, count) =
        (model("garch-noise"), published!("pitt-table-6"), lab.size([6, 50, 100]));
    let case = Case::draw(&*family, &TRUTH, 500, FitOptions::default())?;
    let runs = case.refit(lab, smooth_filter(lab.methods, (500, 600), Adaption::Full), count)?;
    let mut exhibit = Exhibit::new(format!(
        "The paper's series is lost, so its claims are tested on a new one, with {count} seeds, M = 500 and R = 600."
    ));
    exhibit.claim_under(
        "Fits that do not converge",
        0.0,
        1.0,
        Measured::exact(runs.rows().filter(|row| row[8] == 0.0).count() as f64),
    );
    for (place, name) in NAMES.into_iter().enumerate() {
        let theirs = |row: &str| paper.value(format!("{row} 500"), name);
        exhibit.show(
            format!("{name}: mean estimate"),
            theirs("estimate"),
            runs.mean(|row| row[place]),
        );
        let miss = runs.mean(|row| (row[place] - TRUTH[place]) / row[4 + place].sqrt());
        exhibit.claim(
            format!("{name}: standard errors from the truth"),
            (theirs("estimate") - TRUTH[place]) / theirs("variance").sqrt(),
            -4.0..=4.0,
            miss,
        );
        let share = runs.measure(|runs| runs.variance(place) / runs.average(|row| row[4 + place]));
        exhibit.roughly(
            format!("{name}: simulation over sampling variance"),
            theirs("error") / theirs("variance"),
            share,
        );
    }
    Ok(vec![exhibit])
}

pub fn sterling(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (series, is_real) = lab.series(Source::EarlySterling, || {
        let mut request = Request::default();
        (request.prices, request.start) = (true, Some("1981-01-02".into()));
        stretch(&pf_data::read(lab.prices.as_bytes(), &request)?.series, 0..500)
    })?;
    let (paper, size) = (published!("pitt-table-7"), lab.size([SIZES[1], SIZES[2], SIZES[2]]));
    let method = format!(
        "GARCH exactly, and GARCH with noise by the fully adapted smooth filter with M = {}. Our copy of the series has another source.",
        size.0
    );
    let (mut exhibit, mut logliks) = (Exhibit::new(method).on_real_data(is_real), Vec::new());
    for (name, method) in [
        ("garch", MethodOptions::default()),
        ("garch-noise", smooth_filter(lab.methods, size, Adaption::Full)),
    ] {
        let family = model(name);
        let (problem, mut options) =
            (Problem::new(&*family, &series)?.with_method(method), FitOptions::default());
        let fit = problem.fit(&options)?;
        for estimate in &fit.estimates {
            let (label, sd) = (
                format!("{name}, {}", estimate.name),
                paper.value(format!("{name} variance"), &estimate.name).sqrt(),
            );
            exhibit.near(
                &label,
                paper.printed(name, &estimate.name),
                estimate.mc_error,
                sd,
                Measured::of_estimate(estimate.value, estimate.mc_error),
            );
            exhibit.within_factor(
                format!("{label}: standard error"),
                sd,
                1.5,
                Measured::exact(estimate.std_error),
            );
        }
        // The paper's is one run's. Half a standard error in each of four parameters costs 0.5.
        let (found, runs) = (&fit.likelihood, fit.likelihood.replicates.len());
        let ours = Measured::from_few(found.loglik, found.std_error, runs);
        exhibit.near(
            format!("{name}, log-likelihood"),
            paper.printed(name, "loglik"),
            found.std_error * (runs as f64).sqrt(),
            1.0,
            ours,
        );
        logliks.push(ours);
        if let Some(noise) = fit.estimates.get(3) {
            let reach = 2.0 * paper.value("garch-noise variance", &noise.name).sqrt();
            options.fixed = vec![(noise.name.clone(), (noise.value - reach).abs())];
            let lower = problem.fit(&options)?.likelihood;
            let fall =
                Measured::new(found.loglik - lower.loglik, found.std_error.hypot(lower.std_error));
            exhibit.show("Fall of the profile, two published errors under sigma_obs", 2.0, fall);
        }
    }
    let theirs = 2.0 * (paper.value("garch-noise", "loglik") - paper.value("garch", "loglik"));
    let (label, ratio) = (
        "Likelihood ratio against no noise; the 1% point is 5.41",
        logliks[1].map(|loglik| 2.0 * (loglik - logliks[0].value)),
    );
    if is_real {
        exhibit.claim(label, theirs, 5.41..=f64::INFINITY, ratio);
    } else {
        exhibit.show(label, theirs, ratio);
    }
    Ok(vec![exhibit])
}
