//! Smoothed states, against the reference values and the exact smoothers.

use std::collections::HashMap;

use crate::support::{Case, assert_mean, assert_paths, assert_within, sterling, table};
use pf_infer::{Method, MethodOptions, Smoother, StatePath};
use pf_models::law::Normal;
use pf_models::{Description, Domain, Model, Prior, Real, Scale, Series, Step, Transition};
use rayon::prelude::*;

const SV: &str = "mu=-0.9,phi=0.975,sigma=0.16";
const AR1: &str = "mu=0.5,phi=0.8,sigma=0.6,sigma_obs=0.7";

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
#[ignore = "slow"]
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

/// Asserts that backward sampling gives this path for the first state's mean.
#[track_caller]
fn assert_sampled(case: &Case, params: &str, truth: &StatePath) {
    let runs =
        smoothed(case, params, MethodOptions::of(Method::Bootstrap).with_particles(8000), 16);
    assert_eq!(runs[0].0, Smoother::BackwardSampling);
    let means: Vec<Vec<f64>> = runs.iter().map(|(_, states)| states[0].mean.clone()).collect();
    assert_paths(params, &means, &truth.mean, 0.01);
}

#[test]
fn backward_sampling_minds_a_scale_that_depends_on_the_state() {
    let text = "param phi = 0.5\nstart x ~ normal(0, 1)\nnext x ~ normal(phi * x, 0.4 + logistic(2 * x))\nobserve y ~ normal(x, 1)";
    let series = Series::new(&[0.2, -0.4, 1.0, 0.1, -0.9, 0.3]).unwrap();
    let case = Case { family: pf_formula::compile("file", text).unwrap(), series };
    let grid = smoothed(&case, "phi=0.5", MethodOptions::of(Method::Grid), 1).remove(0).1;
    assert_sampled(&case, "phi=0.5", &grid[0]);
}

/// An autoregression seen with noise, and a second state, never seen, whose shock is much like its own.
struct Shadowed;

impl Model<2, 2> for Shadowed {
    type Params<R: Real> = R;
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Gaussian;

    fn describe(&self) -> Description {
        Description::new("shadowed").parameter(
            "phi",
            Domain::SIGNED_UNIT,
            Prior::uniform(-1.0, 1.0),
        )
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn params<R: Real>(&self, values: &[R]) -> R {
        values[0]
    }

    fn initial<R: Real>(&self, _: &R, _: &Step<R>, noise: [R; 2]) -> [R; 2] {
        noise
    }

    fn transition<R: Real>(&self, phi: &R, _: &Step<R>, [x, z]: [R; 2], [a, b]: [R; 2]) -> [R; 2] {
        [*phi * x + 0.6 * a, *phi * z + 0.6 * a + 0.3 * b]
    }

    fn observation<R: Real>(&self, _: &R, _: &Step<R>, [x, _]: [R; 2]) -> Normal<R> {
        Normal::new(x, Scale::new(x.constant(1.0)))
    }
}

#[test]
fn backward_sampling_minds_correlated_shocks() {
    let alone = Case::new("ar1-noise", &[-1.0, 1.5, 2.0, -0.5, -2.0, 1.0]);
    let params = "mu=0,phi=0.8,sigma=0.6,sigma_obs=1";
    let kalman = smoothed(&alone, params, MethodOptions::default(), 1).remove(0).1;
    assert_sampled(&Case { family: pf_models::family(Shadowed), ..alone }, "phi=0.8", &kalman[0]);
}
