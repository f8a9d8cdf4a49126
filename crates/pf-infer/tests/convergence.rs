//! The diagnostics of chains and weights, against ArviZ 0.23.4 and closed forms.

use approx::assert_relative_eq;
use pf_infer::Convergence;
use pf_models::Key;

/// Autoregressions driven by Lehmer's generator, which is easy to write again in NumPy.
fn chains(count: usize, length: usize, phi: f64, shown: impl Fn(f64, f64) -> f64) -> Vec<Vec<f64>> {
    let mut seed = 1_u64;
    let chain = |number: usize| {
        let mut x = 0.0;
        let step = |_| {
            seed = seed * 48_271 % 2_147_483_647;
            x = phi * x + (seed as f64 / 2_147_483_647.0 - 0.5);
            shown(x, number as f64)
        };
        (0..length).map(step).collect()
    };
    (0..count).map(chain).collect()
}

#[test]
fn rhat_and_effective_sizes_equal_arvizs() {
    for (draws, arviz) in [
        (
            chains(4, 500, 0.9, |x, _| x),
            [1.0306312910540874, 116.76766987096117, 235.4585518114898, 115.81861854151934],
        ),
        (
            chains(3, 101, 0.5, |x, chain| x * (1.0 + 0.3 * chain) + 0.3 * chain),
            [1.1461606119346803, 16.328476362227736, 163.00250492473072, 15.930275059301016],
        ),
        (
            chains(4, 200, -0.6, |x, _| x),
            [1.0036644632176375, 2322.471989593555, 759.6224949042099, 2322.471989593555],
        ),
        (
            chains(2, 300, 0.8, |x, _| (3.0 * x).floor()),
            [1.0208119466055015, 62.77243551884706, 179.94921077961675, 62.184023826431236],
        ),
        (
            chains(4, 9, 0.99, |x, _| x),
            [2.424348195759332, 48.16479930623699, 48.16479930623699, 48.16479930623699],
        ),
    ] {
        let found = Convergence::of(&draws);
        assert_relative_eq!(
            [found.rhat, found.bulk_ess, found.tail_ess, found.mean_ess][..],
            arviz[..],
            max_relative = 1e-9
        );
    }
}

#[test]
fn the_pareto_shape_equals_arvizs() {
    let weights: Vec<f64> =
        (0..1000).map(|i| ((f64::from(i * 7919 % 1000) + 0.5) / 1000.0).powf(-0.6)).collect();
    assert_relative_eq!(pf_num::pareto_shape(&weights), 0.5838651961254642, max_relative = 1e-9);
}

#[test]
fn the_inefficiency_of_an_autoregression_is_its_long_run_variance_ratio() {
    const LENGTH: usize = 250_000;
    let mut chain = vec![0.0; LENGTH];
    Key::new(1).stream().fill_normal(&mut chain);
    (1..LENGTH).for_each(|t| chain[t] += 0.5 * chain[t - 1]);
    // Overlapping batch means have the relative variance 4b / 3n.
    let error = (4.0 * 500.0 / (3.0 * LENGTH as f64)).sqrt();
    assert_relative_eq!(Convergence::of(&[chain]).inefficiency, 3.0, max_relative = 4.0 * error);
    assert!(Convergence::of(&[[1.0; 10]]).rhat.is_nan());
}
