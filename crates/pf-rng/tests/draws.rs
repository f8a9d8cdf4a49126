//! Counts and gamma variables against their exact probabilities.

use pf_rng::Key;
use pf_rng::draws::{self, Values};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statrs::function::gamma::{gamma_lr, gamma_ur};

const BLOCK: usize = 16;

/// A binomial law, or with no `trials`, a Poisson law whose mean is the `chance`.
#[derive(Clone, Copy, Debug)]
struct Law {
    trials: Option<f64>,
    chance: f64,
}

/// ln k! − (k ln k − k).
fn log_factorial_rest(k: f64) -> f64 {
    match k {
        0.0 => 0.0,
        ..200.0 => libm::lgamma(k + 1.0) - k * k.ln() + k,
        _ => 0.5 * (std::f64::consts::TAU * k).ln() + (1.0 / 12.0 - 1.0 / (360.0 * k * k)) / k,
    }
}

/// The log of a Poisson probability, in a form that keeps its digits at any size.
fn log_poisson(k: f64, mean: f64) -> f64 {
    let deviance = if k == 0.0 { mean } else { k * ((k - mean) / mean).ln_1p() - (k - mean) };
    -deviance - log_factorial_rest(k)
}

impl Law {
    fn mean(self) -> f64 {
        self.trials.unwrap_or(1.0) * self.chance
    }

    /// A binomial count is one of two Poisson counts, given their sum.
    fn probability(self, k: f64) -> f64 {
        match self.trials {
            None => log_poisson(k, self.chance).exp(),
            Some(n) => (log_poisson(k, n * self.chance)
                + log_poisson(n - k, n * (1.0 - self.chance))
                - log_poisson(n, n))
            .exp(),
        }
    }

    /// The lanes' draws, which must be the same with shared arguments, and one at a time.
    fn draws(self, uniforms: &[f64]) -> Vec<f64> {
        let mut padded = uniforms.to_vec();
        padded.resize(uniforms.len().next_multiple_of(BLOCK), 0.5);
        let (size, odds) = (self.trials.unwrap_or(self.chance), self.chance / (1.0 - self.chance));
        let fill = |sizes: Values, odds: Values| {
            let mut out = vec![0.0; padded.len()];
            match self.trials {
                Some(_) => draws::fill_binomial(sizes, odds, Values::each(&padded), &mut out),
                None => draws::fill_poisson(sizes, Values::each(&padded), &mut out),
            }
            out[..uniforms.len()].to_vec()
        };
        let [sizes, each] = [size, odds].map(|value| vec![value; padded.len()]);
        let lanes = fill(Values::each(&sizes), Values::each(&each));
        assert_eq!(lanes, fill(Values::shared(&[size; BLOCK]), Values::shared(&[odds; BLOCK])));
        let alone = |u: &f64| match self.trials {
            Some(trials) => draws::binomial(trials, odds, *u),
            None => draws::poisson(size, *u),
        };
        assert_eq!(lanes, uniforms.iter().map(alone).collect::<Vec<_>>(), "{self:?}");
        lanes
    }

    /// Each count must own just its own stretch of the unit interval, out to the last uniform in
    /// each tail. So the uniforms are put a hair inside both ends of each stretch, and within it.
    fn assert_is_inverted(self) {
        let variance = self.mean() * self.trials.map_or(1.0, |_| 1.0 - self.chance);
        let reach = 12.0 * variance.sqrt() + 40.0;
        let first = (self.mean() - reach).floor().max(0.0);
        let last = (self.mean() + reach).ceil().min(self.trials.unwrap_or(f64::MAX));
        let masses: Vec<f64> =
            (0..=(last - first) as usize).map(|k| self.probability(first + k as f64)).collect();
        assert!((masses.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{self:?}");
        let running = |sum: &mut f64, mass: &f64| Some(std::mem::replace(sum, *sum + mass));
        let below: Vec<f64> = masses.iter().scan(0.0, running).collect();
        let mut above: Vec<f64> = masses.iter().rev().scan(0.0, running).collect();
        above.reverse();

        let (mut uniforms, mut expected) = (Vec::new(), Vec::new());
        for k in (0..masses.len()).step_by(1 + masses.len() / 400) {
            let tail = below[k].min(above[k]);
            let hair =
                1e-9 * (tail + masses[k].min(1e-3)) + 1e-14 * f64::from(tail + masses[k] > 1e-8);
            let hair = hair + f64::EPSILON;
            for inset in
                [hair, 0.02 * masses[k], 0.5 * masses[k], 0.98 * masses[k], masses[k] - hair]
            {
                if hair <= inset && inset <= masses[k] - hair {
                    let is_low = below[k] < above[k];
                    uniforms.push(if is_low { below[k] + inset } else { 1.0 - (above[k] + inset) });
                    expected.push(first + k as f64);
                }
            }
        }
        assert!(!uniforms.is_empty(), "{self:?}");
        for ((draw, wanted), u) in self.draws(&uniforms).into_iter().zip(expected).zip(uniforms) {
            assert_eq!(draw, wanted, "{self:?} at {u}");
        }
    }
}

#[test]
fn binomial_draws_invert_their_exact_probabilities() {
    for trials in [1.0, 2.0, 7.0, 39.0, 40.0, 41.0, 120.0, 763.0, 1e4, 3e6, 1e9] {
        let rare = [1e-12, 1e-9, 1.1e-8, 1e-6, 1e-3, 0.013, 0.09, 0.3, 0.5];
        for chance in rare.into_iter().chain([0.51, 0.8, 0.999, 1.0 - 1e-6, 1.0 - 1e-12]) {
            Law { trials: Some(trials), chance }.assert_is_inverted();
        }
    }
}

#[test]
fn poisson_draws_invert_their_exact_probabilities() {
    for chance in [1e-12, 1e-6, 0.01, 1.0, 5.0, 9.999, 10.0, 15.5, 130.0, 1e4, 1e7, 1e9] {
        Law { trials: None, chance }.assert_is_inverted();
    }
}

#[test]
fn a_certain_count_is_never_missed() {
    let uniforms = [0.0, f64::EPSILON / 2.0, 0.3, 1.0 - f64::EPSILON / 2.0, 1.0];
    for (trials, chance, count) in
        [(0.0, 0.3, 0.0), (0.0, 1.0, 0.0), (1e9, 0.0, 0.0), (1e9, 1.0, 1e9)]
    {
        assert_eq!(Law { trials: Some(trials), chance }.draws(&uniforms), [count; 5]);
    }
    assert_eq!(Law { trials: None, chance: 0.0 }.draws(&uniforms), [0.0; 5]);
}

#[test]
fn an_argument_that_a_law_cannot_take_gives_nan() {
    let (half, mut out) = (Values::shared(&[0.5; BLOCK]), [[0.0; BLOCK]; 4]);
    for bad in [-1.0, -1e3, f64::NAN, f64::NEG_INFINITY] {
        let block = [bad; BLOCK];
        draws::fill_binomial(Values::shared(&block), half, half, &mut out[0]);
        draws::fill_binomial(
            Values::shared(&[0.0; BLOCK]),
            Values::each(&block),
            half,
            &mut out[1],
        );
        draws::fill_poisson(Values::each(&block), half, &mut out[2]);
        draws::fill_gamma(Values::each(&block), half, half, &mut out[3]);
        assert!(out.as_flattened().iter().all(|draw| draw.is_nan()), "{bad}");
    }
    assert!(draws::poisson(f64::INFINITY, 0.5).is_nan() && draws::gamma(0.0, 0.1, 0.5).is_nan());
}

#[test]
fn gamma_draws_fill_each_stretch_of_their_law() {
    const DRAWS: usize = 1 << 19;
    const EDGES: [f64; 13] =
        [0.0, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999, 1.1];
    for (number, shape) in [0.02, 0.355, 0.999, 1.0, 1.4, 30.0, 1e4].into_iter().enumerate() {
        let mut stream = Key::new(1).numbered(number as u64).stream();
        let [mut normals, mut uniforms, mut out] = [(); 3].map(|()| vec![0.0; DRAWS]);
        stream.fill_normal(&mut normals);
        stream.fill_uniform(&mut uniforms);
        let shapes = [shape; BLOCK];
        draws::fill_gamma(
            Values::shared(&shapes),
            Values::each(&normals),
            Values::each(&uniforms),
            &mut out,
        );
        let mut counts = [0.0; 12];
        for (place, x) in out.iter().enumerate() {
            let below = match *x {
                ..1e-10 => (shape * x.ln() - libm::lgamma(shape + 1.0)).exp(),
                _ if *x < shape => gamma_lr(shape, *x),
                _ => 1.0 - gamma_ur(shape, *x),
            };
            counts[EDGES.partition_point(|edge| *edge <= below) - 1] += 1.0;
            let alone = draws::gamma(shape, normals[place], uniforms[place]);
            assert!((alone - x).abs() <= 1e-9 * x + 1e-300, "{alone} is not {x}");
        }
        for (count, edges) in counts.iter().zip(EDGES.windows(2)) {
            let expected = DRAWS as f64 * (edges[1].min(1.0) - edges[0]);
            assert!((count - expected).abs() < 4.0 * expected.sqrt(), "{shape}: {counts:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// The expansion's bound is tightest where the variance is least.
    #[test]
    fn any_law_is_inverted(log_variance in 0.0..7.0_f64, chance in 0.001..0.999_f64) {
        let trials = (log_variance.exp() / (chance * (1.0 - chance))).ceil();
        Law { trials: Some(trials), chance }.assert_is_inverted();
        Law { trials: None, chance: log_variance.exp() }.assert_is_inverted();
    }

    #[test]
    fn no_lane_affects_another(lanes in prop::collection::vec((0.0..12.0_f64, -9.0..9.0_f64, 0.0..1.0_f64), 304)) {
        let trials: Vec<f64> = lanes.iter().map(|own| own.0.exp().floor() - 1.0).collect();
        let (odds, uniforms): (Vec<f64>, Vec<f64>) = lanes.iter().map(|own| (own.1.exp(), own.2)).unzip();
        let mut out = vec![0.0; lanes.len()];
        draws::fill_binomial(Values::each(&trials), Values::each(&odds), Values::each(&uniforms), &mut out);
        for (lane, draw) in out.iter().enumerate() {
            prop_assert_eq!(*draw, draws::binomial(trials[lane], odds[lane], uniforms[lane]));
        }
    }
}
