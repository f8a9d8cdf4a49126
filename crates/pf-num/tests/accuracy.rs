//! Each vectorised function against libm, on every instruction set, at its stated accuracy.

use pf_num::{BLOCK, InstructionSet, Real, Simd, dispatch, sin_cos_turns, special};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

const EDGES: [f64; 22] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::MAX,
    f64::MIN,
    f64::MIN_POSITIVE,
    5e-324,
    -5e-324,
    1e-310,
    709.78,
    709.79,
    -708.4,
    -745.1,
    -745.2,
    1.0 - f64::EPSILON / 2.0,
    1.0 + f64::EPSILON,
    FRAC_1_SQRT_2,
];

/// The function's results from each instruction set, and last from plain `f64`.
macro_rules! everywhere {
    ($arguments:expr, $x:ident => $result:expr) => {{
        let mut results = Vec::new();
        for set in InstructionSet::available() {
            let mut block: [f64; BLOCK] = $arguments;
            dispatch!(set, simd => for lanes in block.chunks_exact_mut(simd.width()) {
                let $x = simd.load(lanes);
                $result.store(lanes);
            });
            results.push((set.name(), block));
        }
        if results[0].0 == "avx512" {
            assert_eq!(results[0].1.map(canonical_bits), results[1].1.map(canonical_bits));
        }
        results.push(("scalar", $arguments.map(|$x| $result)));
        results.into_iter().flat_map(|(name, block)| {
            $arguments.into_iter().zip(block).map(move |(x, got)| (name, x, got))
        })
    }};
}

fn canonical_bits(x: f64) -> u64 {
    if x.is_nan() { f64::NAN.to_bits() } else { x.to_bits() }
}

fn arguments(range: std::ops::Range<f64>) -> impl Strategy<Value = [f64; BLOCK]> {
    proptest::array::uniform(prop_oneof![
        4 => range,
        2 => -2.0..2.0,
        2 => any::<u64>().prop_map(f64::from_bits),
        1 => proptest::sample::select(&EDGES[..]),
    ])
}

fn ulp(x: f64) -> f64 {
    x.abs() - x.abs().next_down()
}

#[track_caller]
fn check(set: &str, x: f64, got: f64, want: f64, tolerance: f64) {
    let same = got == want || (got.is_nan() && want.is_nan());
    let close = want.is_finite() && (got - want).abs() <= tolerance;
    assert!(same || close, "{set}: at {x:e}, {got:e} is not {want:e}");
}

fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// Laplace's continued fraction takes over where erfc loses accuracy and then underflows.
fn ln_cdf(x: f64) -> f64 {
    if x < -8.0 {
        let fraction = (1..60).rev().fold(-x, |rest, k| -x + f64::from(k) / rest);
        -0.5 * x * x - libm::log(fraction) - 0.5 * libm::log(TAU)
    } else if x < 0.0 {
        libm::log(cdf(x))
    } else {
        libm::log1p(-cdf(-x))
    }
}

/// The true quantile lies within the stated error of `got`, by the independent `ln_cdf`.
fn check_quantile(set: &str, ln_p: f64, ln_complement: f64, got: f64) {
    let (ln_tail, got) = if ln_p < ln_complement { (ln_p, got) } else { (ln_complement, -got) };
    if ln_p.is_nan() || ln_complement.is_nan() {
        assert!(got.is_nan(), "{set}: {got} outside the domain");
    } else if ln_tail == f64::NEG_INFINITY {
        assert_eq!(got, f64::NEG_INFINITY, "{set}");
    } else {
        let error = 4e-15 * (1.0 + got.abs());
        let bracket = ln_cdf(got - error)..=ln_cdf(got + error);
        assert!(bracket.contains(&ln_tail), "{set}: {got:e} for ln p = {ln_tail:e}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn exp(xs in arguments(-750.0..712.0)) {
        for (set, x, got) in everywhere!(xs, x => Real::exp(x)) {
            check(set, x, got, libm::exp(x), 2.0 * ulp(libm::exp(x)));
        }
    }

    #[test]
    fn exp_m1(xs in arguments(-50.0..712.0)) {
        for (set, x, got) in everywhere!(xs, x => Real::exp_m1(x)) {
            check(set, x, got, libm::expm1(x), 4.0 * ulp(libm::expm1(x)));
        }
    }

    #[test]
    fn ln(xs in arguments(0.0..100.0)) {
        for (set, x, got) in everywhere!(xs, x => Real::ln(x)) {
            check(set, x, got, libm::log(x), 2.0 * ulp(libm::log(x)));
        }
    }

    #[test]
    fn ln_1p(xs in arguments(-1.0..100.0)) {
        for (set, x, got) in everywhere!(xs, x => Real::ln_1p(x)) {
            check(set, x, got, libm::log1p(x), 3.0 * ulp(libm::log1p(x)));
        }
    }

    #[test]
    fn sqrt(xs in arguments(0.0..100.0)) {
        for (set, x, got) in everywhere!(xs, x => Real::sqrt(x)) {
            check(set, x, got, libm::sqrt(x), 0.0);
        }
    }

    #[test]
    fn sine_and_cosine(xs in arguments(-1e6..1e6)) {
        let xs = xs.map(|x| if x.is_finite() { x % 2e14 } else { x });
        // Folding into a quarter turn is exact, and keeps the reference's own rounding small.
        let sin = |turns: f64| {
            let r = turns - turns.round();
            libm::sin(TAU * if r.abs() > 0.25 { 0.5_f64.copysign(r) - r } else { r })
        };
        for (set, x, got) in everywhere!(xs, x => sin_cos_turns(x).0) {
            check(set, x, got, sin(x), 3e-16);
        }
        for (set, x, got) in everywhere!(xs, x => sin_cos_turns(x).1) {
            check(set, x, got, sin(0.25 - (x - x.round()).abs()), 3e-16);
        }
    }

    #[test]
    fn softplus_and_logistic(xs in arguments(-700.0..700.0)) {
        for (set, x, got) in everywhere!(xs, x => special::softplus(x)) {
            let want = if x > 40.0 { x } else { libm::log1p(libm::exp(x)) };
            check(set, x, got, want, 1e-15 * want + 1e-323);
        }
        for (set, x, got) in everywhere!(xs, x => special::logistic(x)) {
            let want = 1.0 / (1.0 + libm::exp(-x));
            check(set, x, got, want, 1e-15 * want + f64::MIN_POSITIVE);
        }
    }

    #[test]
    fn ln_add_exp(xs in arguments(-30.0..30.0), other in prop_oneof![-30.0..30.0, Just(f64::NEG_INFINITY)]) {
        for (set, x, got) in everywhere!(xs, x => special::ln_add_exp(x, x.constant(other))) {
            let dominant = x > 100.0 || other == f64::NEG_INFINITY;
            let want = if dominant { x } else { libm::log(libm::exp(x) + libm::exp(other)) };
            check(set, x, got, want, 2.0 * ulp(want.abs().max(1.0).next_up()));
        }
    }

    #[test]
    fn normal_cdf(xs in arguments(-39.0..10.0)) {
        for (set, x, got) in everywhere!(xs, x => special::normal_cdf(x)) {
            check(set, x, got, cdf(x), 1e-15 * (1.0 + (x * x).min(1600.0)) * cdf(x) + 1e-323);
        }
    }

    #[test]
    fn ln_normal_cdf(xs in arguments(-100.0..39.0)) {
        for (set, x, got) in everywhere!(xs, x => special::ln_normal_cdf(x)) {
            let growth = 1.0 + x.clamp(0.0, 40.0).powi(2);
            check(set, x, got, ln_cdf(x), -2e-15 * growth * ln_cdf(x) + 1e-323);
        }
    }

    #[test]
    fn normal_quantile(ps in arguments(0.0..1.0), shrink in prop_oneof![Just(1.0), 0.0..0.01]) {
        let ps = ps.map(|p| p * shrink);
        for (set, p, got) in everywhere!(ps, p => special::normal_quantile(p)) {
            check_quantile(set, libm::log(p), libm::log1p(-p), got);
        }
    }

    #[test]
    fn normal_quantile_of_ln(logs in arguments(-1000.0..0.0)) {
        let logs = logs.map(|log| if log.is_finite() { log.max(-1e300) } else { log });
        for (set, log, got) in everywhere!(logs, log => special::normal_quantile_of_ln(log)) {
            check_quantile(set, log, libm::log(-libm::expm1(log)), got);
        }
    }

    #[test]
    fn ln_gamma(xs in arguments(0.0..50.0)) {
        for (set, x, got) in everywhere!(xs, x => special::ln_gamma(x)) {
            let want = if x < 0.0 { f64::NAN } else { libm::lgamma(x) };
            check(set, x, got, want, 2e-14 * (1.0 + want.abs()));
        }
    }

    #[test]
    fn ln_gamma_half_step(xs in proptest::array::uniform(prop_oneof![1e-3..60.0, 1e9..1e300])) {
        for (set, x, got) in everywhere!(xs, x => special::ln_gamma_half_step(x)) {
            let limit = 0.5 * libm::log(x) - 0.125 / x;
            let want = if x > 60.0 { limit } else { libm::lgamma(x + 0.5) - libm::lgamma(x) };
            check(set, x, got, want, 3e-13);
        }
    }
}

#[test]
fn quantiles_of_a_slice_equal_those_of_each_number() {
    let spread = (0..1024).map(|step| (f64::from(step) + 0.5) / 1024.0);
    let tails =
        (1..=8).flat_map(|power| [10.0_f64.powi(-37 * power), 1.0 - 10.0_f64.powi(-2 * power)]);
    let probabilities: Vec<f64> = spread.chain(tails).collect();
    let mut quantiles = probabilities.clone();
    pf_num::special::normal_quantiles(&mut quantiles);
    for (p, quantile) in probabilities.into_iter().zip(quantiles) {
        let alone = pf_num::special::normal_quantile(p);
        assert!(
            (quantile - alone).abs() < 8e-15 * (1.0 + alone.abs()),
            "{p}: {quantile}, not {alone}"
        );
    }
}
