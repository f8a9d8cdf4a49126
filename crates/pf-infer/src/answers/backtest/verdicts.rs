//! Tests of a run of forecasts: their coverage, and their scores against a rival's.

use pf_num::special::normal_cdf;

/// How often the observations fell below one quantile of their forecasts.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Coverage {
    /// The quantile's probability.
    pub level: f64,
    /// The share that fell below it.
    pub share: f64,
    /// Kupiec's likelihood ratio, that the share is the level, and its p-value.
    pub kupiec: (f64, f64),
    /// Christoffersen's, that it is so whatever happened at the row before.
    pub christoffersen: (f64, f64),
}

/// The log-likelihood of so many misses and hits, at this chance of a hit or else at their own share.
fn bernoulli([misses, hits]: [f64; 2], chance: Option<f64>) -> f64 {
    let chance = chance.unwrap_or(hits / (misses + hits));
    let term = |count: f64, chance: f64| if count > 0.0 { count * chance.ln() } else { 0.0 };
    term(misses, 1.0 - chance) + term(hits, chance)
}

impl Coverage {
    /// From probability integral transforms in time order. NaN is passed over.
    pub fn of(transforms: &[f64], level: f64) -> Self {
        let hits: Vec<usize> =
            transforms.iter().filter(|u| !u.is_nan()).map(|u| usize::from(*u < level)).collect();
        let (mut counts, mut after) = ([0.0; 2], [[0.0; 2]; 2]);
        hits.iter().for_each(|hit| counts[*hit] += 1.0);
        hits.windows(2).for_each(|pair| after[pair[0]][pair[1]] += 1.0);
        let pooled = [0, 1].map(|hit| after[0][hit] + after[1][hit]);
        let ratio = |gain: f64| if hits.is_empty() { f64::NAN } else { 2.0 * gain.max(0.0) };
        let rate = ratio(bernoulli(counts, None) - bernoulli(counts, Some(level)));
        let both = rate
            + ratio(
                bernoulli(after[0], None) + bernoulli(after[1], None) - bernoulli(pooled, None),
            );
        Self {
            level,
            share: counts[1] / hits.len() as f64,
            // The chi-squared laws with one and two degrees of freedom.
            kupiec: (rate, 2.0 * normal_cdf(-rate.sqrt())),
            christoffersen: (both, (-0.5 * both).exp()),
        }
    }
}

/// The mean of scores, or of their differences from a rival's.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MeanScore {
    /// The mean.
    pub mean: f64,
    /// Its standard error by Newey and West's estimator, with as many lags as the cube root of the count.
    pub std_error: f64,
    /// The number of scores.
    pub count: usize,
}

impl MeanScore {
    /// From scores in time order. NaN is passed over.
    pub fn of(scores: impl IntoIterator<Item = f64>) -> Self {
        let scores: Vec<f64> = scores.into_iter().filter(|own| !own.is_nan()).collect();
        let (count, size) = (scores.len(), scores.len() as f64);
        let (mean, lags) = (scores.iter().sum::<f64>() / size, (size.cbrt() + 1e-9) as usize);
        let products = |lag: usize| {
            scores.iter().zip(&scores[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>()
        };
        let weighted = (1..=lags).map(|lag| (1.0 - lag as f64 / (lags + 1) as f64) * products(lag));
        let variance = (products(0) + 2.0 * weighted.sum::<f64>()) / (size * (size - 1.0));
        Self { mean, std_error: variance.sqrt(), count }
    }

    /// For differences: Diebold and Mariano's statistic, that their mean is 0, and its two-sided p-value.
    pub fn diebold_mariano(&self) -> (f64, f64) {
        let statistic = if self.mean == 0.0 { 0.0 } else { self.mean / self.std_error };
        (statistic, 2.0 * normal_cdf(-statistic.abs()))
    }
}
