//! Weights, summaries and derivatives against their definitions.

use approx::assert_relative_eq;
use pf_num::{
    Columns, InvalidWeight, Jet, LogMean, Moments, Real, Weights, special, weighted_quantiles,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn settled(logs: &[f64]) -> (Weights, Result<f64, InvalidWeight>) {
    let mut weights = Weights::equal(logs.len());
    weights.logs_mut().fill(f64::NAN);
    weights.logs_mut()[..logs.len()].copy_from_slice(logs);
    let growth = weights.settle();
    (weights, growth)
}

fn formula<R: Real>(x: R) -> R {
    let ratio = (x * x + 1.0).sqrt() / (2.0 + x.exp()) - 3.0 / (4.0 - x);
    ratio * (x + 3.0).ln() + x.square().ln_1p() * (x / 2.0).exp_m1() + special::ln_normal_cdf(x)
        - special::ln_gamma(x + 4.0).mul_add(x, (x - 5.0).abs())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn settling_gives_the_mean_weight_and_the_ess(
        logs in prop::collection::vec(-20.0..20.0_f64, 1..70),
        shift in -1e5..1e5,
    ) {
        let (weights, growth) = settled(&logs.iter().map(|log| log + shift).collect::<Vec<_>>());
        let sum: f64 = logs.iter().map(|log| log.exp()).sum();
        let squares: f64 = logs.iter().map(|log| (2.0 * log).exp()).sum();
        assert_relative_eq!(growth.unwrap(), shift + (sum / logs.len() as f64).ln(), epsilon = 1e-10);
        assert_relative_eq!(weights.ess(), sum * sum / squares, max_relative = 1e-9);
    }

    #[test]
    fn quantiles_match_a_sorted_scan(
        pairs in prop::collection::vec((-5.0..5.0_f64, 0..4_u8), 1..50),
        probability in 0.001..0.999,
    ) {
        let (values, weights): (Vec<f64>, Vec<f64>) = pairs.iter().map(|(x, w)| (*x, f64::from(*w))).unzip();
        let total: f64 = weights.iter().sum();
        prop_assume!(total > 0.0);
        let mass_up_to = |x: f64| pairs.iter().filter(|pair| pair.0 <= x).map(|pair| f64::from(pair.1)).sum::<f64>();
        let want = values.iter().copied().filter(|x| mass_up_to(*x) >= probability * total).fold(f64::INFINITY, f64::min);
        prop_assert_eq!(weighted_quantiles(&values, &weights, &[probability]), [want]);
    }

    #[test]
    fn jets_match_finite_differences(x in -2.0..2.0_f64, speed in 0.5..2.0) {
        let jet = formula(Jet::moving(x, speed));
        let step = 1e-3;
        let [before, here, after] = [-step, 0.0, step].map(|t| formula(x + speed * t));
        assert_relative_eq!(jet.value, here, epsilon = 1e-12);
        assert_relative_eq!(jet.first, (after - before) / (2.0 * step), epsilon = 1e-4);
        assert_relative_eq!(jet.second, (after - 2.0 * here + before) / (step * step), epsilon = 1e-4);
    }
}

#[test]
fn nan_and_infinite_weights_are_errors_that_name_the_particle() {
    assert_eq!(settled(&[0.0, f64::NAN, 1.0]).1.unwrap_err().particle, 1);
    assert_eq!(settled(&[0.0, 1.0, f64::INFINITY]).1.unwrap_err().particle, 2);
    assert_eq!(settled(&[f64::NEG_INFINITY, f64::NAN]).1.unwrap_err().particle, 1);
}

#[test]
fn impossible_weights_give_minus_infinity() {
    let (weights, growth) = settled(&[f64::NEG_INFINITY; 3]);
    assert_eq!((growth, weights.ess()), (Ok(f64::NEG_INFINITY), 0.0));
}

#[test]
fn moments_ignore_values_without_weight() {
    let moments = Moments::weighted(&[f64::NAN, 1.0, 4.0], &[0.0, 2.0, 1.0]);
    assert_eq!(moments, Moments { mean: 2.0, variance: 2.0 });
}

#[test]
fn the_log_mean_survives_underflow() {
    let mean = LogMean::of(&[-2000.0, -2000.0 + 3.0_f64.ln()]);
    assert_relative_eq!(mean.value, -2000.0 + 2.0_f64.ln(), epsilon = 1e-12);
    assert_relative_eq!(mean.std_error, 0.5, epsilon = 1e-12);
}

#[test]
fn a_scalar_function_of_a_moving_jet_has_no_derivative() {
    let (fixed, moving) = (Jet::fixed(2.0), Jet::moving(2.0, 1.0));
    assert_eq!(fixed.zip_map(fixed, f64::powf), Jet::fixed(4.0));
    assert!(fixed.zip_map(moving, f64::powf).first.is_nan());
}

#[test]
fn columns_gather_rows_and_stay_aligned() {
    let mut gathered = Columns::default();
    gathered.gather(&Columns::from_slices(&[&[1.0, 2.0], &[3.0, 4.0]]), &[1, 1, 0]);
    let copy = gathered.clone();
    assert_eq!((&copy[0], &copy[1]), (&[2.0, 2.0, 1.0][..], &[4.0, 4.0, 3.0][..]));
    assert_eq!(copy.padded(1).as_ptr().addr() % 64, 0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(2), ..ProptestConfig::default() })]

    #[test]
    fn peeking_and_settling_in_parts_agree_with_settling(
        logs in prop::collection::vec(prop_oneof![9 => -30.0..30.0, 1 => -900.0..-600.0], 1..200),
        blocks in 1..5_usize,
    ) {
        let mut whole = Weights::equal(logs.len());
        whole.logs_mut()[..logs.len()].copy_from_slice(&logs);
        let mut parted = whole.clone();
        let (peeked, growth) = (whole.peek_ess(), whole.settle().unwrap());
        let by_parts = parted.settle_in_parts(blocks, |parts| parts.iter_mut().rev().for_each(|part| part.work()));
        prop_assert!((by_parts.unwrap() - growth).abs() < 1e-12);
        prop_assert_eq!(parted.values(), whole.values());
        prop_assert!((parted.ess() / whole.ess() - 1.0).abs() < 1e-12);
        prop_assert!(peeked.is_nan() && logs[0] < -30.0 || (peeked / whole.ess() - 1.0).abs() < 1e-12);
        for (log, value) in whole.logs().iter().zip(whole.values()) {
            prop_assert!((value - log.exp()).abs() <= 2.0 * f64::EPSILON * value + f64::MIN_POSITIVE);
        }
    }
}

#[test]
fn an_invalid_weight_is_found_in_any_part() {
    for bad in [f64::NAN, f64::INFINITY] {
        let mut weights = Weights::equal(100);
        weights.logs_mut()[70] = bad;
        assert!(weights.peek_ess().is_nan());
        let outcome =
            weights.settle_in_parts(2, |parts| parts.iter_mut().for_each(|part| part.work()));
        assert_eq!(outcome.unwrap_err().particle, 70);
    }
}
