//! Maximum likelihood: its errors, its options, and its honesty when there is no clean answer.

use std::ops::ControlFlow;

use crate::support::{Case, assert_within, pairs, sterling};
use approx::assert_relative_eq;
use pf_infer::{
    Covariance, Error, EstimateStatus, Fit, FitOptions, Method, Optimizer, Termination, Warning,
};
use pf_models::Key;
use pf_num::Moments;

fn options(change: impl FnOnce(&mut FitOptions)) -> FitOptions {
    let mut options = FitOptions::default();
    change(&mut options);
    options
}

fn fit(case: &Case, method: Method) -> Fit {
    case.with(method, 512).fit(&FitOptions::default()).unwrap()
}

#[test]
fn each_covariance_matches_its_closed_form_for_independent_normals() {
    let returns = sterling();
    let count = returns.len() as f64;
    let moment = |power: i32| returns.iter().map(|y| y.powi(power)).sum::<f64>() / count;
    let (variance, kurtosis) = (moment(2), moment(4) / moment(2).powi(2));
    let case = Case::new("garch", &returns);
    for (covariance, factor) in [
        (Covariance::Hessian, 2.0),
        (Covariance::OuterProduct, 4.0 / (kurtosis - 1.0)),
        (Covariance::Sandwich, kurtosis - 1.0),
    ] {
        let fit = case
            .problem()
            .fit(&options(|o| (o.fixed, o.covariance) = (pairs("beta1=0,beta2=0"), covariance)))
            .unwrap();
        let (found, relative_error) = (&fit.estimates[0], (factor / count).sqrt());
        assert_relative_eq!(found.value, variance, max_relative = 1e-4);
        assert_relative_eq!(found.std_error, variance * relative_error, max_relative = 1e-3);
        assert_relative_eq!(
            found.interval.1,
            variance * (1.96 * relative_error).exp(),
            max_relative = 1e-3
        );
        assert_eq!(
            (fit.estimates[1].value, fit.estimates[1].standing, found.mc_error),
            (0.0, EstimateStatus::Fixed, 0.0)
        );
    }
}

#[test]
fn every_optimizer_start_and_kind_of_surface_finds_the_same_maximum() {
    let case = Case::simulated("ar1-noise", "mu=2,phi=0.8,sigma=0.6,sigma_obs=1", 600, 1);
    let exact = fit(&case, Method::Exact);
    let simplex =
        case.problem().fit(&options(|o| o.optimizer = Some(Optimizer::NelderMead))).unwrap();
    let distant = case
        .problem()
        .fit(&options(|o| o.start = pairs("mu=-300,phi=-0.9,sigma=50,sigma_obs=0.001")))
        .unwrap();
    let rough = case
        .with(Method::Bootstrap, 2048)
        .fit(&options(|o| o.optimizer = Some(Optimizer::NelderMead)))
        .unwrap();
    assert!(matches!(rough.warnings[0], Warning::Rough { .. }));
    let iterated = case.with(Method::Bootstrap, 512).fit(&FitOptions::default()).unwrap();
    assert_eq!(iterated.optimizer, Optimizer::If2);
    for other in [simplex, distant, rough, iterated] {
        assert!(other.converged(), "{other:?}");
        for (found, truth) in other.estimates.iter().zip(&exact.estimates) {
            assert_within(
                &truth.name,
                found.value,
                truth.value,
                found.mc_error,
                0.01 * truth.std_error,
            );
        }
    }
}

#[test]
#[ignore = "slow"]
fn the_monte_carlo_error_is_the_spread_over_seeds() {
    assert_spread_is_stated(Method::Smooth, 256);
    assert_spread_is_stated(Method::Eis, 32);
}

fn assert_spread_is_stated(method: Method, particles: usize) {
    const SEEDS: u64 = 30;
    let case = Case::simulated("sv", "mu=-1,phi=0.9,sigma=0.4", 300, 2);
    let fits: Vec<Fit> = (0..SEEDS)
        .map(|seed| {
            case.with(method, particles).with_seed(seed).fit(&FitOptions::default()).unwrap()
        })
        .collect();
    for parameter in 0..3 {
        let spread = Moments::of_sample(
            &fits.iter().map(|fit| fit.estimates[parameter].value).collect::<Vec<_>>(),
        )
        .sd();
        let stated = fits.iter().map(|fit| fit.estimates[parameter].mc_error.powi(2)).sum::<f64>()
            / SEEDS as f64;
        assert_within(
            method.name(),
            (spread / stated.sqrt()).ln(),
            0.0,
            (0.5 / (SEEDS - 1) as f64).sqrt(),
            0.0,
        );
    }
}

#[test]
#[ignore = "slow"]
fn the_scale_of_the_data_changes_only_the_units() {
    let percent = &sterling()[..500];
    let base = fit(&Case::new("sv-in-mean", percent), Method::Smooth);
    for scale in [0.01, 1e-9, 1e6] {
        let scaled = fit(
            &Case::new("sv-in-mean", &percent.iter().map(|y| y * scale).collect::<Vec<_>>()),
            Method::Smooth,
        );
        let [mu, phi, sigma, mean, beta] = scaled.values()[..] else { unreachable!() };
        assert!(scaled.converged());
        for (found, truth) in [mu - 2.0 * scale.ln(), phi, sigma, mean / scale, beta * scale]
            .into_iter()
            .zip(&base.estimates)
        {
            assert_within(&truth.name, found, truth.value, truth.mc_error, 0.0);
        }
    }
}

#[test]
fn very_many_zeros_are_a_failure_that_names_them() {
    let mut stream = Key::new(3).stream();
    let thin: Vec<f64> =
        sterling()[..500].iter().map(|y| if stream.uniform() < 0.5 { 0.0 } else { *y }).collect();
    let zeros = thin.iter().filter(|y| **y == 0.0).count();
    let demeaned: Vec<f64> = thin.iter().map(|y| y + 0.02).collect();
    for (model, series, method) in [
        ("sv", &thin, Method::Smooth),
        ("sv", &thin, Method::Grid),
        ("sv", &demeaned, Method::Smooth),
        ("sv-t", &thin, Method::Smooth),
        ("sv-leverage", &thin, Method::Smooth),
    ] {
        let fit = fit(&Case::new(model, series), method);
        assert_eq!(fit.termination, Termination::Unbounded, "{model} by {method}");
        assert!(
            matches!(fit.warnings[0], Warning::Ties { count, fatal: true, .. } if count == zeros)
        );
        assert!(fit.estimates.iter().all(|estimate| estimate.std_error.is_nan()));
    }
}

#[test]
fn an_estimate_on_a_boundary_is_reported_as_such() {
    // The differences of a smooth curve are positively correlated, which noise cannot explain.
    let curve: Vec<f64> = (0..200).map(|t| (f64::from(t) / 10.0).sin()).collect();
    let fit = fit(&Case::new("local-level", &curve), Method::Exact);
    let steps = curve.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>() / 199.0;
    assert!(
        fit.converged()
            && matches!(&fit.warnings[0], Warning::Boundary { name, limit: 0.0, .. } if name == "sigma_obs")
    );
    assert!(
        fit.estimates[1].standing == EstimateStatus::Boundary
            && fit.estimates[1].std_error.is_nan()
    );
    assert_relative_eq!(fit.estimates[0].value, steps.sqrt(), max_relative = 1e-3);
    assert_relative_eq!(fit.estimates[0].std_error, (steps / 398.0).sqrt(), max_relative = 1e-2);
}

#[test]
fn parameters_that_only_count_together_are_reported_as_unidentified() {
    let case = Case::new("ar1-noise", &sterling()[..400]);
    let fit = case.problem().fit(&options(|o| o.fixed = pairs("phi=0"))).unwrap();
    assert!(
        matches!(&fit.warnings[0], Warning::Unidentified { names, .. } if *names == ["sigma", "sigma_obs"]),
        "{fit:?}"
    );
    let sd = fit.estimates[2].value.hypot(fit.estimates[3].value);
    assert_relative_eq!(fit.estimates[0].std_error, sd / 20.0, max_relative = 1e-3);
}

#[test]
fn a_series_that_cannot_be_fitted_is_refused() {
    for (series, words) in [
        (&[1.5; 50][..], "constant"),
        (&[0.1, -0.4, 0.3], "too short"),
        (&[f64::NAN; 50], "too short"),
    ] {
        let refusal = Case::new("sv", series).problem().fit(&FitOptions::default()).unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
}

#[test]
fn the_progress_callback_can_cancel() {
    let case = Case::new("sv", &sterling()[..100]);
    let impatient = |progress: pf_infer::Progress| {
        if progress.done > 20 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let problem = case.problem().with_progress(&impatient);
    assert!(matches!(problem.fit(&FitOptions::default()), Err(Error::Cancelled)));
    assert!(matches!(problem.loglik(&[-1.0, 0.9, 0.2], None), Err(Error::Cancelled)));
}
