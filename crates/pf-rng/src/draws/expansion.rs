//! The quantile of a binomial or Poisson count, from the normal quantile z.
//!
//! With mean m, chance p = 1 − q (0 for Poisson) and variance σ² = m q, the count is ⌊x⌋ for
//!
//! x = m + σz + (2 + 2p + (q − p) z²) / 6 + ((14pq − 2) z − (1 + 2pq) z³) / 72σ
//!       + (p − q)(2 + pq)(16 − 7z² − 3z⁴) / 1620σ² + O(σ⁻³).
//!
//! The result is used only where no whole number lies within the error's bound, so it is exact.
//! That bound is ours. It is twice the largest error found, and the tests hold it against sums.
//!
//! References: Giles (2016), Algorithm 955, for the Poisson law; Giles and Beentjes (2024), for the binomial.

use pf_num::{Real, Simd};

/// The bound on the error holds from this variance on.
pub const LEAST_VARIANCE: f64 = 10.0;

/// Φ⁻¹(u) / (2u − 1) in r − 8, for r = −2 ln 4u(1 − u) ≤ 16: a Chebyshev interpolant.
const QUANTILE: [f64; 10] = [
    2.6287116893925018,
    0.16147108081854084,
    -0.0025538574792502546,
    -3.600591184202133e-5,
    1.0610663687495806e-5,
    -6.922974127175422e-7,
    6.261031079224725e-9,
    2.264144514331957e-9,
    -1.0669306237414865e-10,
    -9.837503505185361e-13,
];

/// Twice the largest error of [`rough_normal_quantile`].
pub const ROUGH_ERROR: f64 = 3e-6;

/// −2 ln 4u(1 − u).
#[inline(always)]
pub fn depth<S: Simd>(u: S) -> S {
    (4.0 * u * (1.0 - u)).at_least(1e-9).squared_radius()
}

/// Φ⁻¹(u) from its [`depth`], or NaN where that is beyond ±3.7.
#[inline(always)]
pub fn rough_normal_quantile<S: Simd>(u: S, depth: S) -> S {
    let x = depth - 8.0;
    let square = x * x;
    let (mut even, mut odd) = (x.constant(QUANTILE[8]), x.constant(QUANTILE[9]));
    for power in [6, 4, 2, 0] {
        even = even.mul_add(square, x.constant(QUANTILE[power]));
        odd = odd.mul_add(square, x.constant(QUANTILE[power + 1]));
    }
    S::select(x.below(8.0), (2.0 * u - 1.0) * odd.mul_add(x, even), x.constant(f64::NAN))
}

/// The nearest whole number, for sizes under 2⁵¹.
#[inline(always)]
fn nearest<R: Real>(x: R) -> R {
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    (x + ROUNDER) - ROUNDER
}

/// The count at the normal quantile `z`, and whether it is certain, given that `z` is within `z_error`.
/// `inverse` is 1 / σ.
#[inline(always)]
pub fn count<R: Real>(mean: R, chance: R, inverse: R, (z, z_error): (R, f64)) -> (R, R::Mask) {
    let number = |value: f64| z.constant(value);
    let (miss, square) = (1.0 - chance, z * z);
    let (product, skew) = (chance * miss, miss - chance);
    let sd = mean * miss * inverse;

    let first = skew.mul_add(square, chance.mul_add(number(2.0), number(-1.0)));
    let cubic = product.mul_add(number(-2.0 / 72.0), number(-1.0 / 72.0));
    let second =
        z * cubic.mul_add(square, product.mul_add(number(14.0 / 72.0), number(-2.0 / 72.0)));
    let quartic = square.mul_add(number(3.0 / 1620.0), number(7.0 / 1620.0));
    let third = skew * (product + 2.0) * quartic.mul_add(square, number(-16.0 / 1620.0));
    // This is x − ½, less a whole number near the mean, so that a large mean costs it no digits.
    let whole = nearest(mean);
    let leading = first.mul_add(number(1.0 / 6.0), sd.mul_add(z, mean - whole));
    let excess = third.mul_add(inverse, second).mul_add(inverse, leading);

    let growth = (square * square).mul_add(square * 0.0018, number(0.04));
    let bound = (growth * inverse).mul_add(inverse * inverse, sd * z_error);
    let rounded = nearest(excess);
    (whole + rounded, ((excess - rounded).abs() + bound).below(0.5))
}
