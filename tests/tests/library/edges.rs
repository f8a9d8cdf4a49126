//! Short series, missing values and outliers.

use crate::support::{Case, assert_within, sterling};
use approx::assert_abs_diff_eq;
use pf_infer::{Error, Method, Warning};
use pf_num::special::LN_SQRT_2PI;

const NAN: f64 = f64::NAN;
const AR1: &str = "mu=1,phi=0.6,sigma=0.8,sigma_obs=0.75";
const SV: &str = "mu=-0.9,phi=0.975,sigma=0.16";

fn normal(y: f64, mean: f64, sd: f64) -> f64 {
    -LN_SQRT_2PI - sd.ln() - 0.5 * ((y - mean) / sd).powi(2)
}

#[track_caller]
fn assert_every_method(case: &Case, params: &str, truth: f64) {
    for method in case.methods() {
        let found = case.by(method).loglik(&case.values(params), Some(40)).unwrap();
        // The smooth filter has a bias of order 1/M at each step, which its replicates cannot show.
        let rounding = if found.estimator.is_unbiased() {
            1e-7
        } else {
            case.series.observed() as f64 / 4096.0
        };
        assert_within(
            &format!("{} by {method}", case.family.description().name),
            found.loglik,
            truth,
            found.std_error,
            rounding,
        );
    }
}

#[test]
fn one_observation_has_its_marginal_density_after_any_number_of_missing_ones() {
    for series in [&[2.0][..], &[NAN, NAN, NAN, 2.0, NAN]] {
        assert_every_method(&Case::new("ar1-noise", series), AR1, normal(2.0, 1.0, 1.25));
        assert_every_method(
            &Case::new("static-mean", series),
            "mu0=1,sigma0=1,sigma_obs=0.75",
            normal(2.0, 1.0, 1.25),
        );
    }
}

#[test]
fn a_diffuse_level_is_given_its_first_observation() {
    let (case, params) =
        (Case::new("local-level", &[NAN, NAN, 5.0, NAN, 6.0]), "sigma=1,sigma_obs=0.5");
    assert_every_method(&case, params, normal(6.0, 5.0, 2.5_f64.sqrt()));
    for method in case.methods().into_iter().filter(|method| method.is_filter()) {
        let found = case.by(method).filter(&case.values(params)).unwrap();
        let level = &found.states[0];
        assert!(
            level.mean[1].is_nan()
                && level.sd[1].is_infinite()
                && found.warnings.iter().any(|own| matches!(own, Warning::Diffuse { rows: 2, .. }))
        );
        assert_within(method.name(), level.mean[2], 5.0, 0.5 / 128.0, 0.0);
    }
}

#[test]
fn with_every_value_missing_the_likelihood_is_one_and_the_filter_gives_the_prior() {
    let case = Case::new("ar1-noise", &[NAN; 30]);
    for method in case.methods() {
        assert!(
            case.loglik(method, AR1).abs()
                < if method.is_filter() { f64::MIN_POSITIVE } else { 1e-12 }
        );
        if !method.is_filter() {
            continue;
        }
        let found = case.by(method).filter(&case.values(AR1)).unwrap();
        let (state, error) =
            (&found.states[0], if method.is_exact() { 0.0 } else { 1.0 / found.ess[29].sqrt() });
        assert_within(method.name(), state.mean[29], 1.0, error, 1e-6);
        assert_within(method.name(), state.sd[29], 1.0, error, 1e-6);
        // The 95% point of a normal sample has 2.1 times the error of its mean.
        assert_within(method.name(), state.quantiles[2][29], 2.6448536, 2.2 * error, 1e-5);
    }
}

#[test]
fn a_missing_return_is_integrated_out_of_garch() {
    let (case, params) = (Case::new("garch", &[NAN, 2.0]), "beta0=0.2,beta1=0.3,beta2=0.5");
    let integrand =
        |z: f64| (normal(z, 0.0, 1.0) + normal(2.0, 0.0, (0.7 + 0.3 * z * z).sqrt())).exp();
    let truth =
        (-1000..=1000).map(|node| 0.01 * integrand(f64::from(node) / 100.0)).sum::<f64>().ln();
    assert_every_method(&case, params, truth);
    let refusal = case.by(Method::Exact).loglik(&case.values(params), None).unwrap_err();
    assert!(
        matches!(&refusal, Error::NotApplicable { reason, .. } if reason.contains("observation 1 is missing"))
    );
    assert!(
        !case.problem().loglik(&case.values(params), None).unwrap().estimator.method().is_exact()
    );
}

#[test]
fn leverage_moves_with_the_full_sigma_after_a_missing_return() {
    let series = [NAN, -1.0];
    let plain = Case::new("sv", &series).loglik(Method::Grid, SV);
    assert_every_method(
        &Case::new("sv-leverage", &series),
        &format!("{SV},rho=-0.9,mean=0"),
        plain,
    );
}

fn with_outlier(model: &str, value: f64) -> Case {
    let mut series = sterling()[..60].to_vec();
    series[40] = value;
    Case::new(model, &series)
}

#[test]
fn the_grid_follows_a_50_sigma_outlier_as_kalman_does() {
    for (params, outlier) in [
        ("mu=0,phi=0.9,sigma=1,sigma_obs=0.5", 60.0),
        ("mu=0,phi=0.99,sigma=0.1,sigma_obs=1", -53.0),
        ("mu=0,phi=-0.5,sigma=1,sigma_obs=0.0001", 50.0),
    ] {
        let case = with_outlier("ar1-noise", outlier);
        let [exact, grid] = [Method::Exact, Method::Grid]
            .map(|method| case.by(method).filter(&case.values(params)).unwrap());
        assert!(exact.loglik[40] < -1000.0);
        assert_abs_diff_eq!(&grid.loglik[..], &exact.loglik[..], epsilon = 1e-6);
        assert_abs_diff_eq!(&grid.states[0].mean[..], &exact.states[0].mean[..], epsilon = 1e-6);
        assert_abs_diff_eq!(
            &grid.states[0].quantiles[0][..],
            &exact.states[0].quantiles[0][..],
            epsilon = 1e-4
        );
    }
}

#[test]
fn the_grid_follows_a_50_sigma_return_as_a_wide_fixed_grid_does() {
    let case = with_outlier("sv", 35.0);
    let nodes: Vec<f64> = (-200..=300).map(|node| f64::from(node) * 0.04).collect();
    let mut density: Vec<f64> = nodes
        .iter()
        .map(|x| normal(*x, -0.9, 0.16 / (1.0 - 0.975_f64.powi(2)).sqrt()).exp())
        .collect();
    let mut truth = 0.0;
    for y in case.series.column(0) {
        let masses: Vec<f64> = nodes
            .iter()
            .zip(&density)
            .map(|(x, p)| 0.04 * p * normal(y, 0.0, (0.5 * x).exp()).exp())
            .collect();
        let total: f64 = masses.iter().sum();
        truth += total.ln();
        let onward = |to: &f64| {
            nodes
                .iter()
                .zip(&masses)
                .map(|(x, mass)| mass / total * normal(*to, -0.9 + 0.975 * (x + 0.9), 0.16).exp())
                .sum()
        };
        density = nodes.iter().map(onward).collect();
    }
    assert_abs_diff_eq!(case.loglik(Method::Grid, SV), truth, epsilon = 1e-6);
}

#[test]
fn particles_meet_a_50_sigma_outlier_with_a_warning_and_no_floor() {
    for method in [Method::Bootstrap, Method::Smooth] {
        let [near, far] = [60.0, 600.0].map(|outlier| {
            let case = with_outlier("ar1-noise", outlier);
            let found = case.with(method, 1000).loglik(&case.values(AR1), Some(4)).unwrap();
            assert!(
                matches!(found.warnings[0], Warning::Collapsed { index: 40, .. }),
                "{:?}",
                found.warnings
            );
            found.loglik
        });
        assert!(far.is_finite() && near < -1000.0 && far < 50.0 * near, "{near} and {far}");
    }
}

#[test]
fn an_impossible_observation_gives_minus_infinity_and_its_position() {
    let case = with_outlier("ar1-noise", 1e200);
    for method in [Method::Exact, Method::Bootstrap, Method::Smooth] {
        let found = case.by(method).loglik(&case.values(AR1), Some(2)).unwrap();
        assert_eq!(found.loglik, f64::NEG_INFINITY);
        assert!(
            found.warnings.iter().any(|own| matches!(own, Warning::Impossible { index: 40, by_particles, .. } if *by_particles != method.is_exact()))
        );
        assert!(matches!(
            case.by(method).filter(&case.values(AR1)),
            Err(Error::Impossible { index: 40 })
        ));
    }
}
