//! Importance weights: their normalisation, their effective number and their bootstrap.

use crate::{Error, Workers};
use pf_models::Key;
use pf_num::Moments;

/// The relative error of a mean of weights can never pass 1, so with fewer effective ones it says nothing.
pub const FEWEST_EFFECTIVE: f64 = 5.0;
const BOOTSTRAP_REPLICATES: usize = 200;

/// (Σw)² / Σw².
pub fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// Weights in proportion to exp(`power` × log), which sum to 1.
pub fn normalized(logs: &[f64], power: f64) -> Vec<f64> {
    let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weights: Vec<f64> = logs.iter().map(|log| (power * (log - peak)).exp()).collect();
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

/// Weights that are flattened until at least `size` draws count. Returns whether they had to be.
pub fn tempered(logs: &[f64], size: f64) -> (Vec<f64>, bool) {
    let mut power = 1.0;
    while effective_size(&normalized(logs, power)) < size && power > 1e-12 {
        power *= 0.7;
    }
    (normalized(logs, power), power < 1.0)
}

/// The bootstrap standard errors of the log of the mean weight, and of each column's weighted mean.
pub fn bootstrap(
    weights: &[f64],
    columns: &[Vec<f64>],
    key: Key,
    workers: &dyn Workers,
) -> Result<(f64, Vec<f64>), Error> {
    let replicate = |number: usize| {
        let (mut stream, mut total, mut sums) =
            (key.numbered(number as u64).stream(), 0.0, vec![0.0; columns.len()]);
        for _ in 0..weights.len() {
            let draw = (stream.uniform() * weights.len() as f64) as usize;
            total += weights[draw];
            sums.iter_mut()
                .zip(columns)
                .filter(|_| weights[draw] > 0.0)
                .for_each(|(sum, column)| *sum += weights[draw] * column[draw]);
        }
        Ok((total, sums))
    };
    let mut replicates = workers.map(BOOTSTRAP_REPLICATES, replicate, |_, _| Ok(()))?;
    replicates.retain(|(total, _)| *total > 0.0);
    let sd = |value: &dyn Fn(f64, &[f64]) -> f64| {
        let values: Vec<f64> = replicates.iter().map(|(total, sums)| value(*total, sums)).collect();
        Moments::of_sample(&values).sd()
    };
    Ok((
        sd(&|total, _| total.ln()),
        (0..columns.len()).map(|column| sd(&|total, sums| sums[column] / total)).collect(),
    ))
}
