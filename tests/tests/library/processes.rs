//! Processes in continuous time, and iterated filtering, against exact likelihoods.

use std::collections::BTreeMap;

use crate::support::{Case, assert_mean, assert_within};
use pf_infer::{
    EstimateStatus, Fit, FitOptions, Intervals, Method, MethodOptions, Optimizer, Problem,
    SampleOptions,
};
use pf_models::{Family, Key, Series, simulate};

fn compiled(text: &str) -> Box<dyn Family> {
    pf_formula::compile("test", &text.replace("; ", "\n")).unwrap()
}

fn iterated() -> FitOptions {
    let mut options = FitOptions::default();
    options.optimizer = Some(Optimizer::If2);
    options
}

const SIR: &str = "param beta in (0, inf) = 1 ~ gamma(2, 1); param rho in (0, 1) = 0.7; time day from 0 step 0.5; start S = 12; start I = 2
    flow ill: S -> I at beta * I / 14; flow S -> at 0.05; flow I -> at 0.4; observe y ~ binomial(ill, rho)";
const DAYS: [f64; 7] = [0.5, 1.7, 2.0, 3.0, 4.5, 5.0, 7.0];
const CASES: [f64; 7] = [1.0, 2.0, 0.0, f64::NAN, 2.0, 1.0, 0.0];

fn small_outbreak() -> Series {
    Series::new(&CASES).unwrap().with_times(&DAYS).unwrap()
}

fn binomial(trials: i32, chance: f64) -> impl Iterator<Item = (i32, f64)> {
    let ways = move |count: i32| {
        (0..count).map(|own| f64::from(trials - own) / f64::from(own + 1)).product::<f64>()
    };
    (0..=trials).map(move |count| {
        (count, ways(count) * chance.powi(count) * (1.0 - chance).powi(trials - count))
    })
}

/// The log-likelihood of [`SIR`], by a sum over every value of S, I and the flow's total, and the
/// filtered mean of that total at each row.
fn enumerated(beta: f64, rho: f64) -> (f64, Vec<f64>) {
    let (mut law, mut before) = (BTreeMap::from([([12, 2, 0], 1.0)]), 0.0);
    let (mut loglik, mut means) = (0.0, Vec::new());
    for (day, y) in DAYS.into_iter().zip(CASES) {
        let steps = ((day - before) / 0.5_f64).ceil();
        let dt = (day - before) / steps;
        for step in 0..steps as usize {
            let mut next = BTreeMap::new();
            for ([s, i, total], chance) in law {
                let force = beta * f64::from(i) / 14.0;
                for (out, of_out) in binomial(s, 1.0 - (-(force + 0.05) * dt).exp()) {
                    for (ill, of_ill) in binomial(out, force / (force + 0.05)) {
                        for (well, of_well) in binomial(i, 1.0 - (-0.4 * dt).exp()) {
                            let state =
                                [s - out, i + ill - well, ill + if step == 0 { 0 } else { total }];
                            *next.entry(state).or_insert(0.0) += chance * of_out * of_ill * of_well;
                        }
                    }
                }
            }
            law = next;
        }
        for (state, chance) in law.iter_mut().filter(|_| !y.is_nan()) {
            *chance *= binomial(state[2], rho).nth(y as usize).map_or(0.0, |own| own.1);
        }
        let total: f64 = law.values().sum();
        law.values_mut().for_each(|chance| *chance /= total);
        means.push(law.iter().map(|(state, chance)| f64::from(state[2]) * chance).sum());
        (loglik, before) = (loglik + total.ln(), day);
    }
    (loglik, means)
}

#[test]
fn a_small_epidemic_has_the_likelihood_and_the_flows_of_its_enumeration() {
    let (family, series) = (compiled(SIR), small_outbreak());
    let problem = Problem::new(&*family, &series).unwrap();
    for values in [[1.2, 0.7], [3.0, 0.4]] {
        let (loglik, means) = enumerated(values[0], values[1]);
        for method in [Method::Bootstrap, Method::Auxiliary] {
            let found = problem
                .clone()
                .with_method(MethodOptions::of(method))
                .loglik(&values, Some(64))
                .unwrap();
            assert!(found.std_error < 0.03, "{method}: {}", found.std_error);
            assert_within(method.name(), found.loglik, loglik, found.std_error, 0.0);
        }
        let runs: Vec<_> =
            (0..12).map(|seed| problem.clone().with_seed(seed).filter(&values).unwrap()).collect();
        assert_eq!(runs[0].states[2].name, "ill");
        for (row, mean) in means.iter().enumerate() {
            assert_mean("the flow", runs.iter().map(|run| run.states[2].mean[row]), *mean);
        }
    }
}

/// With one free parameter, the exact posterior is a sum over a grid.
#[test]
fn a_small_epidemic_has_the_top_and_the_posterior_of_its_enumeration() {
    let grid: Vec<(f64, f64)> = (0..30)
        .map(|own| (0.15 * f64::from(own) - 2.0).exp())
        .map(|beta| (beta, enumerated(beta, 0.7).0))
        .collect();
    let (family, series) = (compiled(SIR), small_outbreak());
    let problem = Problem::new(&*family, &series).unwrap();
    let fit = problem.fit(&FitOptions::default().with_fixed("rho", 0.7)).unwrap();
    let (top, at_estimate) =
        (grid.iter().map(|own| own.1).fold(f64::MIN, f64::max), enumerated(fit.values()[0], 0.7).0);
    assert!(
        fit.converged() && fit.optimizer == Optimizer::If2 && at_estimate > top - 0.05,
        "{at_estimate} and {top}"
    );
    assert_within("its height", fit.likelihood.loglik, at_estimate, fit.likelihood.std_error, 0.0);

    let mut options = SampleOptions::default();
    (options.fixed, options.draws) = (vec![("rho".into(), 0.7)], Some(1500));
    let posterior = problem.sample(&options).unwrap();
    // The prior's density, times beta for the grid's log scale.
    let moment = |power: i32| {
        grid.iter()
            .map(|(beta, loglik)| beta.powi(2 + power) * (loglik - beta).exp() * 0.15)
            .sum::<f64>()
    };
    let (beta, evidence) = (&posterior.marginals[0], posterior.log_marginal_likelihood.unwrap());
    assert_within("the mean", beta.mean, moment(1) / moment(0), beta.mc_error, 1e-3);
    assert_within("the evidence", evidence.value, moment(0).ln(), evidence.std_error, 1e-3);
}

/// Euler's steps of a linear diffusion add up to an autoregression.
#[test]
fn a_diffusion_has_the_likelihood_of_its_kalman_filter() {
    let process = compiled(
        "time t from 1 step 1/4; start x ~ normal(1, 2); next x ~ normal(x - 0.8 * x * dt, 0.6 * sqrt(dt)); observe y ~ normal(x, 0.5)",
    );
    let linear = compiled(
        "start x ~ normal(1, 2); next x ~ normal(0.8^4 * x, 0.3 * sqrt(1 + 0.8^2 + 0.8^4 + 0.8^6)); observe y ~ normal(x, 0.5)",
    );
    let series =
        simulate(&*linear.at(&[]).unwrap(), Series::missing(40, 1), Key::new(1)).unwrap().series;
    let exact = Problem::new(&*linear, &series).unwrap().loglik(&[], None).unwrap();
    assert_eq!(exact.estimator.method(), Method::Exact);
    for method in [Method::Bootstrap, Method::Smooth] {
        let problem =
            Problem::new(&*process, &series).unwrap().with_method(MethodOptions::of(method));
        let found = problem.loglik(&[], None).unwrap();
        assert_within(method.name(), found.loglik, exact.loglik, found.std_error, 0.01);
    }
}

#[test]
fn a_process_with_no_noise_is_exact() {
    let family = compiled(
        "param r = 0.1; time t from 0 step 0.5; start x = 1; next x = x + r * x * dt; observe y ~ normal(log(x), 0.1)",
    );
    let times = [1.0, 2.0, 4.0, 7.0];
    let series = Series::new(&times.map(|time| 2.0 * time * 1.2_f64.ln()))
        .unwrap()
        .with_times(&times)
        .unwrap();
    let fit = Problem::new(&*family, &series).unwrap().fit(&FitOptions::default()).unwrap();
    assert_eq!(fit.likelihood.estimator.method(), Method::Exact);
    assert_within("r", fit.values()[0], 0.4, 0.0, 1e-4);
}

#[track_caller]
fn assert_like_exact(fit: &Fit, exact: &Fit) {
    assert!(fit.converged(), "{:?}", fit.warnings);
    for (own, truth) in fit
        .estimates
        .iter()
        .zip(&exact.estimates)
        .filter(|own| own.1.standing == EstimateStatus::Interior)
    {
        // Smoothing a skewed surface may move its top by a tenth of a standard error.
        assert_within(&own.name, own.value, truth.value, own.mc_error, 0.1 * truth.std_error);
        // The curvature is measured to about a tenth, and so a standard error to a twentieth.
        assert_within(&own.name, own.std_error / truth.std_error, 1.0, 0.05, 0.05);
    }
}

/// The data are far from 0 and badly scaled, a third are missing, and one parameter acts only at the start.
#[test]
fn iterated_filtering_finds_the_estimates_and_the_errors_of_kalman() {
    let family = compiled(
        "param first = 4000; param mu = 4000; param sigma in (0, inf) = 300; start x ~ normal(first, 10)
        next x ~ normal(mu + 0.7 * (x - mu), sigma); observe y ~ normal(x, 40)",
    );
    let whole = simulate(
        &*family.at(&[5300.0, 5000.0, 50.0]).unwrap(),
        Series::missing(90, 1),
        Key::new(1),
    )
    .unwrap()
    .series;
    let values: Vec<f64> = whole
        .column(0)
        .enumerate()
        .map(|(row, y)| if row % 3 == 2 { f64::NAN } else { y })
        .collect();
    let series = Series::new(&values).unwrap();
    let problem = Problem::new(&*family, &series).unwrap();
    assert_like_exact(
        &problem.fit(&iterated()).unwrap(),
        &problem.fit(&FitOptions::default()).unwrap(),
    );
}

#[test]
#[ignore = "slow"]
fn adjusted_profiles_give_the_intervals_of_kalman() {
    let case = Case::simulated("ar1-noise", "mu=1,phi=0.8,sigma=0.6,sigma_obs=0.7", 80, 1);
    let [mut rough, mut exact] =
        [iterated(), FitOptions::default()].map(|own| own.with_fixed("sigma_obs", 0.7));
    (rough.intervals, exact.intervals) = (Intervals::Profile, Intervals::Profile);
    let [rough, exact] = [rough, exact].map(|options| case.problem().fit(&options).unwrap());
    assert_like_exact(&rough, &exact);
    for (own, truth) in rough.estimates.iter().zip(&exact.estimates).take(3) {
        // An error of 0.1 in a height moves an end by a twentieth of a standard error.
        let ends = [(own.interval.0, truth.interval.0), (own.interval.1, truth.interval.1)];
        ends.into_iter().for_each(|(own, end)| {
            assert_within(&truth.name, own, end, 0.03 * (end - truth.value).abs(), 0.0)
        });
    }
}

/// The counts are Poisson with the mean rate × rho, so the top is known, and only that product is.
#[test]
fn an_impossible_start_does_not_end_the_search_and_a_ridge_draws_a_warning() {
    let family = compiled(
        "param rate in (0, inf) = 2; param rho in (0, 1) = 0.5; time t from 0 step 1; start X = 0; flow new: -> X at rate; observe y ~ binomial(new, rho)",
    );
    let counts = [41.0, 35.0, 52.0, 38.0, 44.0, 30.0, 47.0, 40.0, 36.0, 37.0];
    let series = Series::new(&counts).unwrap();
    let problem = Problem::new(&*family, &series).unwrap();
    assert_eq!(problem.loglik(&[2.0, 0.5], Some(4)).unwrap().loglik, f64::NEG_INFINITY);

    let fit = problem.fit(&FitOptions::default().with_fixed("rho", 0.5)).unwrap();
    let rate = &fit.estimates[0];
    assert!(fit.converged(), "{:?}", fit.warnings);
    assert_within("the rate", rate.value, 80.0, rate.mc_error, 0.4);
    assert_within("its error", rate.std_error, 4.0, 0.2, 0.0);

    let fit = problem.fit(&FitOptions::default()).unwrap();
    assert_within("the product", fit.values().iter().product(), 40.0, 0.25, 0.0);
    let is_poor = |own: &pf_infer::Warning| matches!(own, pf_infer::Warning::PoorIntervals { names, .. } if names.len() == 2);
    assert!(
        fit.estimates.iter().all(|own| own.std_error.is_nan()) || fit.warnings.iter().any(is_poor),
        "{:?}",
        fit.warnings
    );
}

#[test]
fn the_benchmark_is_the_top_of_its_own_model() {
    let own = compiled(
        "param a in (0, inf) = 2; param b in (0, inf) = 0.7; param size in (0, inf) = 4; start x = 0; next x = x
        observe y ~ negative_binomial(a + b * lag(y, 1) + x, size)",
    );
    let counts = [
        0.0, 3.0, 9.0, 4.0, 15.0, 31.0, 12.0, 20.0, 7.0, 8.0, 1.0, 5.0, 0.0, 2.0, 11.0, 26.0, 18.0,
        40.0, 13.0, 6.0,
    ];
    let series = Series::new(&counts).unwrap();
    // The first count is 0, to which the benchmark gives the probability 1.
    let top = Problem::new(&*own, &series)
        .unwrap()
        .fit(&FitOptions::default())
        .unwrap()
        .likelihood
        .loglik;
    let level = compiled(
        "param m in (0, inf) = 9; time t from 0 step 1; start x = m; next x = x; observe y ~ poisson(x)",
    );
    let benchmark = Problem::new(&*level, &series)
        .unwrap()
        .fit(&FitOptions::default())
        .unwrap()
        .benchmark
        .unwrap();
    assert_within("the benchmark", benchmark.loglik, top, 0.0, 1e-3);
}
