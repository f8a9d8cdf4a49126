//! Branch-free elementary functions.
//!
//! Each polynomial is the Chebyshev interpolant, computed to 60 digits, of the function and over
//! the range that its comment names. Coefficients run from the constant term up.

use crate::Real;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// Access to the fields of IEEE 754 numbers.
pub(crate) trait Binary64: Real {
    /// Moves the lowest bits into the exponent field.
    fn bits_to_exponent(self) -> Self;
    /// Adds `offset` to the bits, and puts the exponent field in the lowest bits of `template`.
    fn exponent_to_bits(self, offset: u64, template: f64) -> Self;
    /// Adds `offset` to the bits, and adds the mantissa field to the bits of `lowest`.
    fn mantissa_above(self, offset: u64, lowest: f64) -> Self;
    /// `self` × 2ⁿ, if the instruction set has that in one step.
    fn scaled(self, n: Self) -> Option<Self>;
}

const TWO_TO_52: f64 = (1u64 << 52) as f64;
/// Adding this rounds a small number to an integer, and leaves it in the lowest bits.
const ROUNDER: f64 = 1.5 * TWO_TO_52;
const EXPONENT_BIAS: f64 = 1023.0;
/// ln 2 in two parts. The first has so few bits that its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 21 << 21);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.3190468138462996e-17;

/// (exp(r) − 1 − r) / r² for |r| ≤ ln(2) / 2.
const EXP: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
];
/// (2 atanh(s) − 2s) / s³ in s², for |s| ≤ (√2 − 1) / (√2 + 1).
const LN: [f64; 7] = [
    0.666666666666667,
    0.3999999999989889,
    0.28571428626253836,
    0.22222211089379496,
    0.1818289243253687,
    0.15331611722055008,
    0.14617807153417325,
];
/// sin(2πr) / r in r², for |r| ≤ 1/8.
const SIN: [f64; 7] = [
    std::f64::consts::TAU,
    -41.341702240399634,
    81.60524927594804,
    -76.70585970427454,
    42.058685020160894,
    -15.093804209987114,
    3.7808689593022957,
];
/// (cos(2πr) − 1) / r² in r², for |r| ≤ 1/8.
const COS: [f64; 7] = [
    -19.739208802178716,
    64.93939402266824,
    -85.4568172066438,
    60.24464135270201,
    -26.426253275854723,
    7.903206911569678,
    -1.6990343940660637,
];

/// The same three with fewer terms, for random draws: within 1e-13, 4e-12 and 3e-13.
const ROUGH_LN: [f64; 5] = [
    0.666666666673751,
    0.39999998797329533,
    0.28571754537558125,
    0.22191400725954422,
    0.19362655741770396,
];
const ROUGH_SIN: [f64; 5] =
    [6.2831853071524, -41.341702153394905, 81.60520471104576, -76.6978663502028, 41.47283323950919];
const ROUGH_COS: [f64; 5] = [
    -19.739208802164462,
    64.93939397704874,
    -85.4567938411542,
    60.24045096588774,
    -26.119219394346004,
];

/// Evaluates the even and the odd terms as two chains, which halves the latency of Horner's rule.
#[inline(always)]
pub(crate) fn polynomial<R: Real, const N: usize>(x: R, coefficients: &[f64; N]) -> R {
    let square = x * x;
    let mut leading = x.constant(coefficients[N - 1]);
    let mut trailing = x.constant(coefficients[N - 2]);
    let mut power = N - 2;
    while power > 0 {
        power -= 1;
        (leading, trailing) = (trailing, leading.mul_add(square, x.constant(coefficients[power])));
    }
    leading.mul_add(x, trailing)
}

/// Horner's rule, which takes the fewest operations.
#[inline(always)]
fn horner<R: Real, const N: usize>(x: R, coefficients: &[f64; N]) -> R {
    let mut sum = x.constant(coefficients[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.mul_add(x, x.constant(coefficients[power]));
    }
    sum
}

/// Splits exp(x) into 2ⁿ (1 + fraction), and returns n and the fraction.
#[inline(always)]
fn reduce_exp<R: Real>(x: R) -> (R, R) {
    let n = x.mul_add(x.constant(LOG2_E), x.constant(ROUNDER)) - ROUNDER;
    let r = n.mul_add(x.constant(-LN_2_LOW), n.mul_add(x.constant(-LN_2_HIGH), x));
    // Estrin's scheme: with two vectors in flight, the length of the chain sets the time.
    let square = r * r;
    let low = pair(r, 2).mul_add(square, pair(r, 0)).mul_add(square, r);
    let high = pair(r, 8).mul_add(square * square, pair(r, 6).mul_add(square, pair(r, 4)));
    (n, high.mul_add(square * square * square, low))
}

/// Two terms of [`EXP`], over the first one's power of r.
#[inline(always)]
fn pair<R: Real>(r: R, first: usize) -> R {
    r.mul_add(r.constant(EXP[first + 1]), r.constant(EXP[first]))
}

/// Two normal numbers whose product is 2ⁿ, so that results can overflow or be subnormal.
#[inline(always)]
fn two_to_the<R: Binary64>(n: R) -> (R, R) {
    let biased = n.constant(ROUNDER + EXPONENT_BIAS);
    let half = n.mul_add(n.constant(0.5), biased);
    let rest = n - (half - biased) + biased;
    (half.bits_to_exponent(), rest.bits_to_exponent())
}

#[inline(always)]
pub(crate) fn exp<R: Binary64>(x: R) -> R {
    let (n, fraction) = reduce_exp(x.at_least(-746.0).at_most(710.0));
    if let Some(scaled) = (fraction + 1.0).scaled(n) {
        return scaled;
    }
    let (first, second) = two_to_the(n);
    fraction.mul_add(first, first) * second
}

/// [`exp`] for x < 709, with a quarter less work. Results under 2⁻¹⁰²² may come out as 0.
#[inline(always)]
pub(crate) fn exp_flushing<R: Binary64>(x: R) -> R {
    let (n, fraction) = reduce_exp(x.at_least(-709.0));
    let power = (n + (ROUNDER + EXPONENT_BIAS)).bits_to_exponent();
    fraction.mul_add(power, power)
}

#[inline(always)]
pub(crate) fn exp_m1<R: Binary64>(x: R) -> R {
    let (n, fraction) = reduce_exp(x.at_least(-40.0).at_most(710.0));
    let (first, second) = two_to_the(n);
    fraction.mul_add(first, first - 1.0 / second) * second
}

#[inline(always)]
pub(crate) fn ln_of_normal<R: Binary64>(x: R) -> R {
    scaled_ln(x, x.constant(TWO_TO_52 + EXPONENT_BIAS))
}

/// n, f and s, where x = 2ⁿ (1 + f) with 1 + f in [√½, √2), ln(1 + f) = 2 atanh(s), and 2s = f − sf.
#[inline(always)]
fn reduce_ln<R: Binary64>(x: R, bias: R) -> (R, R, R) {
    let offset = 1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    let f = x.mantissa_above(offset, FRAC_1_SQRT_2) - 1.0;
    (x.exponent_to_bits(offset, TWO_TO_52) - bias, f, f / (f + 2.0))
}

/// −2 ln u for a positive normal number, within 2e-13 of its size.
#[inline(always)]
pub(crate) fn squared_radius<R: Binary64>(u: R) -> R {
    const TWICE: [f64; 5] = {
        let [a, b, c, d, e] = ROUGH_LN;
        [-2.0 * a, -2.0 * b, -2.0 * c, -2.0 * d, -2.0 * e]
    };
    let (n, _, s) = reduce_ln(u, u.constant(TWO_TO_52 + EXPONENT_BIAS));
    s.mul_add(horner(s * s, &TWICE).mul_add(s * s, s.constant(-4.0)), n * (-2.0 * LN_2))
}

/// The log of a positive normal number, whose exponent has the bias `bias` − 2⁵².
#[inline(always)]
fn scaled_ln<R: Binary64>(x: R, bias: R) -> R {
    let (n, f, s) = reduce_ln(x, bias);
    let correction = s.mul_add(polynomial(s * s, &LN).mul_add(s * s, -f), n * LN_2_LOW);
    n.mul_add(x.constant(LN_2_HIGH), f + correction)
}

#[inline(always)]
pub(crate) fn ln<R: Binary64>(x: R) -> R {
    let (subnormal, bias) = (x.below(f64::MIN_POSITIVE), x.constant(TWO_TO_52 + EXPONENT_BIAS));
    let regular =
        scaled_ln(R::select(subnormal, x * TWO_TO_52, x), R::select(subnormal, bias + 52.0, bias));
    let at_zero = R::select(x.below(0.0), x.constant(f64::NAN), x.constant(f64::NEG_INFINITY));
    let finite = R::select(x.above(0.0), regular, at_zero);
    R::select(x.below(f64::INFINITY), finite, x)
}

#[inline(always)]
pub(crate) fn ln_1p<R: Binary64>(x: R) -> R {
    let sum = x + 1.0;
    let lost_in_sum = (x - (sum - 1.0)) / sum;
    let regular = sum.above(0.0) & sum.below(f64::INFINITY);
    ln(sum) + R::select(regular, lost_in_sum, x.constant(0.0))
}

/// The sine and the cosine of 2π × `turns`, each within 3e-16, for |turns| < 2⁴⁸.
#[inline(always)]
#[doc(hidden)]
pub fn sin_cos_turns<R: Real>(turns: R) -> (R, R) {
    let turns = turns - ((turns + ROUNDER) - ROUNDER);
    let (quarters, r) = reduce_turns(turns);
    let cos = polynomial(r * r, &COS).mul_add(r * r, r.constant(1.0));
    rotated(polynomial(r * r, &SIN) * r, cos, quarters)
}

/// The same within 5e-12, for a uniform draw from 0 to 1.
#[inline(always)]
#[doc(hidden)]
pub fn sin_cos_of_uniform<R: Real>(turns: R) -> (R, R) {
    let (quarters, r) = reduce_turns(turns - ((turns + ROUNDER) - ROUNDER));
    let cos = horner(r * r, &ROUGH_COS).mul_add(r * r, r.constant(1.0));
    rotated(horner(r * r, &ROUGH_SIN) * r, cos, quarters)
}

/// The nearest number of quarter turns, and the turns that are left.
#[inline(always)]
fn reduce_turns<R: Real>(turns: R) -> (R, R) {
    let quarters = turns.mul_add(turns.constant(4.0), turns.constant(ROUNDER)) - ROUNDER;
    (quarters, quarters.mul_add(turns.constant(-0.25), turns))
}

/// Rotates by -2, -1, 0, 1 or 2 quarter turns; one of the two factors is always 0.
#[inline(always)]
fn rotated<R: Real>(sin: R, cos: R, quarters: R) -> (R, R) {
    let along = 1.0 - quarters.abs();
    let across = quarters * (along + 1.0);
    (sin.mul_add(along, cos * across), cos.mul_add(along, -(sin * across)))
}
