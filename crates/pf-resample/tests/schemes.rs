//! The classical schemes, the smooth resampler and the sort, against their definitions.

use approx::assert_abs_diff_eq;
use pf_num::Moments;
use pf_resample::{
    Error, Key, Presmoother, Resampler, Scheme, SmoothResampler, Sorter, invert, systematic,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const ALMOST_ONE: f64 = 1.0 - f64::EPSILON / 2.0;

fn counts(ancestors: &[u32], particles: usize) -> Vec<f64> {
    (0..particles as u32).map(|i| ancestors.iter().filter(|a| **a == i).count() as f64).collect()
}

fn weights() -> impl Strategy<Value = Vec<f64>> {
    let weight = prop_oneof![3 => 0.0..1.0, 2 => Just(0.0), 1 => Just(0.1), 1 => Just(1e-200)];
    prop::collection::vec(weight, 1..40).prop_filter("no weight", |w| w.iter().any(|w| *w > 0.0))
}

fn uniform() -> impl Strategy<Value = f64> {
    prop_oneof![0.0..1.0, Just(0.0), Just(ALMOST_ONE), Just(1.0)]
}

fn smooth(sorted: &[f64], weights: &[f64], uniform: f64, count: usize) -> Vec<f64> {
    let mut out = vec![0.0; count];
    SmoothResampler::default().resample(sorted, weights, uniform, &mut out).unwrap();
    out
}

/// Pitt's Algorithm 2 in its own terms: choose a region, then invert within it.
fn smooth_by_regions(x: &[f64], weights: &[f64], mut u: f64) -> f64 {
    let total: f64 = weights.iter().sum();
    u -= 0.5 * weights[0] / total;
    if u < 0.0 {
        return x[0];
    }
    for region in 0..x.len() - 1 {
        let mass = 0.5 * (weights[region] + weights[region + 1]) / total;
        if u < mass {
            return x[region] + u / mass * (x[region + 1] - x[region]);
        }
        u -= mass;
    }
    x[x.len() - 1]
}

#[test]
fn every_scheme_gives_each_particle_its_expected_count() {
    let weights = [0.02, 0.0, 0.31, 0.07, 0.45, 0.15];
    for &scheme in Scheme::ALL {
        for kept in [1, 4, 6, 19] {
            let (mut resampler, mut stream) = (Resampler::new(scheme), Key::new(1).stream());
            let mut ancestors = vec![0; kept];
            let mut draw = || {
                resampler.resample(&weights, &mut stream, &mut ancestors).unwrap();
                counts(&ancestors, weights.len())
            };
            let draws: Vec<Vec<f64>> = (0..20_000).map(|_| draw()).collect();
            for (particle, weight) in weights.iter().enumerate() {
                let moments =
                    Moments::of_sample(&draws.iter().map(|d| d[particle]).collect::<Vec<_>>());
                let error = (moments.variance / draws.len() as f64).sqrt();
                let miss = (moments.mean - kept as f64 * weight).abs();
                assert!(
                    miss <= 4.0 * error + 1e-12,
                    "{scheme:?}, {kept} kept, particle {particle}"
                );
            }
        }
    }
}

#[test]
fn multinomial_counts_have_the_binomial_variance() {
    let (mut resampler, mut stream) = (Resampler::new(Scheme::Multinomial), Key::new(2).stream());
    let mut ancestors = [0; 20];
    let squares: Vec<f64> = (0..20_000)
        .map(|_| {
            resampler.resample(&[0.5, 0.3, 0.2], &mut stream, &mut ancestors).unwrap();
            (counts(&ancestors, 3)[1] - 6.0).powi(2)
        })
        .collect();
    let moments = Moments::of_sample(&squares);
    assert_abs_diff_eq!(
        moments.mean,
        20.0 * 0.3 * 0.7,
        epsilon = 4.0 * moments.sd() / 20_000.0_f64.sqrt()
    );
}

#[test]
fn equal_weights_keep_every_particle_at_the_extreme_uniforms() {
    for uniform in [0.0, ALMOST_ONE] {
        let mut ancestors = [0; 1000];
        systematic(&[1.0; 1000], uniform, &mut ancestors).unwrap();
        assert!(ancestors.into_iter().eq(0..1000));
    }
}

#[test]
fn bad_input_is_refused() {
    let refusal = |weights: &[f64]| systematic(weights, 0.5, &mut [0; 2]).unwrap_err();
    assert_eq!(refusal(&[1.0, -0.5]), Error::BadWeight { index: 1, value: -0.5 });
    assert!(matches!(refusal(&[f64::NAN; 9]), Error::BadWeight { index: 0, .. }));
    assert!(matches!(refusal(&[1.0, f64::INFINITY]), Error::BadWeight { index: 1, .. }));
    assert_eq!([refusal(&[0.0, 0.0]), refusal(&[])], [Error::BadTotal(0.0); 2]);
    assert_eq!(invert(&[1.0], &[0.6, 0.4], &mut [0; 2]), Err(Error::BadUniform));
    let unsorted = SmoothResampler::default().resample(&[2.0, 1.0], &[1.0, 1.0], 0.5, &mut [0.0]);
    assert_eq!(unsorted, Err(Error::BadParticles));
}

#[test]
fn the_smooth_resampler_keeps_half_of_each_end_weight_on_the_end() {
    let draws = smooth(&[0.0, 1.0, 3.0], &[0.4, 0.4, 0.2], 0.5, 10);
    let expected = [0.0, 0.0, 0.125, 0.375, 0.625, 0.875, 4.0 / 3.0, 2.0, 8.0 / 3.0, 3.0];
    assert_abs_diff_eq!(&draws[..], &expected[..], epsilon = 1e-14);
}

fn presmoothed(mut particles: Vec<(f64, f64)>) -> (Vec<f64>, Vec<f64>) {
    particles.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (values, mut weights): (Vec<f64>, Vec<f64>) = particles.into_iter().unzip();
    Presmoother::default().smooth(&values, &mut weights).unwrap();
    (values, weights)
}

#[test]
fn presmoothing_follows_pitts_formula() {
    let (mut values, mut weights, mut stream) = ([0.0; 500], [0.0; 500], Key::new(3).stream());
    stream.fill_normal(&mut values);
    stream.fill_uniform(&mut weights);
    let bandwidth = 0.6 * Moments::weighted(&values, &[1.0; 500]).sd() / 500.0_f64.sqrt();
    let (sorted, smoothed) = presmoothed(values.into_iter().zip(weights).collect());
    for (x, found) in sorted.into_iter().zip(smoothed) {
        let kernel = values.map(|other| {
            ((-0.5 * ((x - other) / bandwidth).powi(2)).exp() - (-4.5_f64).exp()).max(0.0)
        });
        // Sharing between bins, twice, errs by at most twice (1/4)² / 8 of the kernel's height.
        assert_abs_diff_eq!(found, Moments::weighted(&weights, &kernel).mean, epsilon = 1.0 / 64.0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_uniform_selects_a_zero_weight(weights in weights(), uniform in uniform(), kept in 1..60_usize) {
        let mut ancestors = vec![0; kept];
        systematic(&weights, uniform, &mut ancestors).unwrap();
        prop_assert!(ancestors.iter().all(|a| weights[*a as usize] > 0.0));
        invert(&weights, &vec![uniform; kept], &mut ancestors).unwrap();
        prop_assert!(ancestors.iter().all(|a| weights[*a as usize] > 0.0));
    }

    #[test]
    fn counts_stay_within_each_schemes_bounds(weights in weights(), seed: u64, kept in 0..60_usize) {
        let total: f64 = weights.iter().sum();
        let mut streams = Vec::new();
        for &scheme in Scheme::ALL {
            let (mut ancestors, mut stream) = (vec![u32::MAX; kept], Key::new(seed).stream());
            Resampler::new(scheme).resample(&weights, &mut stream, &mut ancestors).unwrap();
            streams.push(stream);
            prop_assert!(ancestors.is_sorted() && ancestors.iter().all(|a| weights[*a as usize] > 0.0));
            for (count, weight) in counts(&ancestors, weights.len()).into_iter().zip(&weights) {
                let excess = count - kept as f64 * weight / total;
                match scheme {
                    Scheme::Systematic => prop_assert!(excess.abs() < 1.0),
                    Scheme::Stratified => prop_assert!(excess.abs() < 2.0),
                    Scheme::Residual => prop_assert!(excess > -1.0),
                    _ => {}
                }
            }
        }
        // Common random numbers: residual takes what multinomial takes, whatever the weights.
        prop_assert_eq!(&streams[0], &streams[3]);
    }

    #[test]
    fn the_smooth_resampler_follows_pitts_algorithm(
        particles in prop::collection::vec((-5.0..5.0_f64, 0.001..1.0_f64), 1..30),
        uniform in uniform(),
        kept in 1..50_usize,
    ) {
        let (mut values, weights): (Vec<f64>, Vec<f64>) = particles.into_iter().unzip();
        values.sort_by(f64::total_cmp);
        let draws = smooth(&values, &weights, uniform, kept);
        prop_assert!(draws.is_sorted());
        for (j, draw) in draws.into_iter().enumerate() {
            let expected = smooth_by_regions(&values, &weights, (j as f64 + uniform) / kept as f64);
            assert_abs_diff_eq!(draw, expected, epsilon = 1e-9);
        }
    }

    #[test]
    fn smooth_draws_stay_finite_and_sorted_among_zero_weights(weights in weights(), uniform in uniform()) {
        let values: Vec<f64> = (0..weights.len()).map(|i| (i / 2) as f64).collect();
        let draws = smooth(&values, &weights, uniform, 17);
        prop_assert!(draws.is_sorted() && draws.iter().all(|draw| draw.is_finite()));
    }

    #[test]
    fn presmoothed_draws_do_not_jump_when_two_particles_cross(
        others in prop::collection::vec((-5.0..5.0_f64, 0.01..1.0_f64), 2..30),
        meeting in -5.0..5.0_f64,
    ) {
        let [before, after] = [-1e-12, 1e-12].map(|gap| {
            let (values, weights) = presmoothed([&others[..], &[(meeting, 5.0), (meeting + gap, 0.01)]].concat());
            smooth(&values, &weights, 0.5, 40)
        });
        assert_abs_diff_eq!(&before[..], &after[..], epsilon = 1e-6);
    }

    #[test]
    fn the_sorter_agrees_with_the_standard_sort(
        body in prop::collection::vec(prop_oneof![4 => -3.0..3.0, 1 => Just(1.0), 1 => 0.0..1e-10, 1 => -1e-2..1e-2], 0..300),
        strays in prop::collection::vec(prop_oneof![any::<u64>().prop_map(f64::from_bits), Just(f64::INFINITY), Just(f64::NAN)], 0..2),
    ) {
        let values = [body, strays].concat();
        let bits = |values: &[f64]| values.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
        let (mut expected, mut sorted, mut order) = (values.clone(), values.clone(), Vec::new());
        expected.sort_by(f64::total_cmp);
        let mut sorter = Sorter::default();
        let mut companions = values.clone();
        sorter.sort(&mut sorted, &mut companions);
        prop_assert_eq!(bits(&companions), bits(&expected));
        prop_assert_eq!(bits(&sorted), bits(&expected));
        sorter.order(&values, &mut order);
        prop_assert_eq!(bits(&order.iter().map(|i| values[*i as usize]).collect::<Vec<_>>()), bits(&expected));
        order.sort_unstable();
        prop_assert!(order.into_iter().eq(0..values.len() as u32));
    }
}
