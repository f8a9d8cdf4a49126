//! MitISEM on targets whose integrals and moments are known.

use pf_infer::mitisem::{Mitisem, StudentMixture};
use pf_models::Key;
use pf_num::Moments;
use pf_num::special::ln_add_exp;

const TAU: f64 = std::f64::consts::TAU;

/// Checks, by importance sampling from the fit, the integrals of the target and of `moment` times it.
fn check(
    log_density: fn(&[f64]) -> f64,
    moment: fn(&[f64]) -> f64,
    truths: [f64; 2],
    least_efficiency: f64,
) {
    const DRAWS: usize = 20_000;
    let start = StudentMixture::single(&[0.0, 0.0], &[9.0, 0.0, 0.0, 9.0], 2.0).unwrap();
    let trained = Mitisem::default().fit(start, &|x, _| Ok(log_density(x)), Key::new(1)).unwrap();
    let mut uniforms = vec![0.0; 4 * DRAWS];
    Key::new(2).stream().fill_uniform(&mut uniforms);
    let points: Vec<Vec<f64>> =
        uniforms.chunks(4).map(|uniforms| trained.mixture.draw(uniforms, false)).collect();
    let weights: Vec<f64> =
        points.iter().map(|x| (log_density(x) - trained.mixture.log_density(x)).exp()).collect();
    let products: Vec<f64> =
        points.iter().zip(&weights).map(|(x, weight)| weight * moment(x)).collect();
    let found = [Moments::of_sample(&weights), Moments::of_sample(&products)];
    for (found, truth) in found.iter().zip(truths) {
        assert!(
            (found.mean - truth).abs() < 4.0 * found.sd() / (DRAWS as f64).sqrt(),
            "{found:?}, not {truth}"
        );
    }
    let efficiency = 1.0 / (1.0 + found[0].variance / found[0].mean.powi(2));
    assert!(
        efficiency > least_efficiency,
        "{efficiency} from {} components",
        trained.mixture.components()
    );
    assert!((trained.log_integral - truths[0].ln()).abs() < 0.1, "{trained:?}");
}

#[test]
fn it_recovers_two_distant_modes() {
    let log_density = |x: &[f64]| {
        let near = -0.5 * ((x[0] + 4.0).powi(2) + (x[1] + 4.0).powi(2));
        ln_add_exp(near, -2.0 * ((x[0] - 6.0).powi(2) + (x[1] - 3.0).powi(2)))
    };
    check(log_density, |x| x[0], [1.25 * TAU, (-4.0 + 0.25 * 6.0) * TAU], 0.7);
}

#[test]
fn it_recovers_a_banana() {
    let log_density = |x: &[f64]| -0.125 * x[0] * x[0] - 0.5 * (x[1] - 0.5 * x[0] * x[0]).powi(2);
    check(log_density, |x| x[1], [2.0 * TAU, 4.0 * TAU], 0.6);
}

#[test]
fn it_travels_to_a_narrow_target_far_from_its_start() {
    let log_density =
        |x: &[f64]| -0.5 * (((x[0] - 20.0) / 0.01).powi(2) + ((x[1] + x[0]) / 0.1).powi(2));
    check(log_density, |x| x[1], [0.001 * TAU, -0.02 * TAU], 0.7);
}

#[test]
fn a_target_that_is_nan_or_nowhere_is_an_error() {
    for log in [f64::NAN, f64::NEG_INFINITY] {
        let start = StudentMixture::single(&[0.0], &[1.0], 3.0).unwrap();
        assert!(Mitisem::default().fit(start, &|_, _| Ok(log), Key::new(1)).is_err());
    }
}
