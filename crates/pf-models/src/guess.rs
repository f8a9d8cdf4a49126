//! Rough statistics of a series, from which models guess their parameters.

use crate::Series;
use pf_num::Moments;

/// The shares of the variance that guesses give to the state.
pub const SIGNAL_SHARES: [f64; 3] = [0.15, 0.5, 0.9];

/// The values of one column that are not missing.
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn of(series: &Series, column: usize) -> Self {
        Self(series.column(column).filter(|value| !value.is_nan()).collect())
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self(self.0.iter().copied().map(function).collect())
    }

    pub fn filter(&self, keep: impl Fn(f64) -> bool) -> Self {
        Self(self.0.iter().copied().filter(|value| keep(*value)).collect())
    }

    /// The share of values that pass, kept away from 0 and 1.
    pub fn share(&self, test: impl Fn(f64) -> bool) -> f64 {
        (self.filter(test).0.len() as f64 + 0.5) / (self.0.len() as f64 + 1.0)
    }

    pub fn differences(&self) -> Self {
        Self(self.0.windows(2).map(|pair| pair[1] - pair[0]).collect())
    }

    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / self.0.len().max(1) as f64
    }

    pub fn sd(&self) -> f64 {
        usable_scale(Moments::of_sample(&self.0).sd())
    }

    /// The deviation of a normal with the same mean distance from `centre`. Outliers move it little.
    pub fn spread_about(&self, centre: f64) -> f64 {
        usable_scale(
            self.map(|value| (value - centre).abs()).mean() * std::f64::consts::FRAC_PI_2.sqrt(),
        )
    }
}

fn usable_scale(scale: f64) -> f64 {
    if scale.is_normal() { scale } else { 1.0 }
}

/// Each guess, followed by the values of the remaining parameters.
pub fn followed_by(guesses: impl IntoIterator<Item = Vec<f64>>, rest: &[f64]) -> Vec<Vec<f64>> {
    guesses.into_iter().map(|guess| [&guess, rest].concat()).collect()
}
