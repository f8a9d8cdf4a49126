//! Smoothed states, forecasts, diagnostics and comparisons.

use std::collections::HashMap;

use crate::support::{Case, assert_mean, assert_within, sterling, table};
use pf_infer::{
    Candidate, Comparison, FitOptions, Method, MethodOptions, Smoother, StatePath, Warning,
};
use pf_models::Nesting;
use pf_num::Moments;
use pf_num::special::normal_cdf;
use rayon::prelude::*;

const SV: &str = "mu=-0.9,phi=0.975,sigma=0.16";
const AR1: &str = "mu=0.5,phi=0.8,sigma=0.6,sigma_obs=0.7";

/// Asserts that over all the rows, the mean of independent runs is within four standard errors of
/// the truth in root mean square, and that those errors are small.
#[track_caller]
fn assert_paths(label: &str, runs: &[Vec<f64>], truths: &[f64], greatest_error: f64) {
    let at = |row: usize| Moments::of_sample(&runs.iter().map(|run| run[row]).collect::<Vec<_>>());
    let misses: f64 =
        truths.iter().enumerate().map(|(row, truth)| (at(row).mean - truth).powi(2)).sum();
    let variances = (0..truths.len()).map(|row| at(row).variance).sum::<f64>() / runs.len() as f64;
    assert!(misses < 16.0 * variances + 1e-12, "{label}: {misses} against {variances}");
    assert!(
        (variances / truths.len() as f64).sqrt() < greatest_error,
        "{label} is too noisy to tell: {variances}"
    );
}

fn smoothed(
    case: &Case,
    params: &str,
    options: MethodOptions,
    seeds: u64,
) -> Vec<(Smoother, Vec<StatePath>)> {
    let run = |seed| {
        case.problem()
            .with_method(options.clone())
            .with_seed(seed)
            .smooth(&[case.values(params)])
            .unwrap()
    };
    (0..seeds).into_par_iter().map(run).map(|found| (found.smoother, found.states)).collect()
}

#[test]
fn smoothed_states_and_transforms_match_the_reference_by_the_grid_and_by_particles() {
    let (case, reference) =
        (Case::new("sv", &sterling()), table::<HashMap<String, f64>>("sv-states.csv"));
    let truths = |name: &str| reference.iter().map(|row| row[name]).collect::<Vec<f64>>();
    let (grid, pit) = (
        case.problem().smooth(&[case.values(SV)]).unwrap(),
        case.problem().diagnose(&case.values(SV)).unwrap().residuals.remove(0).pit,
    );
    for (name, found) in [
        ("smoothed_mean", &grid.states[0].mean),
        ("smoothed_sd", &grid.states[0].sd),
        ("pit", &pit),
    ] {
        found
            .iter()
            .zip(truths(name))
            .for_each(|(found, truth)| assert_within(name, *found, truth, 0.0, 1e-5));
    }
    assert_within(
        "the volatility",
        grid.states[1].quantiles[2][9],
        (0.5 * grid.states[0].quantiles[2][9]).exp(),
        0.0,
        1e-12,
    );

    let runs = smoothed(&case, SV, MethodOptions::of(Method::Bootstrap).with_particles(2000), 12);
    assert_eq!(runs[0].0, Smoother::BackwardSampling);
    let [means, sds] = [0, 1].map(|part| {
        runs.iter()
            .map(|(_, states)| [&states[0].mean, &states[0].sd][part].clone())
            .collect::<Vec<_>>()
    });
    assert_paths("the mean", &means, &truths("smoothed_mean"), 0.02);
    assert_paths("the deviation", &sds, &truths("smoothed_sd"), 0.02);
    // The paths have not merged by the first rows.
    assert_paths("the first deviations", &sds, &truths("smoothed_sd")[..20], 0.01);
    let transforms = |seed| {
        case.with(Method::Bootstrap, 2000)
            .with_seed(seed)
            .diagnose(&case.values(SV))
            .unwrap()
            .residuals
            .remove(0)
            .pit
    };
    assert_paths(
        "the transforms",
        &(0..8).map(transforms).collect::<Vec<_>>(),
        &truths("pit"),
        0.002,
    );
}

#[test]
fn every_smoother_agrees_with_an_exact_one() {
    let mut linear: Vec<f64> = Case::simulated("ar1-noise", AR1, 60, 1).series.column(0).collect();
    linear[20..25].fill(f64::NAN);
    let switching = "mu1=0.6,mu2=-0.4,phi=0.3,sigma1=0.5,sigma2=1.1,p11=0.9,p22=0.8";
    for (case, params, exact) in [
        (Case::new("ar1-noise", &linear), AR1, Smoother::Kalman),
        (Case::new("local-level", &linear), "sigma=0.5,sigma_obs=0.7", Smoother::Kalman),
        (Case::simulated("switching-ar", switching, 60, 1), switching, Smoother::ForwardBackward),
    ] {
        let (smoother, truth) = smoothed(&case, params, MethodOptions::default(), 1).remove(0);
        assert_eq!(smoother, exact);
        let mut lagged = MethodOptions::default().with_particles(3000);
        lagged.lag = Some(15);
        for options in [MethodOptions::of(Method::Auxiliary).with_particles(3000), lagged] {
            let runs: Vec<Vec<f64>> = smoothed(&case, params, options, 16)
                .into_iter()
                .map(|(_, states)| states[0].mean.clone())
                .collect();
            assert_paths(params, &runs, &truth[0].mean, 0.02);
        }
        if exact == Smoother::Kalman {
            let grid = smoothed(&case, params, MethodOptions::of(Method::Grid), 1).remove(0).1;
            grid[0].quantiles[0]
                .iter()
                .zip(&truth[0].quantiles[0])
                .for_each(|(found, truth)| assert_within("the grid", *found, *truth, 0.0, 1e-5));
        }
    }
}

#[test]
fn backward_sampling_of_several_states_and_of_t_shocks_agrees_with_whole_paths() {
    for (model, params) in [
        (
            "sv2-t",
            "c=0,phi1=0.9,sigma1=0.5,rho1=-0.5,phi2=0.5,sigma2=0.6,rho2=-0.5,nu=10,nu_state=4",
        ),
        (
            "sv-bivariate",
            "c1=0,phi1=0.9,sigma1=0.5,c2=0,phi2=0.5,sigma2=0.6,c3=1,phi3=0.8,sigma3=0.7",
        ),
    ] {
        // Over six rows the paths hardly merge, so a lag that spans them is a fair check.
        let (case, mut whole) =
            (Case::simulated(model, params, 6, 1), MethodOptions::of(Method::Bootstrap));
        let sampled = smoothed(&case, params, whole.clone(), 24);
        whole.lag = Some(10);
        let traced = smoothed(&case, params, whole, 48).split_off(24);
        assert_eq!(sampled[0].0, Smoother::BackwardSampling);
        assert_mean(
            model,
            sampled
                .iter()
                .zip(&traced)
                .map(|(a, b)| a.1[0].mean[0] + a.1[1].sd[2] - b.1[0].mean[0] - b.1[1].sd[2]),
            0.0,
        );
    }
}

#[test]
fn a_long_series_is_smoothed_in_stretches_to_the_same_law() {
    let case = Case::simulated("ar1-noise", AR1, 250, 1);
    let truth = smoothed(&case, AR1, MethodOptions::default(), 1).remove(0).1;
    let runs = smoothed(&case, AR1, MethodOptions::of(Method::Adapted).with_particles(60_000), 4);
    assert_paths(
        "the mean",
        &runs.into_iter().map(|(_, states)| states[0].mean.clone()).collect::<Vec<_>>(),
        &truth[0].mean,
        0.003,
    );
}

#[test]
fn forecasts_match_the_closed_form_by_kalman_and_by_simulation() {
    let case = Case::simulated("ar1-noise", AR1, 50, 1);
    let (values, last) =
        (case.values(AR1), case.problem().filter(&case.values(AR1)).unwrap().states.remove(0));
    let mean: Vec<f64> =
        (1..=8).map(|step| 0.5 + 0.8_f64.powi(step) * (last.mean[49] - 0.5)).collect();
    let sd: Vec<f64> = (1..=8)
        .map(|step| (1.0 + 0.64_f64.powi(step) * (last.sd[49].powi(2) - 1.0) + 0.49).sqrt())
        .collect();
    let at_risk: Vec<f64> =
        mean.iter().zip(&sd).map(|(mean, sd)| mean - 2.326_347_874_040_841 * sd).collect();
    let parts = |method: Method, seed: u64| {
        let outlook = case
            .by(method)
            .with_seed(seed)
            .forecast(std::slice::from_ref(&values), 8)
            .unwrap()
            .observations
            .remove(0);
        [outlook.mean, outlook.sd, outlook.quantiles[0].clone()].concat()
    };
    let truths = [mean, sd, at_risk].concat();
    parts(Method::Exact, 1)
        .iter()
        .zip(&truths)
        .for_each(|(found, truth)| assert_within("Kalman", *found, *truth, 0.0, 1e-9));
    for method in [Method::Bootstrap, Method::Grid] {
        assert_paths(
            method.name(),
            &(0..8).map(|seed| parts(method, seed)).collect::<Vec<_>>(),
            &truths,
            0.01,
        );
    }
}

#[test]
fn several_lists_of_values_give_the_mixture_of_their_answers() {
    let case = Case::simulated("ar1-noise", AR1, 20, 1);
    let ends = [AR1, "mu=3,phi=0.8,sigma=0.2,sigma_obs=0.7"].map(|params| case.values(params));
    let draws: Vec<Vec<f64>> = ends.iter().cycle().take(200).cloned().collect();
    let laws = |draws: &[Vec<f64>]| {
        let (state, outlook) = (
            case.problem().smooth(draws).unwrap().states.remove(0),
            case.problem().forecast(draws, 3).unwrap().observations.remove(0),
        );
        [
            (state.mean[5], state.sd[5], state.quantiles[0][5]),
            (outlook.mean[2], outlook.sd[2], outlook.quantiles[1][2]),
        ]
    };
    for (((mean, sd, q05), a), b) in
        laws(&draws).into_iter().zip(laws(&ends[..1])).zip(laws(&ends[1..]))
    {
        assert_within("the mean", mean, 0.5 * (a.0 + b.0), 0.0, 1e-12);
        assert_within(
            "the variance",
            sd * sd,
            0.5 * (a.1 * a.1 + b.1 * b.1) + 0.25 * (a.0 - b.0).powi(2),
            0.0,
            1e-12,
        );
        assert_within(
            "the 5% point",
            0.5 * (normal_cdf((q05 - a.0) / a.1) + normal_cdf((q05 - b.0) / b.1)),
            0.05,
            0.0,
            0.002,
        );
    }
}

#[test]
fn at_the_true_parameters_the_tests_reject_at_their_nominal_rate() {
    const SERIES: u64 = 400;
    for (model, params) in [
        ("ar1-noise", AR1),
        ("sv-t", "mu=0,phi=0.9,sigma=0.4,nu=6"),
        ("poisson-ar1", "mu=0,phi=0.8,sigma=0.4"),
        ("censored-ar1", "mu=0.2,phi=0.8,sigma=0.5"),
        ("switching-ar", "mu1=0.6,mu2=-0.4,phi=0.3,sigma1=0.5,sigma2=1.1,p11=0.9,p22=0.8"),
    ] {
        let p_values = |seed: u64| {
            let case = Case::simulated(model, params, 40, seed);
            let problem = case
                .problem()
                .with_method(MethodOptions::default().with_particles(2000))
                .with_seed(seed);
            problem.diagnose(&case.values(params)).unwrap().tests
        };
        let all: Vec<_> = (0..SERIES).into_par_iter().map(p_values).collect();
        for (test, level) in (0..5).flat_map(|test| [(test, 0.05), (test, 0.5)]) {
            let rate = all.iter().filter(|tests| tests[test].p_value <= level).count() as f64
                / SERIES as f64;
            assert_within(
                &format!("{} of {model}", all[0][test].name),
                rate,
                level,
                (level * (1.0 - level) / SERIES as f64).sqrt(),
                0.0,
            );
        }
    }
}

#[test]
fn the_tests_reject_a_constant_variance_on_sterling() {
    let case = Case::new("garch", &sterling());
    let found = case.problem().diagnose(&case.values("beta0=0.58,beta1=0,beta2=0")).unwrap();
    assert!(
        found.rejects()
            && found.tests[3].p_value == 0.001
            && found.verdict.contains("changes in variance"),
        "{:?}",
        found.tests
    );
}

#[test]
fn a_comparison_minds_boundaries_and_unequal_samples() {
    let cases = ["sv", "sv-t", "local-level"].map(|model| Case::new(model, &sterling()));
    let fits = cases.each_ref().map(|case| case.problem().fit(&FitOptions::default()).unwrap());
    let candidates = [0, 1, 2].map(|place| Candidate::new(&cases[place].problem(), &fits[place]));
    let found = Comparison::of(&candidates[..2]);
    let (test, error) =
        (&found.tests[0], 2.0 * fits[0].likelihood.std_error.hypot(fits[1].likelihood.std_error));
    // From the reference fits.
    assert_within("the ratio", test.statistic, 2.0 * (1985.2192 - 1977.4304), error, 0.0);
    assert_within("BIC", found.scores[0].bic, 2.0 * 1985.2192 + 3.0 * 1866.0_f64.ln(), error, 0.0);
    assert_within("its p-value", test.p_value, normal_cdf(-test.statistic.sqrt()), 0.0, 1e-12);
    assert!(test.nesting == Nesting::Boundary && found.warnings.is_empty());
    assert!(matches!(
        &Comparison::of(&candidates).warnings[..],
        [Warning::NotComparable { models: [(_, 1866), (_, 1865)], .. }]
    ));
}
