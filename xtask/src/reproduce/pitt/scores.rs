//! Table 5.

use super::{SIZES, TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, stretch};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Runs, power};
use pf_infer::{Adaption, Problem};
use xtask::model;

const LENGTHS: [usize; 4] = [250, 500, 1000, 10_000];

const BIAS: &str = "The score is biased on a long series with few particles. The correction removes the bias that each step's weights cause, and not that of the cloud carried from earlier steps. The paper's own mean at M = 300 is 2.7 of its errors above 0.";

/// The derivative in sigma, at the true values.
fn score(problem: &Problem) -> Outcome<f64> {
    const STEP: f64 = 1e-5;
    let at = |sigma: f64| {
        problem.loglik(&[TRUTH[0], TRUTH[1], sigma, TRUTH[3]], Some(1)).map(|found| found.loglik)
    };
    Ok((at(TRUTH[2] + STEP)? - at(TRUTH[2] - STEP)?) / (2.0 * STEP))
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, paper, count) =
        (model("ar1-noise"), published!("pitt-table-5"), lab.size([10, 50, 50]));
    let whole = draw_series(&*family, &TRUTH, LENGTHS[3], key("scores"))?;
    let series =
        LENGTHS.iter().map(|length| stretch(&whole, 0..*length)).collect::<Outcome<Vec<_>>>()?;
    let mut exhibit = Exhibit::new(format!(
        "The simulated score in sigma less Kalman's, on a new series, over {count} seeds."
    ))
    .explaining("T = 10000: mean", BIAS);
    for &size in &SIZES[..lab.size([2, 3, 3])] {
        let runs = lab.replicate(&format!("scores {}", size.0), count, |_, key| {
            let error = |series| {
                let exact = Problem::new(&*family, series)?;
                let seed = key.numbered(series.len() as u64).word();
                Ok(score(
                    &exact.clone().with_method(smooth_filter(size, Adaption::None)).with_seed(seed),
                )? - score(&exact)?)
            };
            series.iter().map(error).collect()
        })?;
        let theirs = |length: usize, what: &str| paper.value(length, format!("{what} {}", size.0));
        for (place, length) in LENGTHS.into_iter().enumerate() {
            let label = format!("M = {}, T = {length}", size.0);
            exhibit.claim(
                format!("{label}: mean"),
                theirs(length, "mean"),
                0.0..=0.0,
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
        exhibit.claim(
            format!("M = {}: the power of T that the variance follows", size.0),
            published,
            0.8..=1.2,
            ours,
        );
    }
    Ok(vec![exhibit])
}
