//! What the theory promises of the particle filters.

use crate::support::{Case, assert_mean, assert_paths, largest_jump, sterling};
use pf_filters::{ParticleFilter, Scheme, Selection, Settings, run};
use pf_infer::{Adaption, Job, Method, MethodOptions};
use pf_models::Key;
use rayon::prelude::*;

const AR1: &str = "mu=0.5,phi=0.8,sigma=0.5,sigma_obs=1.2";

fn short_series() -> Case {
    Case::new("ar1-noise", &[0.2, 1.4, f64::NAN, 1.1, -0.6, 0.3, 1.9, 0.8])
}

/// Each replicate's log-likelihood less Kalman's.
fn errors(case: &Case, settings: &Settings, replicates: u64) -> Vec<f64> {
    let (model, exact) =
        (case.family.at(&case.values(AR1)).unwrap(), case.loglik(Method::Exact, AR1));
    let error = |replicate: u64| {
        let mut filter =
            ParticleFilter::bootstrap(&*model, settings, Key::new(1).numbered(replicate)).unwrap();
        run(&mut filter, &case.series).unwrap().loglik - exact
    };
    (0..replicates).into_par_iter().map(error).collect()
}

#[test]
fn the_bootstrap_likelihood_is_unbiased_for_every_scheme_threshold_and_size() {
    for &scheme in Scheme::ALL {
        for threshold in [0.0, 0.5, 1.0] {
            for (kept, proposed) in [(5, 5), (3, 17), (9, 4)] {
                let mut settings = Settings::new(kept);
                (settings.proposals, settings.selection, settings.ess_threshold) =
                    (proposed, Selection::Copies(scheme), threshold);
                let ratios = errors(&short_series(), &settings, 30_000).into_iter().map(f64::exp);
                assert_mean(&format!("{settings:?}"), ratios, 1.0);
            }
        }
    }
}

#[test]
fn the_threshold_decides_how_often_particles_are_resampled() {
    let case = Case::simulated("ar1-noise", AR1, 100, 1);
    let model = case.family.at(&case.values(AR1)).unwrap();
    let [never, sometimes, always] = [0.0, 0.5, 1.0].map(|threshold| {
        let mut settings = Settings::new(500);
        settings.ess_threshold = threshold;
        run(&mut ParticleFilter::bootstrap(&*model, &settings, Key::new(1)).unwrap(), &case.series)
            .unwrap()
            .resamplings
    });
    assert!(
        never == 0 && (5..60).contains(&sometimes) && always == 99,
        "{never}, {sometimes}, {always}"
    );
}

/// The errors of 1,000 log-likelihoods against Kalman's.
fn log_errors(case: &Case, params: &str, options: MethodOptions) -> Vec<f64> {
    let found = case.problem().with_method(options).loglik(&case.values(params), Some(1000));
    let exact = case.loglik(Method::Exact, params);
    found.unwrap().replicates.into_iter().map(|loglik| loglik - exact).collect()
}

#[test]
fn the_bias_correction_centres_every_filter_on_kalman_for_a_persistent_state() {
    let params = "mu=0.5,phi=0.975,sigma=0.2,sigma_obs=1";
    let case = Case::simulated("ar1-noise", params, 100, 2);
    for (method, adaption, lag) in [
        (Method::Smooth, Some(Adaption::None), None),
        (Method::Smooth, Some(Adaption::Full), None),
        (Method::Bootstrap, None, None),
        (Method::Bootstrap, None, Some(3)),
        (Method::Auxiliary, None, None),
        (Method::Adapted, None, None),
    ] {
        let mut options = MethodOptions::of(method).with_particles(100);
        (options.adaption, options.lag) = (adaption, lag);
        options.bias_correction = true;
        let label = format!("{method}, {adaption:?}, {lag:?}");
        assert_mean(&label, log_errors(&case, params, options), 0.0);
    }
    // There is a bias to find, even after Pitt's correction.
    let mut options = MethodOptions::of(Method::Bootstrap).with_particles(100);
    (options.bias_correction, options.stepwise_correction) = (true, true);
    options.ess_threshold = Some(1.0);
    let found = case.problem().with_method(options).loglik(&case.values(params), Some(6000));
    let logs = pf_num::Moments::of_sample(&found.unwrap().replicates);
    let left = logs.mean - case.loglik(Method::Exact, params);
    assert!(left < -4.0 * logs.sd() / 6000.0_f64.sqrt(), "{left}");
}

#[test]
fn pitts_correction_removes_the_bias_of_independent_steps() {
    let params = "mu=0.5,phi=0,sigma=1,sigma_obs=1.2";
    let case = Case::simulated("ar1-noise", params, 200, 2);
    let mut options = MethodOptions::of(Method::Bootstrap).with_particles(100);
    options.ess_threshold = Some(1.0);
    let plain = pf_num::Moments::of_sample(&log_errors(&case, params, options.clone()));
    assert!(plain.mean < -8.0 * plain.sd() / 1000.0_f64.sqrt(), "no bias to correct: {plain:?}");
    (options.bias_correction, options.stepwise_correction) = (true, true);
    let estimator = case.problem().with_method(options.clone()).estimator(Job::Likelihood);
    assert!(!estimator.unwrap().is_unbiased());
    assert_mean("corrected", log_errors(&case, params, options), 0.0);
}

#[test]
fn each_rows_term_is_its_own_in_every_filter() {
    let params = "mu=0.5,phi=0.9,sigma=0.4,sigma_obs=1";
    let mut series: Vec<f64> =
        Case::simulated("ar1-noise", params, 200, 1).series.column(0).collect();
    [0, 1, 50, 51, 52, 120, 199].into_iter().for_each(|row| series[row] = f64::NAN);
    let case = Case::new("ar1-noise", &series);
    let exact = case.problem().filter(&case.values(params)).unwrap().loglik;
    for (method, lag, threshold) in [
        (Method::Bootstrap, Some(5), None),
        (Method::Auxiliary, Some(3), None),
        (Method::Bootstrap, None, Some(0.2)),
        (Method::Auxiliary, None, None),
    ] {
        let mut options = MethodOptions::of(method).with_particles(2000);
        (options.lag, options.ess_threshold) = (lag, threshold);
        let terms = |seed| {
            let problem = case.problem().with_method(options.clone()).with_seed(seed);
            problem.filter(&case.values(params)).unwrap().loglik
        };
        let runs: Vec<Vec<f64>> = (0..4).map(terms).collect();
        // One row's error is about 1 / √ESS, or 0.04 in a run. That of 200 rows is many times more.
        assert_paths(&format!("{method}, {lag:?}"), &runs, &exact, 0.025);
        assert!(series.iter().zip(&runs[0]).all(|(y, term)| !y.is_nan() || *term == 0.0));
    }
}

#[test]
fn without_resampling_the_bias_correction_is_that_of_one_importance_sample() {
    let case = short_series();
    let model = case.family.at(&case.values(AR1)).unwrap();
    let [(plain, _), (corrected, weights)] = [false, true].map(|corrected| {
        let mut settings = Settings::new(50);
        (settings.bias_correction, settings.ess_threshold) = (corrected, 0.0);
        let mut filter = ParticleFilter::bootstrap(&*model, &settings, Key::new(1)).unwrap();
        (
            run(&mut filter, &case.series).unwrap().loglik,
            pf_num::Moments::of_sample(filter.weights()),
        )
    });
    approx::assert_relative_eq!(
        corrected - plain,
        0.5 * weights.variance / (50.0 * weights.mean.powi(2)),
        max_relative = 1e-9
    );
}

#[test]
fn the_smooth_likelihood_is_continuous_and_the_bootstrap_is_not() {
    let mut returns = sterling()[..400].to_vec();
    returns[100..104].fill(f64::NAN);
    let case = Case::new("sv", &returns);
    let values = case.values("mu=-0.9,phi=0.95,sigma=0.2");
    // Each slice covers the same range, so a jump anywhere in it would show at every step size.
    let jumps = |method| {
        [20, 200, 2000].map(|points| {
            largest_jump(&case.with(method, 64), &values, 1, 0.01 / points as f64, points)
        })
    };
    let (smooth, bootstrap) = (jumps(Method::Smooth), jumps(Method::Bootstrap));
    assert!(smooth[1] < smooth[0] / 3.0 && smooth[2] < smooth[1] / 3.0, "{smooth:?}");
    assert!(bootstrap[2] > bootstrap[0] / 3.0 && bootstrap[2] > 100.0 * smooth[2], "{bootstrap:?}");
}

#[test]
fn the_smooth_filter_with_more_proposals_than_particles_approaches_kalman() {
    let mut settings = Settings::smooth(3000);
    settings.proposals = 4000;
    let errors = errors(&short_series(), &settings, 20);
    // The bootstrap filter's error with so many particles is about 0.02.
    assert!(errors.iter().all(|error| error.abs() < 0.02), "{errors:?}");
}

#[test]
fn a_large_cloud_is_unbiased_and_has_the_same_bits_on_any_number_of_threads() {
    let case = Case::new("ar1-noise", &[0.2, 3.4, f64::NAN, -2.1, 1.9]);
    let (values, exact) = (case.values(AR1), case.loglik(Method::Exact, AR1));
    for method in
        [Method::Bootstrap, Method::Auxiliary, Method::Taylor2, Method::Adapted, Method::Smooth]
    {
        let mut options = pf_infer::MethodOptions::of(method).with_particles(33_001);
        (options.proposals, options.ess_threshold) = (Some(41_003), Some(1.0));
        let problem = case.problem().with_method(options);
        let on_threads = |threads: usize, replicates: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| problem.loglik(&values, Some(replicates)).unwrap().replicates)
        };
        let many = on_threads(2, 60);
        assert_eq!(
            [on_threads(1, 1)[0], on_threads(2, 1)[0], on_threads(7, 1)[0]],
            [many[0]; 3],
            "{method}"
        );
        assert_mean(method.name(), many.iter().map(|loglik| (loglik - exact).exp()), 1.0);
    }
}
