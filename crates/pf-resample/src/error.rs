//! What can be wrong with the input.

use pf_num::dispatch;

/// Why resampling was refused.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A weight is negative, infinite or NaN.
    #[error("weight {index} is {value}; weights must be finite and not negative")]
    BadWeight {
        /// Its position.
        index: usize,
        /// Its value.
        value: f64,
    },
    /// The weights sum to 0, or to something too small or too large to divide by.
    #[error("the weights sum to {0}; at least one must be positive, and the largest near 1")]
    BadTotal(f64),
    /// A uniform is outside [0, 1], or below the one before it.
    #[error("the uniforms must lie between 0 and 1, in increasing order")]
    BadUniform,
    /// The particles are not finite and sorted, or there is not one for each weight.
    #[error("the particles must be finite and sorted, with one weight each")]
    BadParticles,
    /// There are more particles than a `u32` can number.
    #[error("there are more than 2³² − 1 particles")]
    TooMany,
}

/// Checks the weights, and returns their sum.
pub(crate) fn total_weight(weights: &[f64]) -> Result<f64, Error> {
    const CHAINS: usize = 16;
    if u32::try_from(weights.len()).is_err() {
        return Err(Error::TooMany);
    }
    let (chunks, rest) = weights.as_chunks::<CHAINS>();
    let (sums, least) = dispatch!(_simd => {
        let (mut sums, mut least) = ([0.0; CHAINS], [0.0; CHAINS]);
        for chunk in chunks {
            for chain in 0..CHAINS {
                sums[chain] += chunk[chain];
                least[chain] = if chunk[chain] < least[chain] { chunk[chain] } else { least[chain] };
            }
        }
        (sums, least)
    });
    let total: f64 = sums.iter().chain(rest).sum();
    if (1e-290..=1e290).contains(&total) && least.iter().chain(rest).all(|weight| *weight >= 0.0) {
        return Ok(total);
    }
    Err(match weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) {
        Some(index) => Error::BadWeight { index, value: weights[index] },
        None => Error::BadTotal(total),
    })
}

pub(crate) fn check_uniforms(uniforms: &[f64]) -> Result<(), Error> {
    let inside = |u: Option<&f64>| u.is_none_or(|u| (0.0..=1.0).contains(u));
    let valid = uniforms.is_sorted() && inside(uniforms.first()) && inside(uniforms.last());
    valid.then_some(()).ok_or(Error::BadUniform)
}

/// Checks particles that must be sorted, and returns their total weight.
pub(crate) fn total_weight_of_sorted(sorted: &[f64], weights: &[f64]) -> Result<f64, Error> {
    let total = total_weight(weights)?;
    let valid = sorted.len() == weights.len()
        && dispatch!(_simd => is_sorted(sorted))
        && (sorted[sorted.len() - 1] - sorted[0]).is_finite();
    valid.then_some(total).ok_or(Error::BadParticles)
}

/// With no early exit, so that it runs on vectors.
#[inline(always)]
pub(crate) fn is_sorted(values: &[f64]) -> bool {
    let mut ordered = true;
    for (before, after) in values.iter().zip(values.get(1..).unwrap_or_default()) {
        ordered &= before <= after;
    }
    ordered
}
