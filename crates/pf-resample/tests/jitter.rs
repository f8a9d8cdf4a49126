//! The jitter's bandwidth, its moments, and its degenerate cases.

use pf_num::Moments;
use pf_resample::{Bandwidth, Jitter, JitterLaw, Key};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn the_bandwidths_follow_the_papers_rules() {
    // The quartiles of these eight are 2 and 6, and the effective sample size is 8.
    let (values, weights) = ([1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 80.0], [1.0; 8]);
    for (bandwidth, share) in [
        (Bandwidth::Distribution, 1.59 / 2.0),
        (Bandwidth::KernelDensity, 1.06 / 8.0_f64.powf(0.2)),
        (Bandwidth::None, 0.0),
    ] {
        let mut jitter = Jitter::default();
        jitter.bandwidth = bandwidth;
        let found = jitter.apply(&values, &weights, &mut Key::new(1).stream(), &mut [0.0]).unwrap();
        assert!((found - share * 4.0 / 1.349).abs() < 1e-12, "{bandwidth:?}: {found}");
    }
}

#[test]
fn each_law_has_its_moments_about_the_shrunken_value() {
    const COUNT: usize = 200_000;
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
    for (law, kurtosis) in
        [(JitterLaw::Normal, 3.0), (JitterLaw::Uniform, 1.8), (JitterLaw::Laplace, 6.0)]
    {
        let (mut jitter, mut chosen) = (Jitter::default(), vec![8.0; COUNT]);
        jitter.law = law;
        let bandwidth =
            jitter.apply(&values, &[1.0; 8], &mut Key::new(1).stream(), &mut chosen).unwrap();
        let centre = 4.5 + 3.5 * (1.0 - 0.795_f64.powi(2)).sqrt();
        for (power, truth) in [(1, 0.0), (2, 1.0), (4, kurtosis)] {
            let powers: Vec<f64> =
                chosen.iter().map(|x| ((x - centre) / bandwidth).powi(power)).collect();
            let found = Moments::of_sample(&powers);
            assert!(
                (found.mean - truth).abs() < 4.0 * found.sd() / (COUNT as f64).sqrt(),
                "{law:?} {power}"
            );
        }
    }
}

#[test]
fn one_survivor_or_tied_quartiles_still_spread_out_and_a_constant_stays() {
    let jittered = |values: &[f64], weights: &[f64]| {
        let mut chosen = [values[0]; 100];
        Jitter::default().apply(values, weights, &mut Key::new(1).stream(), &mut chosen).unwrap();
        Moments::of_sample(&chosen).sd()
    };
    assert!((0.1..1.0).contains(&jittered(&[1.0, 2.0, 3.0], &[1.0, 0.0, 0.0])));
    assert!((0.3..3.0).contains(&jittered(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 5.0], &[1.0; 8])));
    assert_eq!(jittered(&[2.0; 5], &[1.0; 5]), 0.0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn finite_values_stay_finite(pairs in prop::collection::vec((-1e6..1e6, -700.0..0.0_f64), 1..40)) {
        let (values, weights): (Vec<f64>, Vec<f64>) = pairs.iter().map(|(x, log)| (*x, log.exp())).unzip();
        let mut chosen = values.clone();
        Jitter::default().apply(&values, &weights, &mut Key::new(1).stream(), &mut chosen).unwrap();
        prop_assert!(chosen.iter().all(|value| value.is_finite()));
    }
}
