//! The laws of the draws, and the independence of the streams.

use pf_num::Moments;
use pf_rng::{Key, Noise, Normals, Spread, Stream};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand_distr::{Distribution, Exp1};

fn drawn(key: Key, count: usize, fill: fn(&mut Stream, &mut [f64])) -> Vec<f64> {
    let mut values = vec![0.0; count];
    fill(&mut key.stream(), &mut values);
    values
}

fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2.0_f64.sqrt())
}

/// Kolmogorov's test at the level of four standard errors: 2 exp(−2 × 2.28²) = 6e-5.
#[track_caller]
fn assert_follows(mut values: Vec<f64>, cdf: impl Fn(f64) -> f64) {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let gaps = values.iter().enumerate().map(|(i, x)| (cdf(*x) - (i as f64 + 0.5) / count).abs());
    let statistic = gaps.fold(0.0, f64::max) * count.sqrt();
    assert!(statistic < 2.28, "Kolmogorov's statistic is {statistic}");
}

#[track_caller]
fn assert_mean(values: impl Iterator<Item = f64>, expected: f64) {
    let values: Vec<f64> = values.collect();
    let moments = Moments::of_sample(&values);
    let error = (moments.variance / values.len() as f64).sqrt();
    assert!((moments.mean - expected).abs() < 4.0 * error, "{} is not {expected}", moments.mean);
}

#[test]
fn uniforms_and_normals_follow_their_laws() {
    assert_follows(drawn(Key::new(1), 400_001, Stream::fill_uniform), |u| u);
    let normals = drawn(Key::new(1), 2_000_003, Stream::fill_normal);
    assert_mean(normals.iter().map(|z| z.powi(4)), 3.0);
    assert_mean(normals.iter().map(|z| f64::from(z.abs() > 3.5)), 2.0 * normal_cdf(-3.5));
    for lag in [1, 16, 32] {
        assert_mean(normals.iter().zip(&normals[lag..]).map(|(a, b)| a * b), 0.0);
        assert_mean(
            normals.iter().zip(&normals[lag..]).map(|(a, b)| (a * a - 1.0) * (b * b - 1.0)),
            0.0,
        );
    }
    assert_follows(normals, normal_cdf);
}

#[test]
fn ordered_uniforms_follow_the_laws_of_order_statistics() {
    let mut stream = Key::new(2).stream();
    let (mut least, mut greatest) = (Vec::new(), Vec::new());
    for _ in 0..20_000 {
        let mut ordered = [0.0; 19];
        stream.fill_ordered(&mut ordered);
        least.push(ordered[0]);
        greatest.push(ordered[18]);
    }
    assert_follows(least, |u| 1.0 - (1.0 - u).powi(19));
    assert_follows(greatest, |u| u.powi(19));
}

#[test]
fn under_every_spread_a_particle_gets_independent_standard_normals() {
    for spread in [Spread::Independent, Spread::Antithetic, Spread::Lattice] {
        let mut normals = Normals::new(Key::new(3).stream(), spread);
        let draws: Vec<[f64; 2]> = (0..20_000)
            .map(|_| {
                normals.allow_lattice();
                let columns = normals.draw(2, 21);
                [columns[0][20], columns[1][20]]
            })
            .collect();
        assert_mean(draws.iter().map(|[a, b]| a * b), 0.0);
        for column in 0..2 {
            assert_follows(draws.iter().map(|draw| draw[column]).collect(), normal_cdf);
        }
    }
}

#[test]
fn a_lattice_covers_the_law_evenly_in_any_run_of_neighbours() {
    let mut normals = Normals::new(Key::new(4).stream(), Spread::Lattice);
    normals.allow_lattice();
    for run in normals.draw(1, 890)[0].chunks(89) {
        // 89 is a Fibonacci number, so a run misses no cell of width 1/89 by more than one cell.
        let negative = run.iter().filter(|z| **z < 0.0).count();
        assert!((43..=46).contains(&negative), "{negative} of 89");
    }
}

#[test]
fn neighbouring_keys_give_uncorrelated_streams() {
    let root = Key::new(5);
    let keys = [
        root,
        Key::new(6),
        root.numbered(0),
        root.numbered(1),
        root.numbered(0).numbered(1),
        root.numbered(1).numbered(0),
        root.named("a"),
        root.numbered(u64::from(b'a')),
    ];
    let draws = keys.map(|key| drawn(key, 50_000, Stream::fill_normal));
    for (index, first) in draws.iter().enumerate() {
        for second in &draws[..index] {
            assert_mean(first.iter().zip(second).map(|(a, b)| a * b), 0.0);
        }
    }
}

#[test]
fn rand_distr_samples_from_a_stream() {
    let draws = Exp1.sample_iter(Key::new(7).stream()).take(50_000).collect();
    assert_follows(draws, |x| 1.0 - (-x).exp());
}

/// A seed is a promise to users: these values change only if the streams do.
#[test]
fn seeded_values_are_pinned() {
    let key = Key::new(1).named("pinned").numbered(2);
    let uniforms = drawn(key, 17, Stream::fill_uniform);
    assert_eq!([uniforms[0], uniforms[16]], [0.24032699070217778, 0.03277901230993463]);
    let box_muller =
        (-2.0 * uniforms[0].ln()).sqrt() * (std::f64::consts::TAU * uniforms[16]).cos();
    // The bound that `fill_normal` states.
    assert!((drawn(key, 1, Stream::fill_normal)[0] - box_muller).abs() < 1e-10);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn patterned_draws_keep_their_pattern_at_any_length(seed: u64, count in 0..700_usize) {
        let key = Key::new(seed);
        for (stratum, u) in drawn(key, count, Stream::fill_stratified).into_iter().enumerate() {
            prop_assert_eq!((u * count as f64) as usize, stratum);
        }
        let ordered = drawn(key, count, Stream::fill_ordered);
        prop_assert!(ordered.is_sorted() && ordered.iter().all(|u| *u > 0.0 && *u < 1.0));
        let antithetic = drawn(key, count, Stream::fill_antithetic);
        prop_assert!(antithetic.chunks_exact(2).all(|pair| pair[0] == -pair[1]));
        prop_assert!(antithetic.iter().all(|z| *z != 0.0));
        prop_assert_eq!(&drawn(key, 700, Stream::fill_normal)[..count], &drawn(key, count, Stream::fill_normal)[..]);
    }
}
