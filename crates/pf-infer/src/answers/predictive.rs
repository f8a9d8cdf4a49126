//! The law of one value that is yet to be observed, and how it is judged once it is.

use pf_num::special::normal_cdf;
use pf_num::{Moments, weighted_quantiles};

/// The probabilities of the quantiles in an [`ObservationForecast`]. The lowest two are values at risk.
pub const FORECAST_QUANTILES: [f64; 5] = [0.01, 0.05, 0.5, 0.95, 0.99];

/// The law of one column of the observation, at each step ahead.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ObservationForecast {
    /// Its mean.
    pub mean: Vec<f64>,
    /// Its standard deviation.
    pub sd: Vec<f64>,
    /// A path for each of the [`FORECAST_QUANTILES`].
    pub quantiles: [Vec<f64>; 5],
    /// The expected shortfalls: the means of the lowest 1% and 5%.
    pub shortfalls: [Vec<f64>; 2],
}

pub(super) enum Predictive {
    /// An equal mixture.
    Normals(Vec<Moments>),
    /// Equally weighted.
    Draws(Vec<f64>),
    Unknown,
}

/// E max(z − Z, 0), for a standard normal Z.
fn normal_loss(z: f64) -> f64 {
    z * normal_cdf(z) + (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

impl Predictive {
    pub fn summary(&self, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        match self {
            Self::Normals(parts) => normal_mixture(parts, probabilities),
            Self::Draws(values) => {
                let weights = vec![1.0; values.len()];
                (
                    Moments::weighted(values, &weights),
                    weighted_quantiles(values, &weights, probabilities),
                )
            }
            Self::Unknown => super::derived::unknown(probabilities),
        }
    }

    /// How far it is expected to fall short of a level: E max(level − Y, 0).
    fn loss(&self, level: f64) -> f64 {
        let of_normal = |part: &Moments| match part.sd() {
            0.0 => (level - part.mean).max(0.0),
            sd => sd * normal_loss((level - part.mean) / sd),
        };
        match self {
            Self::Normals(parts) => parts.iter().map(of_normal).sum::<f64>() / parts.len() as f64,
            Self::Draws(values) => {
                values.iter().map(|own| (level - own).max(0.0)).sum::<f64>() / values.len() as f64
            }
            Self::Unknown => f64::NAN,
        }
    }

    /// The continuous ranked probability score, E|Y − y| − ½ E|Y − Y′|.
    pub fn crps(&mut self, y: f64) -> f64 {
        let distance = |one: &Moments, other: &Moments| {
            let gap =
                Moments { mean: one.mean - other.mean, variance: one.variance + other.variance };
            2.0 * Self::Normals(vec![gap]).loss(0.0) + gap.mean
        };
        let (mean, spread) = match self {
            Self::Normals(parts) => {
                let pairs =
                    parts.iter().flat_map(|one| parts.iter().map(|other| distance(one, other)));
                (Moments::of_mixture(parts).mean, pairs.sum::<f64>() / parts.len().pow(2) as f64)
            }
            Self::Draws(values) => {
                values.sort_unstable_by(f64::total_cmp);
                let count = values.len() as f64;
                // The k-th gap lies between k(n − k) of the pairs.
                let gaps = values
                    .windows(2)
                    .zip(1..)
                    .map(|(pair, k)| (pair[1] - pair[0]) * f64::from(k) * (count - f64::from(k)));
                (
                    values.iter().sum::<f64>() / count,
                    2.0 * gaps.sum::<f64>() / (count * (count - 1.0)),
                )
            }
            Self::Unknown => return f64::NAN,
        };
        2.0 * self.loss(y) + mean - y - 0.5 * spread
    }
}

impl ObservationForecast {
    pub(super) fn push(&mut self, law: &Predictive) {
        let (moments, quantiles) = law.summary(&FORECAST_QUANTILES);
        self.mean.push(moments.mean);
        self.sd.push(moments.sd());
        // This form holds for a law with atoms too, and is insensitive to an error in the quantile.
        for ((path, level), share) in
            self.shortfalls.iter_mut().zip(&quantiles).zip(FORECAST_QUANTILES)
        {
            path.push(level - law.loss(*level) / share);
        }
        self.quantiles.iter_mut().zip(quantiles).for_each(|(path, value)| path.push(value));
    }
}

/// The moments and the quantiles of an equal mixture of normal laws.
fn normal_mixture(parts: &[Moments], probabilities: &[f64]) -> (Moments, Vec<f64>) {
    let moments = Moments::of_mixture(parts);
    let quantile = |probability: &f64| {
        // Chebyshev's inequality brackets it.
        let (mut low, mut high) =
            (moments.mean - 11.0 * moments.sd(), moments.mean + 11.0 * moments.sd());
        for _ in 0..56 {
            let middle = 0.5 * (low + high);
            let below: f64 =
                parts.iter().map(|part| normal_cdf((middle - part.mean) / part.sd())).sum();
            *if below < probability * parts.len() as f64 { &mut low } else { &mut high } = middle;
        }
        0.5 * (low + high)
    };
    (moments, probabilities.iter().map(quantile).collect())
}
