//! Summaries of weighted samples and of replicates.

/// A mean and a variance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The variance.
    pub variance: f64,
}

impl Moments {
    /// The moments of the distribution that puts these weights on these values. The weights need
    /// not sum to 1, and a value of zero weight is ignored even if it is not finite.
    pub fn weighted(values: &[f64], weights: &[f64]) -> Self {
        let pairs = || values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
        let total: f64 = pairs().map(|(_, weight)| weight).sum();
        // Centring on a value keeps a constant sample's variance at exactly 0.
        let origin = pairs().next().map_or(f64::NAN, |(value, _)| *value);
        let mean = origin + pairs().map(|(x, weight)| weight * (x - origin)).sum::<f64>() / total;
        let spread: f64 = pairs().map(|(x, weight)| weight * (x - mean) * (x - mean)).sum();
        Self { mean, variance: spread / total }
    }

    /// The mean of a sample, and its unbiased variance, which is NaN for a single value.
    pub fn of_sample(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let spread: f64 = values.iter().map(|x| (x - mean) * (x - mean)).sum();
        Self { mean, variance: spread / (count - 1.0) }
    }

    /// The moments of an equal mixture of laws with these moments.
    pub fn of_mixture(parts: &[Self]) -> Self {
        let means = Self::weighted(
            &parts.iter().map(|part| part.mean).collect::<Vec<_>>(),
            &vec![1.0; parts.len()],
        );
        let within = parts.iter().map(|part| part.variance).sum::<f64>() / parts.len() as f64;
        Self { variance: means.variance + within, ..means }
    }

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.variance.sqrt()
    }
}

/// For each probability, the least value at which the weighted distribution function reaches it.
///
/// The results are NaN if no weight is positive.
pub fn weighted_quantiles(values: &[f64], weights: &[f64], probabilities: &[f64]) -> Vec<f64> {
    const BINS: usize = 1024;
    let pairs = || values.iter().zip(weights).filter(|(_, w)| **w > 0.0).map(|(x, w)| (*x, *w));
    // A histogram finds each quantile's bin, and only that bin's values are then put in order.
    let finite =
        pairs().step_by(1 + values.len() / 64).map(|pair| pair.0).filter(|x| x.is_finite());
    let (low, high) = finite.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
    let scale = if high > low { (BINS as f64 / (high - low)).min(f64::MAX) } else { 0.0 };
    let bin = |x: f64| (((x - low) * scale) as u32).min(BINS as u32 - 1) as usize;
    let mut masses = [0.0; BINS];
    pairs().for_each(|(x, weight)| masses[bin(x)] += weight);

    let total: f64 = masses.iter().sum();
    let last = masses.iter().rposition(|mass| *mass > 0.0).unwrap_or(0);
    let locate = |probability: &f64| {
        let (mut place, mut target) = (0, probability * total);
        while place < last && (masses[place] < target || masses[place] == 0.0) {
            (place, target) = (place + 1, target - masses[place]);
        }
        (place, target)
    };
    let places: Vec<(usize, f64)> = probabilities.iter().map(locate).collect();
    let mut wanted = [false; BINS];
    places.iter().for_each(|(place, _)| wanted[*place] = true);
    let near: Vec<(f64, f64)> = pairs().filter(|pair| wanted[bin(pair.0)]).collect();
    let select = |(place, target): (usize, f64)| {
        select_by_weight(
            &mut near.iter().copied().filter(|pair| bin(pair.0) == place).collect::<Vec<_>>(),
            target,
        )
    };
    places.into_iter().map(select).collect()
}

/// Halves the candidates around their median until one is left, in linear time.
fn select_by_weight(mut pairs: &mut [(f64, f64)], mut target: f64) -> f64 {
    while pairs.len() > 1 {
        let half = pairs.len() / 2;
        pairs.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let (lower, upper) = pairs.split_at_mut(half);
        let below: f64 = lower.iter().map(|pair| pair.1).sum();
        if below >= target {
            pairs = lower;
        } else {
            (pairs, target) = (upper, target - below);
        }
    }
    pairs.first().map_or(f64::NAN, |pair| pair.0)
}

/// The log of the mean of numbers that are given by their logs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogMean {
    /// The log of the mean.
    pub value: f64,
    /// Its standard error by the delta method; NaN for a single number or a mean of 0.
    pub std_error: f64,
}

impl LogMean {
    /// Averages independent replicates.
    pub fn of(logs: &[f64]) -> Self {
        let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if peak == f64::NEG_INFINITY {
            return Self { value: peak, std_error: f64::NAN };
        }
        let scaled: Vec<f64> = logs.iter().map(|log| (log - peak).exp()).collect();
        let moments = Moments::of_sample(&scaled);
        let std_error = (moments.variance / logs.len() as f64).sqrt() / moments.mean;
        Self { value: peak + moments.mean.ln(), std_error }
    }
}
