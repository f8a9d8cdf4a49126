//! Every model, by every method that it lists, against values computed apart from this project.

use std::collections::HashMap;

use crate::support::{Case, assert_within, is_slow, pairs, table};
use pf_infer::{FitOptions, Method, Warning};
use pf_num::Moments;

type Row = HashMap<String, String>;

const SV: &str = "mu=-0.9,phi=0.975,sigma=0.16";

#[test]
fn every_method_matches_the_reference_log_likelihoods() {
    check_log_likelihoods(false);
}

#[test]
#[ignore = "slow"]
fn filters_match_the_reference_log_likelihoods_of_long_series() {
    check_log_likelihoods(true);
}

fn check_log_likelihoods(slow: bool) {
    let (mut listed, mut checked) = (0, 0);
    for row in table::<Row>("loglik.csv") {
        let Some(case) = Case::of_row(&row) else { continue };
        let (truth, truth_error): (f64, f64) =
            (row["loglik"].parse().unwrap(), row["std_error"].parse().unwrap());
        listed += case.methods().len();
        for method in case.methods().into_iter().filter(|method| is_slow(&case, *method) == slow) {
            let label = format!("{} on {} by {method}", row["model"], row["file"]);
            let found = case.by(method).loglik(&case.values(&row["params"]), Some(24)).unwrap();
            if row["file"].ends_with("outlier.csv") && method == Method::Bootstrap {
                assert!(
                    matches!(found.warnings[0], Warning::Collapsed { index: 5, .. }),
                    "{label}"
                );
            }
            if row["file"].ends_with("outlier.csv") && !method.is_exact() {
                assert!(found.loglik.is_finite(), "{label}");
            } else {
                assert_within(
                    &label,
                    found.loglik,
                    truth,
                    found.std_error.hypot(truth_error),
                    1e-4,
                );
            }
            checked += 1;
        }
    }
    assert!(listed >= 90 && checked > 0, "{checked} of {listed} checks ran");
}

#[test]
#[ignore = "slow"]
fn fits_match_the_reference_estimates_and_standard_errors() {
    assert!(check_fits(false) >= 6);
}

#[test]
#[ignore = "slow"]
fn smooth_fits_match_the_reference_on_long_series() {
    assert!(check_fits(true) >= 3);
}

fn check_fits(slow: bool) -> usize {
    let mut checked = 0;
    for row in table::<Row>("fits.csv") {
        let Some(case) = Case::of_row(&row) else { continue };
        let method =
            if case.methods().contains(&Method::Exact) { Method::Exact } else { Method::Smooth };
        let grid = (row["model"] == "sv" || row["model"] == "ar1-noise").then_some(Method::Grid);
        let eis = (method == Method::Smooth && case.methods().contains(&Method::Eis))
            .then_some(Method::Eis);
        let methods = [method].into_iter().chain(grid).chain(eis);
        for method in methods.filter(|method| is_slow(&case, *method) == slow) {
            let label = format!("{} on {} by {method}", row["model"], row["file"]);
            let problem = if method == Method::Eis { case.problem() } else { case.by(method) };
            let fit = problem.fit(&FitOptions::default()).unwrap();
            assert_eq!(fit.likelihood.estimator.method(), method, "{label}");
            assert!(fit.is_reliable(), "{label}: {:?}", fit.warnings);
            let (distance, error_ratio) = match method {
                Method::Eis => (0.05, 0.1),
                Method::Smooth => (0.25, 0.3),
                _ => (0.01, 0.02),
            };
            for ((found, (name, truth)), (_, error)) in
                fit.estimates.iter().zip(pairs(&row["estimates"])).zip(pairs(&row["std_errors"]))
            {
                assert_eq!(found.name, name);
                assert!((found.value - truth).abs() < distance * error, "{label}: {found:?}");
                assert!((found.std_error / error - 1.0).abs() < error_ratio, "{label}: {found:?}");
            }
            // An estimate a quarter of a standard error off in each of p directions loses p / 32.
            let shortfall = fit.estimates.len() as f64 * 0.5 * distance * distance + 1e-4;
            assert_within(
                &label,
                fit.likelihood.loglik,
                row["loglik"].parse().unwrap(),
                fit.likelihood.std_error,
                shortfall,
            );
            checked += 1;
        }
    }
    checked
}

fn reference_states() -> (Case, Vec<HashMap<String, f64>>) {
    (Case::read("sv", "data/gbpusd.csv", "--prices").unwrap(), table("sv-states.csv"))
}

#[test]
fn the_grid_matches_the_reference_states() {
    let (case, reference) = reference_states();
    let found = case.by(Method::Grid).filter(&case.values(SV)).unwrap();
    assert_eq!(found.loglik.len(), reference.len());
    let state = &found.states[0];
    for (t, truth) in reference.iter().enumerate() {
        for (name, value) in [
            ("loglik", found.loglik[t]),
            ("filtered_mean", state.mean[t]),
            ("filtered_sd", state.sd[t]),
        ] {
            assert_within(&format!("{name} at {t}"), value, truth[name], 0.0, 1e-5);
        }
    }
}

#[test]
#[ignore = "slow"]
fn particles_match_the_reference_states() {
    const SEEDS: u64 = 24;
    let (case, reference) = reference_states();
    for method in [Method::Bootstrap, Method::Smooth] {
        let filter =
            |seed: u64| case.with(method, 2048).with_seed(seed).filter(&case.values(SV)).unwrap();
        let runs: Vec<_> = (0..SEEDS).map(filter).collect();
        for name in ["loglik", "filtered_mean", "filtered_sd"] {
            let (mut squared_errors, mut variances) = (0.0, 0.0);
            for (t, truth) in reference.iter().enumerate() {
                let value = |run: &pf_infer::Filtered| match name {
                    "loglik" => run.loglik[t],
                    "filtered_mean" => run.states[0].mean[t],
                    _ => run.states[0].sd[t],
                };
                let moments = Moments::of_sample(&runs.iter().map(value).collect::<Vec<_>>());
                squared_errors += (moments.mean - truth[name]).powi(2);
                variances += moments.variance / SEEDS as f64;
            }
            // The errors, in root mean square over time, are within four standard errors.
            assert!(
                squared_errors < 16.0 * variances,
                "{name} by {method}: {squared_errors} against {variances}"
            );
            assert!(
                variances / (reference.len() as f64) < 1e-4,
                "{name} by {method} is too noisy to tell"
            );
        }
    }
}

#[test]
fn garch_noise_reaches_the_likelihood_of_pitts_table_7() {
    let Some(case) = Case::read("garch-noise", "restricted/sterling-1981-1982.csv", "") else {
        return;
    };
    let fit = case.problem().fit(&FitOptions::default()).unwrap();
    let accurate = case.with(Method::Adapted, 50_000).loglik(&fit.values(), None).unwrap();
    assert!(fit.converged() && accurate.loglik - 4.0 * accurate.std_error > -545.3, "{accurate:?}");
}
