//! Sums, shortfalls and scores of forecasts, against closed forms.

use crate::support::{Case, assert_within};
use pf_infer::{Coverage, MeanScore, Method};
use pf_models::Key;
use pf_num::special::{normal_cdf, normal_quantile};

const AR: &str = "mu=3,phi=0.8,sigma=0.7,sigma_obs=0.5";
const PATHS: f64 = 131_072.0;

fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

#[test]
fn a_shortfall_is_that_of_the_normal_law() {
    let case = Case::simulated("ar1-noise", AR, 50, 1);
    let forecast =
        |method| case.by(method).forecast(&[case.values(AR)], 2).unwrap().observations.remove(0);
    let [exact, simulated] = [Method::Exact, Method::Adapted].map(forecast);
    for (which, share) in [0.01, 0.05].into_iter().enumerate() {
        let truth = exact.mean[1] - exact.sd[1] * density(normal_quantile(share)) / share;
        assert_within("exact", exact.shortfalls[which][1], truth, 0.0, 1e-9);
        // The excess beyond the quantile has a root mean square under half a deviation, and the filter has 16,384 particles.
        let error = exact.sd[1] * (0.25 / (share * PATHS) + 2.0 / 16_384.0).sqrt();
        assert_within("simulated", simulated.shortfalls[which][1], truth, error, 0.0);
    }
}

#[test]
fn a_cumulative_forecast_has_the_moments_of_the_sum() {
    let (case, (phi, horizon)) = (Case::simulated("ar1-noise", AR, 50, 1), (0.8_f64, 6));
    let (problem, draws) = (case.problem(), [case.values(AR)]);
    let (each, sum) = (
        problem.forecast(&draws, horizon).unwrap(),
        problem.cumulative_forecast(&draws, horizon).unwrap(),
    );
    let covariance =
        |i: usize, j: usize| phi.powi(i.abs_diff(j) as i32) * each.states[0].sd[i.min(j)].powi(2);
    let of_states: f64 = (0..horizon)
        .flat_map(|i| (0..horizon).map(move |j| (i, j)))
        .map(|(i, j)| covariance(i, j))
        .sum();
    let (mean, sd) =
        (each.observations[0].mean.iter().sum(), (of_states + 0.25 * horizon as f64).sqrt());
    assert_within("mean", sum.observations[0].mean[horizon - 1], mean, sd / PATHS.sqrt(), 0.0);
    assert_within("sd", sum.observations[0].sd[horizon - 1], sd, sd / PATHS.sqrt(), 0.0);
}

#[test]
fn scores_are_those_of_the_normal_forecast_by_any_filter() {
    let case = Case::simulated("ar1-noise", AR, 60, 2);
    let scored = |method| case.by(method).score_forecasts(&case.values(AR), 40).unwrap();
    let [exact, grid] = [Method::Exact, Method::Grid].map(scored);
    for (row, y) in case.series.column(0).skip(40).enumerate() {
        let past =
            Case::new("ar1-noise", &case.series.column(0).take(40 + row).collect::<Vec<_>>());
        let law = past.problem().forecast(&[case.values(AR)], 1).unwrap().observations.remove(0);
        let (sd, z) = (law.sd[0], (y - law.mean[0]) / law.sd[0]);
        let crps = sd
            * (z * (2.0 * normal_cdf(z) - 1.0) + 2.0 * density(z)
                - std::f64::consts::PI.sqrt().recip());
        for (found, error) in [(&exact, 0.0), (&grid, sd / 16_384_f64.sqrt())] {
            assert_within("log score", found.log_scores[row], (density(z) / sd).ln(), 0.0, 1e-6);
            assert_within("pit", found.columns[0].pit[row], normal_cdf(z), 0.0, 1e-4);
            assert_within("crps", found.columns[0].crps[row], crps, error, 1e-9);
        }
    }
}

#[test]
fn the_tests_of_coverage_have_their_textbook_values() {
    // Ten hits in 250 rows, in five pairs.
    let transforms: Vec<f64> =
        (0..250).map(|row| if [10, 11].contains(&(row % 50)) { 0.001 } else { 0.5 }).collect();
    let found = Coverage::of(&transforms, 0.01);
    let kupiec = 2.0 * (10.0 * 4_f64.ln() + 240.0 * (0.96_f64 / 0.99).ln());
    let term = |count: f64, total: f64| count * (count / total).ln();
    let chain = term(234.0, 239.0) + term(5.0, 239.0) + 2.0 * term(5.0, 10.0);
    let clustering = 2.0 * (chain - term(239.0, 249.0) - term(10.0, 249.0));
    assert_within("Kupiec", found.kupiec.0, kupiec, 0.0, 1e-9);
    assert_within("its p-value", found.kupiec.1, 0.000319, 0.0, 1e-6);
    assert_within("Christoffersen", found.christoffersen.0, kupiec + clustering, 0.0, 1e-9);
}

#[test]
fn the_tests_hold_their_size() {
    const RUNS: u64 = 2000;
    let mut rejections = [0.0; 3];
    for run in 0..RUNS {
        let mut uniforms = vec![0.0; 2000];
        Key::new(1).numbered(run).stream().fill_uniform(&mut uniforms);
        // Differences of scores that are correlated with the next.
        let gaps = MeanScore::of(uniforms.windows(2).map(|own| own[0] + 0.3 * own[1] - 0.65));
        let coverage = Coverage::of(&uniforms, 0.25);
        let p_values = [coverage.kupiec.1, coverage.christoffersen.1, gaps.diebold_mariano().1];
        rejections
            .iter_mut()
            .zip(p_values)
            .for_each(|(sum, p)| *sum += f64::from(p < 0.05) / RUNS as f64);
    }
    for share in rejections {
        assert_within("size", share, 0.05, (0.05 * 0.95 / RUNS as f64).sqrt(), 0.0);
    }
}
