//! Special functions of any [`Real`].
//!
//! The stated errors are relative unless called absolute. A NaN argument gives NaN.

use crate::elementary::polynomial;
use crate::{BLOCK, Mask, Real, Simd, dispatch};
use std::f64::consts::{LN_2, PI};
use std::sync::LazyLock;

/// ln √(2π).
pub const LN_SQRT_2PI: f64 = 0.9189385332046728;

/// (a + 5) Φ(−a) exp(a²/2) in (a − 5) / (a + 5), for a ≥ 0: a Chebyshev interpolant.
const TAIL: [f64; 23] = [
    0.769193049750063,
    -0.6653825028900577,
    0.4953056159699768,
    -0.3135331566712138,
    0.16502036617034282,
    -0.06911863870881432,
    0.020795066800941616,
    -0.00299337673822322,
    -0.0007978694094808063,
    0.00054489883090093,
    -5.9375673286488655e-05,
    -4.976177118979218e-05,
    1.6681099115863468e-05,
    3.977912640593242e-06,
    -2.769337871043854e-06,
    -3.310698071526862e-07,
    4.340262594829775e-07,
    3.581840051543223e-08,
    -6.782555313291156e-08,
    -5.015649939857857e-09,
    9.446827519677366e-09,
    5.037302126379857e-10,
    -8.166192624428987e-10,
];
/// Φ⁻¹(p) / (2p − 1) in w − 3.125, for w = −ln 4p(1 − p) ≤ 6.25: a Chebyshev interpolant.
const QUANTILE: [f64; 23] = [
    2.338620710026593,
    0.33963495870114085,
    -0.00853289917726757,
    -0.0010475115695030076,
    0.00026408204954264024,
    -1.9632852817479085e-05,
    -1.9310650328765146e-06,
    5.988894294256318e-07,
    -4.111173507827262e-08,
    -5.8161415131622495e-09,
    1.486649926123177e-09,
    -7.658591205111031e-11,
    -1.835296386245696e-11,
    3.724433936330848e-12,
    -1.1464455824953867e-13,
    -5.735221444041998e-14,
    9.308290460578683e-15,
    3.064593190079847e-17,
    -1.825328774880696e-16,
    1.5734249840893945e-17,
    1.5595624147452077e-18,
    -2.37408706321372e-19,
    -3.3408952670514297e-22,
];
const QUANTILE_RANGE: f64 = 6.25;
/// Stirling's series for ln Γ(x), divided by its leading power 1/x, in 1/x².
const STIRLING: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360360.0,
    1.0 / 156.0,
];

/// Compiles a long function once for each kind of number, not once for each call.
macro_rules! outlined {
    ($witness:expr, $body:expr) => {
        $witness.vectorized(
            #[inline(always)]
            || $body,
        )
    };
}

/// ln(exp(a) + exp(b)), with an absolute error under 2 ulp of the larger of 1 and the result.
#[inline(always)]
pub fn ln_add_exp<R: Real>(a: R, b: R) -> R {
    let b_is_larger = a.less_than(b);
    let (high, low) = (R::select(b_is_larger, b, a), R::select(b_is_larger, a, b));
    // Equal infinities have no difference.
    let gap =
        R::select(low.equals(high) & !high.abs().below(f64::INFINITY), a.constant(0.0), low - high);
    high + gap.exp().ln_1p()
}

/// ln(1 + exp(x)), within 1e-15.
#[inline(always)]
pub fn softplus<R: Real>(x: R) -> R {
    ln_add_exp(x, x.constant(0.0))
}

/// 1 / (1 + exp(−x)), within 1e-15 while the result is a normal number.
#[inline(always)]
pub fn logistic<R: Real>(x: R) -> R {
    1.0 / (1.0 + (-x).exp())
}

/// Φ(−a) exp(a²/2), for a ≥ 0.
#[inline(always)]
fn scaled_tail<R: Real>(a: R) -> R {
    let inverse = 1.0 / (a + 5.0);
    polynomial(inverse.mul_add(a.constant(-10.0), a.constant(1.0)), &TAIL) * inverse
}

/// The standard normal distribution function Φ, within 1e-15 (1 + x²).
#[inline(never)]
pub fn normal_cdf<R: Real>(x: R) -> R {
    outlined!(x, {
        let negative = x.below(0.0);
        let tail = scaled_tail(R::select(negative, -x, x)) * (-0.5 * x * x).exp();
        R::select(negative, tail, 1.0 - tail)
    })
}

/// ln Φ(x), within 2e-15 however far into the lower tail, and 2e-15 (1 + x²) for x > 0.
#[inline(never)]
pub fn ln_normal_cdf<R: Real>(x: R) -> R {
    outlined!(x, {
        let negative = x.below(0.0);
        let (scaled, exponent) = (scaled_tail(R::select(negative, -x, x)), -0.5 * x * x);
        R::select(negative, scaled.ln() + exponent, (-scaled * exponent.exp()).ln_1p())
    })
}

/// Φ⁻¹(p), with an absolute error under 4e-15 (1 + |Φ⁻¹(p)|). NaN outside [0, 1].
#[inline(never)]
pub fn normal_quantile<R: Real>(p: R) -> R {
    outlined!(p, quantile(2.0 * p - 1.0, -(4.0 * p * (1.0 - p)).ln()))
}

/// Replaces each of some probabilities by its [`normal_quantile`], in less time. They must fill whole
/// blocks, and lie from 1e-300 to under 1.
pub fn normal_quantiles(probabilities: &mut [f64]) {
    // Two short passes keep more blocks in flight than one long one.
    for batch in probabilities.chunks_mut(16 * BLOCK) {
        let mut depths = [0.0; 16 * BLOCK];
        dispatch!(simd => {
            for (p, depths) in batch.chunks_exact(simd.width()).zip(depths.chunks_exact_mut(simd.width())) {
                let p = simd.load(p);
                (-(4.0 * p * (1.0 - p)).ln_of_normal()).store(depths);
            }
            for (p, depths) in batch.chunks_exact_mut(simd.width()).zip(depths.chunks_exact(simd.width())) {
                quantile(2.0 * simd.load(p) - 1.0, simd.load(depths)).store(p);
            }
        });
    }
}

/// Φ⁻¹(exp(`ln_p`)), as accurate as [`normal_quantile`], for probabilities too small to hold.
#[inline(never)]
pub fn normal_quantile_of_ln<R: Real>(ln_p: R) -> R {
    outlined!(ln_p, {
        let complement = -ln_p.exp_m1();
        quantile(1.0 - 2.0 * complement, -(ln_p + (4.0 * complement).ln()))
    })
}

/// Φ⁻¹(p) from `centred` = 2p − 1 and `w` = −ln 4p(1 − p).
#[inline(always)]
fn quantile<R: Real>(centred: R, w: R) -> R {
    let central = centred * polynomial(w - 0.5 * QUANTILE_RANGE, &QUANTILE);
    let far = w.above(QUANTILE_RANGE);
    if !far.any() {
        return central;
    }
    let distance = tail_distance(w + 2.0 * LN_2 + (0.5 + 0.5 * centred.abs()).ln());
    R::select(far, R::select(centred.below(0.0), -distance, distance), central)
}

/// Solves −ln Φ(−a) = `depth` by Newton's method, from the asymptotic solution.
#[inline(never)]
fn tail_distance<R: Real>(depth: R) -> R {
    outlined!(depth, {
        let mut a = (depth - 0.5 * (depth.ln() + (4.0 * PI).ln())).sqrt() * 2.0_f64.sqrt();
        for _ in 0..3 {
            let scaled = scaled_tail(a);
            a = a + (depth - 0.5 * a * a + scaled.ln()) * scaled * (2.0 * PI).sqrt();
        }
        R::select(depth.below(f64::INFINITY), a, depth)
    })
}

/// ln Γ(x) for x ≥ 0, with an absolute error under 2e-14 (1 + |ln Γ(x)|). NaN for x < 0.
#[inline(never)]
pub fn ln_gamma<R: Real>(x: R) -> R {
    outlined!(x, {
        // Stirling's series needs an argument of 10 or more: Γ(x) = Γ(x + 10) / (x (x + 1) … (x + 9)).
        let small = x.below(10.0);
        let mut rising = x + 1.0;
        for step in 2..10 {
            rising = rising * (x + f64::from(step));
        }
        let z = R::select(small, x + 10.0, x);
        let series = polynomial(1.0 / (z * z), &STIRLING) / z;
        let stirling = (z - 0.5) * (z.ln() - 1.0) + (series + (LN_SQRT_2PI - 0.5));
        R::select(small, stirling - (rising.ln() + x.ln()), stirling)
    })
}

/// ln Γ(`count` + 1). Every density of a count holds it, so the usual counts come from a table.
#[doc(hidden)]
pub fn ln_factorial(count: f64) -> f64 {
    static TABLE: LazyLock<[f64; 1024]> =
        LazyLock::new(|| std::array::from_fn(|count| ln_gamma(count as f64 + 1.0)));
    let listed = TABLE.get(count as usize).filter(|_| count as usize as f64 == count);
    listed.copied().unwrap_or_else(|| ln_gamma(count + 1.0))
}

/// ln Γ(x + ½) − ln Γ(x) for x > 0, with an absolute error under 3e-13 however large x is.
#[inline(never)]
pub fn ln_gamma_half_step<R: Real>(x: R) -> R {
    outlined!(x, {
        let series =
            polynomial(1.0 / (x * x), &[-1.0 / 8.0, 1.0 / 192.0, -1.0 / 640.0, 17.0 / 14336.0]);
        R::select(x.above(20.0), 0.5 * x.ln() + series / x, ln_gamma(x + 0.5) - ln_gamma(x))
    })
}
