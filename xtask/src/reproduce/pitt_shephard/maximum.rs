//! Tables 3, 4 and 7: maximum likelihood by the sorted filter, in the paper's coordinates.

use super::setup::{LINEAR, NAMES};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, named};
use crate::reproduce::published::{Published, published};
use crate::reproduce::runs::{Measured, Runs};
use pf_infer::{Fit, FitOptions, Method, MethodOptions, Problem, Scheme};
use pf_num::special::logistic;
use xtask::model;

const LABELS: [&str; 3] = ["logit(phi)/4", "10 √sigma", "mu/2"];
/// A place among the model's values, and the map from that value.
type Coordinate = (usize, fn(f64) -> f64);
const COORDINATES: [Coordinate; 3] = [
    (1, |phi| (phi / (1.0 - phi)).ln() / 4.0),
    (2, |sigma| 10.0 * sigma.sqrt()),
    (0, |mu| 0.5 * mu),
];

fn sorted_filter(lab: &Lab) -> MethodOptions {
    let kept = lab.size([400, 2500, 2500]);
    let mut options = MethodOptions::of(Method::Bootstrap).with_particles(kept);
    (options.proposals, options.sort, options.resample) =
        (Some(2 * kept), true, Some(Scheme::Multinomial));
    options
}

/// For each coordinate: its estimate, Monte Carlo error and standard error.
fn in_coordinates(fit: &Fit) -> Vec<f64> {
    let coordinate = |(position, map): Coordinate| {
        let estimate = &fit.estimates[position];
        let with = |error: f64| Measured::new(estimate.value, error).map(map);
        [with(0.0).value, with(estimate.mc_error).error, with(estimate.std_error).error]
    };
    COORDINATES.into_iter().flat_map(coordinate).collect()
}

/// The mean score of an observation, for each of several seeds. The paper's step is "coarse", and ours
/// is a quarter of a standard error.
fn scores(
    lab: &Lab,
    study: &str,
    problem: &Problem,
    fit: &[f64],
    length: usize,
    rest: &[f64],
) -> Outcome<Runs> {
    lab.replicate(study, lab.size([10, 50, 50]), |_, key| {
        let loglik = |axis: usize, step: f64| -> Outcome<f64> {
            let point = [0, 1, 2].map(|own| fit[3 * own] + if own == axis { step } else { 0.0 });
            let values =
                [&[2.0 * point[2], logistic(4.0 * point[0]), (0.1 * point[1]).powi(2)], rest]
                    .concat();
            Ok(problem.clone().with_seed(key.word()).loglik(&values, Some(1))?.loglik)
        };
        let slope = |axis: usize| {
            let step = 0.25 * fit[3 * axis + 2];
            Ok((loglik(axis, step)? - loglik(axis, -step)?) / (2.0 * step * length as f64))
        };
        (0..3).map(slope).collect()
    })
}

fn add_score_variances(exhibit: &mut Exhibit, paper: Published, scores: &Runs) {
    for (axis, name) in NAMES.into_iter().enumerate() {
        let ours = scores.measure(|scores| scores.variance(axis));
        exhibit.roughly(
            format!("{}: variance of the mean score", LABELS[axis]),
            paper.value(format!("score {name}"), name),
            ours,
        );
    }
}

pub fn linear(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    const LENGTH: usize = 955;
    let (family, paper, mut options) =
        (model("ar1-noise"), published!("pitt-shephard-tables-3-4"), FitOptions::default());
    options.fixed = named(&[("sigma_obs", LINEAR[3])]);
    let series = draw_series(&*family, &LINEAR, LENGTH, key("sorted fit"))?;
    let exact = in_coordinates(&Problem::new(&*family, &series)?.fit(&options)?);
    let problem = Problem::new(&*family, &series)?.with_method(sorted_filter(lab));
    options.start = named(&[("phi", 0.9), ("sigma", LINEAR[2])]);
    let fit = lab.once("sorted linear fit", |_| Ok(in_coordinates(&problem.fit(&options)?)))?;

    let kept = sorted_filter(lab).particles.unwrap_or(0);
    let mut table_3 = Exhibit::new(format!(
        "The paper's series is lost, so its claim is tested on a new one, by Nelder–Mead with M = {kept} and R = 2M."
    ));
    for (axis, name) in NAMES.into_iter().enumerate() {
        let (label, ours) = (LABELS[axis], Measured::of_estimate(fit[3 * axis], fit[3 * axis + 1]));
        table_3.show(label, paper.value("estimate", name), ours);
        let miss = ours.map(|value| (value - exact[3 * axis]) / exact[3 * axis + 2]);
        table_3.claim_zero(
            format!("{label}: standard errors from Kalman's estimate"),
            None,
            1.0,
            miss,
        );
        table_3.roughly(
            format!("{label}: standard error"),
            paper.value(format!("covariance {name}"), name).sqrt(),
            Measured::exact(fit[3 * axis + 2]),
        );
    }

    let scores = scores(lab, "sorted linear scores", &problem, &fit, LENGTH, &LINEAR[3..])?;
    let mut table_4 = Exhibit::new(format!(
        "The score for each observation at that estimate, over {} seeds, by steps of a quarter of a standard error.",
        scores.count()
    ));
    for (axis, name) in NAMES.into_iter().enumerate() {
        table_4.show(
            format!("{}: mean score", LABELS[axis]),
            paper.value("score", name),
            scores.mean(|row| row[axis]),
        );
    }
    add_score_variances(&mut table_4, paper, &scores);
    Ok(vec![table_3, table_4])
}

/// The Monte Carlo error of one of the paper's estimates, from the two covariances that it prints.
fn their_error(paper: Published, name: &str, length: usize) -> f64 {
    let covariance = |other: &str| paper.value(format!("covariance {name}"), other);
    let terms = NAMES.into_iter().flat_map(|i| {
        NAMES.map(|j| covariance(i) * paper.value(format!("score {i}"), j) * covariance(j))
    });
    length as f64 * terms.sum::<f64>().sqrt()
}

pub fn sterling(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let ((series, is_real), family, paper) =
        (super::setup::sterling(lab)?, model("sv"), published!("pitt-shephard-table-7"));
    let (problem, mut options) =
        (Problem::new(&*family, &series)?.with_method(sorted_filter(lab)), FitOptions::default());
    options.start = named(&[("mu", -1.0), ("phi", 0.972), ("sigma", 0.141)]);
    let fit = lab.once("sorted sterling fit", |_| Ok(in_coordinates(&problem.fit(&options)?)))?;
    let method = format!(
        "Nelder–Mead with M = {} and R = 2M. The paper's Monte Carlo errors are worked out from its two covariances. Here mu/2 is log beta.",
        sorted_filter(lab).particles.unwrap_or(0)
    );
    let mut exhibit = Exhibit::new(method).on_real_data(is_real);
    for (axis, name) in NAMES.into_iter().enumerate() {
        let (label, sd) = (LABELS[axis], paper.value(format!("covariance {name}"), name).sqrt());
        exhibit.same(
            label,
            paper.printed("estimate", name),
            their_error(paper, name, series.len()),
            sd,
            Measured::of_estimate(fit[3 * axis], fit[3 * axis + 1]),
        );
        exhibit.within_factor(
            format!("{label}: standard error"),
            sd,
            1.5,
            Measured::exact(fit[3 * axis + 2]),
        );
    }
    add_score_variances(
        &mut exhibit,
        paper,
        &scores(lab, "sorted sterling scores", &problem, &fit, series.len(), &[])?,
    );
    Ok(vec![exhibit])
}
