//! Gradients, against differences of the exact likelihood.

use crate::support::{Case, assert_mean, locate, sterling};
use pf_eis::{Fitter, ImportanceSampler, Laplace, Score};
use pf_filters::{FiniteFilter, GridFilter, KalmanFilter, exact_score, run_with};
use pf_infer::Method;
use pf_models::builtin::{Options, by_name};
use pf_models::{CloudModel, Family, Key, Series, simulate};
use pf_num::Moments;
use std::ops::ControlFlow;

/// A series from the model, with two regressors if it takes them, uneven times, and gaps if it can pass them.
fn drawn(family: Box<dyn Family>, values: &[f64], length: usize) -> Case {
    let description = family.description();
    let wave = |speed: usize| {
        (0..length).map(|row| 0.5 + ((row * speed) as f64).sin()).collect::<Vec<_>>()
    };
    let regressors: Vec<_> = (1..=description.regressors.len()).map(wave).collect();
    let dress = |mut series: Series| {
        if description.continuous_time {
            let times: Vec<f64> =
                (0..length).map(|row| row as f64 + 0.3 * (row % 3) as f64).collect();
            series = series.with_times(&times).unwrap();
        }
        if description.abilities.trials {
            series = series.with_trials(&vec![7.0; length]).unwrap();
        }
        series.with_regressors(&regressors).unwrap()
    };
    let template = dress(Series::missing(length, description.abilities.columns));
    let whole = simulate(&*family.at(values).unwrap(), template, Key::new(3)).unwrap().series;
    let column = |column: usize| {
        let is_gap =
            |row: usize| !description.needs_observations && (row + 3 * column).is_multiple_of(11);
        whole
            .column(column)
            .enumerate()
            .map(|(row, y)| if is_gap(row) { f64::NAN } else { y })
            .collect::<Vec<_>>()
    };
    let series =
        dress(Series::from_columns(&(0..whole.columns()).map(column).collect::<Vec<_>>()).unwrap());
    Case { family, series }
}

/// With two regressors, whose coefficients follow the model's own `values`, if it takes any.
fn built_in(name: &str, values: &[f64], length: usize) -> (Case, Vec<f64>) {
    let mut options = Options::default();
    options.regressors = vec!["a".into(), "b".into()];
    let (family, values) = match by_name(name, &options) {
        Ok(family) => (family, [values, &[0.2, 0.0]].concat()),
        Err(_) => (by_name(name, &Options::default()).unwrap(), values.to_vec()),
    };
    (drawn(family, &values, length), values)
}

fn from_text(text: &str, values: &[f64], length: usize) -> (Case, Vec<f64>) {
    (drawn(pf_formula::compile("test", text).unwrap(), values, length), values.to_vec())
}

fn from_file(name: &str, values: &[f64], length: usize) -> (Case, Vec<f64>) {
    from_text(
        &std::fs::read_to_string(locate(&format!("models/{name}.pf")).unwrap()).unwrap(),
        values,
        length,
    )
}

/// For each parameter, the central difference of each number that `function` gives.
fn differences(
    case: &Case,
    values: &[f64],
    function: impl Fn(&dyn CloudModel) -> Vec<f64>,
) -> Vec<Vec<f64>> {
    let along = |position: usize| {
        let step = 1e-5 * values[position].abs().max(0.1);
        let [ahead, behind] = [step, -step].map(|step| {
            let mut values = values.to_vec();
            values[position] += step;
            function(&*case.family.at(&values).unwrap())
        });
        ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * step)).collect()
    };
    (0..values.len()).map(along).collect()
}

/// For each parameter, each row's score by the exact filter or the grid.
fn true_row_scores(case: &Case, values: &[f64]) -> Vec<Vec<f64>> {
    differences(case, values, |model| {
        let mut filter: Box<dyn pf_filters::Filter> =
            match (KalmanFilter::new(model), FiniteFilter::new(model)) {
                (Ok(kalman), _) => Box::new(kalman),
                (_, Ok(finite)) => Box::new(finite),
                _ => Box::new(GridFilter::new(model).unwrap()),
            };
        let mut terms = Vec::new();
        let keep = |_: &dyn pf_filters::Filter, _: &pf_models::Row, record: &pf_filters::Record| {
            terms.push(record.loglik);
            ControlFlow::Continue(())
        };
        run_with(&mut *filter, &case.series, keep).unwrap();
        terms
    })
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

fn scores(case: &Case, values: &[f64], sampler: &ImportanceSampler, seeds: u64) -> Vec<Score> {
    let model = &*case.family.at(values).unwrap();
    let density = Fitter::default().fit(model, &case.series, Key::new(0)).unwrap();
    let score =
        |seed| sampler.score(&density, model, &case.series, Key::new(seed)).unwrap().unwrap();
    (0..seeds).map(score).collect()
}

const FACTOR: &str = "
    param a = 0\nparam phi = 0\nparam cross = 0\nparam loading = 0\nparam beta = 0
    param q in (0, inf) = 1\nparam h in (0, inf) = 1
    input z
    start u ~ normal(a, q)\nstart v ~ normal(0.5 * u, 2)
    next u ~ normal(a + phi * u + cross * v + beta * z, q)
    next v ~ normal(cross * z * u + 0.4 * v, q * h)
    observe y1 ~ normal(u + beta * z - a * z * z + v, h)
    observe y2 ~ normal(loading * u + a + z * v, h * exp(beta * z))";
const FACTOR_VALUES: [f64; 7] = [0.3, 0.6, 0.1, 1.5, 0.0, 0.7, 0.4];
const TREND: &str = "
    param q in (0, inf) = 1\nparam h in (0, inf) = 1\nparam drift = 0
    start level ~ normal(0, 3)\nstart slope ~ normal(drift, 1)
    next level = level + slope\nnext slope ~ normal(slope, q)
    observe y ~ normal(level, h)";
const GARCH: &str = "
    param w in (0, inf) = 1\nparam a in (0, 1) = 0.1\nparam b in (0, 1) = 0.5\nparam mean = 0
    param nu in (2, inf) = 5
    start h = w / (1 - a - b)\nnext h = w + a * (last(y) - mean)^2 + b * h
    observe y ~ student_t(nu, mean, sqrt(h))";

fn linear_cases(length: usize) -> Vec<(Case, Vec<f64>)> {
    vec![
        built_in("ar1-noise", &[1.0, 0.8, 0.5, 0.7], length),
        built_in("local-level", &[0.3, 0.8], length),
        built_in("static-mean", &[1.0, 2.0, 0.5], length),
        built_in("ou-noise", &[0.3, 1.0, 0.2, 0.4], length),
        from_file("ar1-noise", &[1.0, 0.8, 0.5, 0.7], length),
        from_text(FACTOR, &FACTOR_VALUES, length),
        from_text(TREND, &[0.2, 1.5, 0.4], length),
    ]
}

#[test]
fn exact_scores_are_the_derivatives_of_each_row() {
    let finite = [
        built_in("garch", &[0.1, 0.15, 0.7], 60),
        built_in("switching-ar", &[0.5, -0.5, 0.4, 0.5, 1.5, 0.9, 0.7], 60),
        from_text(GARCH, &[0.2, 0.1, 0.6, 0.3, 7.0], 60),
    ];
    for (case, values) in linear_cases(60).into_iter().chain(finite) {
        let (model, name) = (&*case.family.at(&values).unwrap(), &case.family.description().name);
        let [total, by_row] = [false, true]
            .map(|by_row| exact_score(model, &case.series, by_row).unwrap().expect(name));
        for (position, truths) in true_row_scores(&case, &values).iter().enumerate() {
            let rows = by_row.rows[position..].iter().step_by(values.len());
            let misses: Vec<f64> = rows.zip(truths).map(|(own, truth)| own - truth).collect();
            assert!(norm(&misses) < 1e-6 * norm(truths), "{name} {position}: {misses:?}");
            let miss = total.gradient[position] - truths.iter().sum::<f64>();
            assert!(miss.abs() < 1e-6 * norm(truths), "{name} {position}: {miss}");
        }
    }
}

#[test]
fn eis_and_laplace_have_no_error_in_a_linear_gaussian_model() {
    for (case, values) in [1, 2, 16, 17, 50].into_iter().flat_map(linear_cases) {
        let (model, name) = (&*case.family.at(&values).unwrap(), &case.family.description().name);
        let truth = exact_score(model, &case.series, false).unwrap().expect(name);
        let laplace = Laplace::new(model, &case.series, None)
            .unwrap()
            .score(model, &case.series)
            .unwrap()
            .expect(name);
        let by_eis = scores(&case, &values, &ImportanceSampler::eis(5), 1).remove(0);
        for (method, found) in [("laplace", laplace), ("eis", by_eis)] {
            let misses: Vec<f64> =
                found.gradient.iter().zip(&truth.gradient).map(|(a, b)| a - b).collect();
            let label = format!(
                "{name}, {} rows, {method}: {found:?} against {truth:?}",
                case.series.len()
            );
            assert!((found.loglik - truth.loglik).abs() < 1e-6, "{label}");
            assert!(norm(&misses) < 1e-6 * (1.0 + norm(&truth.gradient)), "{label}");
        }
    }
}

const COUNTS: &str = "
    param mu = 0\nparam phi in (-1, 1) = 0\nparam sigma in (0, inf) = 1\nparam size in (0, inf) = 1
    param b = 0\nparam c = 0\nparam push = 0
    input z\ninput w
    start x ~ normal(mu, sigma)\nnext x ~ normal(mu + phi * (x - mu) + push * z, sigma)
    observe y ~ negative_binomial(exp(x + b * z - c * w), size)";

fn scalar_cases(length: usize) -> Vec<(Case, Vec<f64>)> {
    let sv = [-0.5, 0.9, 0.3];
    let with = |rest: &[f64]| [&sv, rest].concat();
    vec![
        built_in("sv", &sv, length),
        built_in("sv-t", &with(&[8.0]), length),
        built_in("sv-in-mean", &with(&[0.1, 0.2]), length),
        built_in("sv-leverage", &with(&[-0.5, 0.1]), length),
        built_in("sv-jumps", &with(&[0.05, 3.0]), length),
        built_in("poisson-ar1", &[1.0, 0.8, 0.3], length),
        built_in("binomial-ar1", &[0.3, 0.8, 0.4], length),
        from_file("sv-t", &with(&[8.0]), length),
        from_file("sv-leverage", &with(&[-0.5, 0.1]), length),
        from_text(COUNTS, &[1.0, 0.7, 0.3, 6.0, 0.2, 0.1, 0.0], length),
    ]
}

#[test]
fn the_gradient_by_eis_is_the_grids_with_little_noise() {
    let mut cases = scalar_cases(80);
    cases.push(built_in("arch-noise", &[0.5, 0.3, 0.4], 30));
    for (case, values) in cases {
        let (found, name) = (
            scores(&case, &values, &ImportanceSampler::eis(256), 32),
            &case.family.description().name,
        );
        for (position, truths) in true_row_scores(&case, &values).iter().enumerate() {
            let slopes: Vec<f64> = found.iter().map(|score| score.gradient[position]).collect();
            let (label, noise) =
                (format!("{name} {position}"), Moments::of_sample(&slopes).sd() / norm(truths));
            assert_mean(&label, slopes, truths.iter().sum());
            assert!(noise < 0.1, "{label} has an error of {noise} standard errors");
        }
    }
}

#[test]
fn fading_weights_give_the_gradient_of_a_long_series() {
    let (case, values) = built_in("sv", &[-0.5, 0.7, 0.6], 400);
    let mut sampler = ImportanceSampler::eis(512);
    sampler.memory = Some(100.0);
    let found = scores(&case, &values, &sampler, 16);
    for (position, truths) in true_row_scores(&case, &values).iter().enumerate() {
        assert_mean(
            &format!("{position}"),
            found.iter().map(|score| score.gradient[position]),
            truths.iter().sum(),
        );
    }
}

/// The grid cannot take these, so the reference is the difference of an unbiased estimate.
#[test]
fn larger_states_and_t_shocks_agree_with_differences_of_the_estimate() {
    let two_factors = [0.0, 0.95, 0.2, -0.3, 0.6, 0.3, -0.4, 9.0];
    let cases = [
        built_in("sv2", &two_factors, 20),
        built_in("sv2-t", &[&two_factors[..], &[7.0]].concat(), 20),
        built_in("sv-bivariate", &[0.0, 0.3, 0.5, 0.9, 0.8, 0.7, 0.2, 0.3, 0.2], 20),
        built_in("bearings", &[0.001, 0.99], 6),
    ];
    for (case, values) in cases {
        let (sampler, name) = (ImportanceSampler::eis(1024), &case.family.description().name);
        let density = Fitter::default()
            .fit(&*case.family.at(&values).unwrap(), &case.series, Key::new(0))
            .unwrap();
        let by_seed = differences(&case, &values, |model| {
            (100..124)
                .map(|seed| {
                    sampler.run(&density, model, &case.series, Key::new(seed)).unwrap().run.loglik
                })
                .collect()
        });
        let own = scores(&case, &values, &sampler, 24);
        for (position, others) in by_seed.iter().enumerate() {
            assert_mean(
                &format!("{name} {position}"),
                own.iter().zip(others).map(|(own, other)| own.gradient[position] - other),
                0.0,
            );
        }
    }
}

#[test]
fn laplaces_gradient_is_that_of_its_own_likelihood() {
    for (case, values) in scalar_cases(80).into_iter().chain([built_in(
        "sv2",
        &[0.0, 0.95, 0.2, -0.3, 0.6, 0.3, -0.4, 9.0],
        40,
    )]) {
        let (model, name) = (&*case.family.at(&values).unwrap(), &case.family.description().name);
        let laplace = Laplace::new(model, &case.series, None).expect(name);
        let found = laplace.score(model, &case.series).unwrap().expect(name).gradient;
        let truths = differences(&case, &values, |model| {
            vec![Laplace::new(model, &case.series, Some(&laplace)).unwrap().loglik()]
        })
        .concat();
        let misses: Vec<f64> = found.iter().zip(&truths).map(|(a, b)| a - b).collect();
        assert!(norm(&misses) < 1e-3 * norm(&truths), "{name}: {found:?} against {truths:?}");
    }
}

/// Newton's method on the whole path with a dense Hessian, for `sv` with this leverage.
fn dense_laplace(returns: &[f64], [mu, phi, sigma, rho]: [f64; 4]) -> f64 {
    use pf_kalman::{DMatrix, DVector};
    let (size, own_sd, first_sd) =
        (returns.len(), sigma * (1.0 - rho * rho).sqrt(), sigma / (1.0 - phi * phi).sqrt());
    let (mut x, mut value) = (DVector::from_element(size, mu), 0.0);
    for _ in 0..30 {
        let (mut slope, mut curvature) = (DVector::zeros(size), DMatrix::zeros(size, size));
        value = -first_sd.ln()
            - (size - 1) as f64 * own_sd.ln()
            - size as f64 * pf_num::special::LN_SQRT_2PI;
        for t in 0..size {
            let half_square = 0.5 * returns[t] * returns[t] * (-x[t]).exp();
            value -= 0.5 * x[t] + half_square;
            slope[t] += half_square - 0.5;
            curvature[(t, t)] += half_square;
            let (before, sd) = if t == 0 { (0, first_sd) } else { (t - 1, own_sd) };
            let push =
                if t == 0 { 0.0 } else { sigma * rho * returns[before] * (-0.5 * x[before]).exp() };
            let kept = if t == 0 { 0.0 } else { phi };
            let (shock, gain) =
                ((x[t] - mu - kept * (x[before] - mu) - push) / sd, (kept - 0.5 * push) / sd);
            value -= 0.5 * shock * shock;
            slope[t] -= shock / sd;
            slope[before] += shock * gain;
            curvature[(t, t)] += 1.0 / (sd * sd);
            curvature[(before, before)] += gain * gain - shock * 0.25 * push / sd;
            curvature[(t, before)] -= gain / sd;
            curvature[(before, t)] -= gain / sd;
        }
        let factor = curvature.cholesky().unwrap();
        value -= 0.5 * factor.ln_determinant();
        x += factor.solve(&slope);
    }
    value
}

#[test]
fn laplaces_approximation_is_that_of_a_dense_hessian() {
    let returns = &sterling()[..60];
    let plain = Case::new("sv", returns).loglik(Method::Laplace, "mu=-1,phi=0.9,sigma=0.4");
    assert!((plain - dense_laplace(returns, [-1.0, 0.9, 0.4, 0.0])).abs() < 1e-4, "{plain}");
    let leveraged = Case::new("sv-leverage", returns)
        .loglik(Method::Laplace, "mu=-1,phi=0.9,sigma=0.4,rho=-0.5,mean=0");
    assert!(
        (leveraged - dense_laplace(returns, [-1.0, 0.9, 0.4, -0.5])).abs() < 1e-4,
        "{leveraged}"
    );
}

#[test]
fn the_normal_filters_row_scores_are_close_to_the_grids() {
    for (case, values) in scalar_cases(200) {
        let (model, name) = (&*case.family.at(&values).unwrap(), &case.family.description().name);
        let density = Fitter::default().fit(model, &case.series, Key::new(0)).unwrap();
        let rows = density.row_scores(model, &case.series, true).unwrap().expect(name);
        for (position, truths) in true_row_scores(&case, &values).iter().enumerate() {
            let own: Vec<f64> = rows[position..].iter().step_by(values.len()).copied().collect();
            let misses: Vec<f64> = own.iter().zip(truths).map(|(own, truth)| own - truth).collect();
            let (size, miss) = (norm(&own) / norm(truths), norm(&misses) / norm(truths));
            // A fifth of the sampling error of an outer product of so many rows.
            assert!((size - 1.0).abs() < 0.02 && miss < 0.1, "{name} {position}: {size}, {miss}");
        }
    }
}
