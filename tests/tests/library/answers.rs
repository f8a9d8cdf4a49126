//! Forecasts, diagnostics and comparisons.

use crate::support::{Case, assert_paths, assert_within, sterling};
use pf_infer::{Candidate, Comparison, FitOptions, Method, MethodOptions, Warning, test_uniforms};
use pf_models::{Key, Nesting};
use pf_num::special::normal_cdf;
use rayon::prelude::*;

const AR1: &str = "mu=0.5,phi=0.8,sigma=0.6,sigma_obs=0.7";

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
#[ignore = "slow"]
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
fn the_statistics_match_scipy_and_statsmodels() {
    let uniforms: Vec<f64> = (0..100)
        .map(|k| ((f64::from((37 * k * k + 11 * k) % 101) + 0.5) / 101.0).powf(1.3))
        .collect();
    // From SciPy 1.17 and statsmodels 0.15.
    let truths = [3.871852823724552, 2.1026720458497254, 20.384126825463078, 11.416064735198315];
    for (test, truth) in test_uniforms(&uniforms, Key::new(1)).unwrap().iter().zip(truths) {
        assert_within(&test.name, test.statistic, truth, 0.0, 1e-8);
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
    assert_within(
        "its penalty",
        found.scores[0].bic - found.scores[0].aic,
        3.0 * (1866.0_f64.ln() - 2.0),
        0.0,
        1e-9,
    );
    assert_within("its p-value", test.p_value, normal_cdf(-test.statistic.sqrt()), 0.0, 1e-12);
    assert!(test.nesting == Nesting::Boundary && found.warnings.is_empty());
    assert!(matches!(
        &Comparison::of(&candidates).warnings[..],
        [Warning::NotComparable { models: [(_, 1866), (_, 1865)], .. }]
    ));
}
