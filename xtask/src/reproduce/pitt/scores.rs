//! Table 5.

use super::setup::{BIAS_RESOLUTION, SIZES, TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, stretch};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Runs, power};
use pf_infer::{Adaption, Problem};
use xtask::model;

const LENGTHS: [usize; 4] = [250, 500, 1000, 10_000];

fn loglik(problem: &Problem, sigma: f64) -> Outcome<f64> {
    Ok(problem.loglik(&[TRUTH[0], TRUTH[1], sigma, TRUTH[3]], Some(1))?.loglik)
}

/// The derivative in sigma, at the true values.
fn score(problem: &Problem) -> Outcome<f64> {
    const STEP: f64 = 1e-5;
    Ok((loglik(problem, TRUTH[2] + STEP)? - loglik(problem, TRUTH[2] - STEP)?) / (2.0 * STEP))
}

/// Minus the second derivative.
fn information(problem: &Problem) -> Outcome<f64> {
    const STEP: f64 = 1e-3;
    let sides = loglik(problem, TRUTH[2] + STEP)? + loglik(problem, TRUTH[2] - STEP)?;
    Ok((2.0 * loglik(problem, TRUTH[2])? - sides) / (STEP * STEP))
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, paper, count) =
        (model("ar1-noise"), published!("pitt-table-5"), lab.size([10, 50, 50]));
    let whole = draw_series(&*family, &TRUTH, LENGTHS[3], key("scores"))?;
    let series =
        LENGTHS.iter().map(|length| stretch(&whole, 0..*length)).collect::<Outcome<Vec<_>>>()?;
    let mut exhibit = Exhibit::new(format!(
        "The simulated score in sigma less Kalman's, on a new series, over {count} seeds."
    ));
    let information_per_row = information(&Problem::new(&*family, &whole)?)? / whole.len() as f64;
    for &size in &SIZES[..lab.size([2, 3, 3])] {
        let method = smooth_filter(lab.methods, size, Adaption::None);
        let runs = lab.replicate(&format!("scores {}", size.0), count, |_, key| {
            let error = |series| {
                let exact = Problem::new(&*family, series)?;
                let seed = key.numbered(series.len() as u64).word();
                Ok(score(&exact.clone().with_method(method.clone()).with_seed(seed))?
                    - score(&exact)?)
            };
            series.iter().map(error).collect()
        })?;
        let theirs = |length: usize, what: &str| paper.value(length, format!("{what} {}", size.0));
        for (place, length) in LENGTHS.into_iter().enumerate() {
            let label = format!("M = {}, T = {length}", size.0);
            // A score that is off by the root of the information moves the estimate by a standard error.
            exhibit.claim_zero(
                format!("{label}: mean"),
                theirs(length, "mean"),
                BIAS_RESOLUTION * (information_per_row * length as f64).sqrt(),
                runs.mean(|row| row[place]),
            );
            exhibit.roughly(
                format!("{label}: variance"),
                theirs(length, "variance"),
                runs.measure(|runs| runs.variance(place)),
            );
        }
        let lengths = LENGTHS.map(|length| length as f64);
        let ours = runs.measure(|runs: &Runs| {
            power(&lengths, &[0, 1, 2, 3].map(|place| runs.variance(place)))
        });
        let published = power(&lengths, &LENGTHS.map(|length| theirs(length, "variance")));
        exhibit.claim_power(
            format!("M = {}: the power of T that the variance follows", size.0),
            published,
            0.8..=1.2,
            ours,
        );
    }
    Ok(vec![exhibit])
}
