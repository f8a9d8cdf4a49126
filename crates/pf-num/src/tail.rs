//! How heavy the upper tail of importance weights is.

/// The fewest weights from which a tail is judged.
const FEWEST: usize = 25;

/// The shape k of a generalised Pareto law fitted to the largest of these weights, by the estimator
/// of Zhang and Stephens (2009) with the weak prior of Pareto-smoothed importance sampling.
///
/// The weights have a variance if k < ½, and above 0.7 their mean cannot be trusted. The result is
/// NaN for fewer than 25 weights, or if the largest are tied.
pub fn pareto_shape(weights: &[f64]) -> f64 {
    let count = weights.len();
    if count < FEWEST {
        return f64::NAN;
    }
    let size = (0.2 * count as f64).min(3.0 * (count as f64).sqrt()).ceil() as usize;
    let mut sorted = weights.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let cutoff = sorted[count - size - 1];
    let excesses: Vec<f64> = sorted[count - size..].iter().map(|weight| weight - cutoff).collect();
    let (size, quartile) = (size as f64, excesses[(size + 2) / 4 - 1]);

    // The posterior mean of θ = −k/σ over a grid, with k profiled out.
    let shape_at = |theta: f64| excesses.iter().map(|x| (-theta * x).ln_1p()).sum::<f64>() / size;
    let points = 30 + size.sqrt() as usize;
    let profile = |point: usize| {
        let theta = 1.0 / excesses[excesses.len() - 1]
            + (1.0 - (points as f64 / (point as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape_at(theta);
        (theta, size * ((-theta / shape).ln() - shape - 1.0))
    };
    let grid: Vec<(f64, f64)> = (0..points).map(profile).collect();
    let peak = grid.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
    let (sum, total) = grid.iter().fold((0.0, 0.0), |(sum, total), (theta, log)| {
        (sum + theta * (log - peak).exp(), total + (log - peak).exp())
    });
    (size * shape_at(sum / total) + 5.0) / (size + 10.0)
}
