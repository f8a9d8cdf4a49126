//! Wide starts and tiny noises, against least squares on the model written out whole.

use approx::assert_relative_eq;
use pf_kalman::{DMatrix, DVector, Equation, Error, Filter, Fixed, State, log_likelihood, smooth};

const STEPS: usize = 30;
const LN_2PI: f64 = 1.8378770664093453;

/// A level, a slope and three quarterly effects, whose noises are in proportion to `scale`.
fn structural(widths: [f64; 5], scale: f64) -> Fixed {
    #[rustfmt::skip]
    let matrix = DMatrix::from_row_slice(5, 5, &[
        1.0, 1.0, 0.0, 0.0, 0.0,
        0.0, 1.0, 0.0, 0.0, 0.0,
        0.0, 0.0, -1.0, -1.0, -1.0,
        0.0, 0.0, 1.0, 0.0, 0.0,
        0.0, 0.0, 0.0, 1.0, 0.0,
    ]);
    let mut observation = Equation::zeros(1, 5);
    (observation.matrix[0], observation.matrix[2]) = (1.0, 1.0);
    observation.variance[0] = scale * scale;
    let variance = variances(&[0.3, 0.03, 0.2, 0.0, 0.0].map(|sd| sd * scale));
    Fixed {
        start: State::new(DVector::zeros(5), variances(&widths)).unwrap(),
        transition: Equation { intercept: DVector::zeros(5), matrix, variance },
        observation,
    }
}

fn variances(sds: &[f64]) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_column_slice(sds).map(|sd| sd * sd))
}

/// Some of the first values are missing, so that the start is seen late and out of order.
fn series(scale: f64) -> Vec<[f64; 1]> {
    let value = |t: usize| scale * (9.0 + 0.4 * t as f64 + 2.0 * ((t * t) as f64 * 0.37).sin());
    (0..STEPS).map(|t| [if [0, 3, 7, 20].contains(&t) { f64::NAN } else { value(t) }]).collect()
}

/// The log-likelihood, and each state's means and deviations. The unknowns are the first state and
/// every shock. Their precision matrix only adds the start's, so it loses nothing to a wide one.
fn least_squares(system: &Fixed, series: &[[f64; 1]]) -> (f64, Vec<[DVector<f64>; 2]>) {
    let size = system.start.mean().len();
    let (count, noise) = (size * series.len(), system.observation.variance[0]);
    let mut paths = vec![DMatrix::identity(size, count)];
    for time in 1..series.len() {
        let mut path = &system.transition.matrix * &paths[time - 1];
        for i in 0..size {
            path[(i, time * size + i)] = system.transition.variance[(i, i)].sqrt();
        }
        paths.push(path);
    }
    let prior = |i: usize| if i < size { 1.0 / system.start.variance()[(i, i)] } else { 1.0 };
    let prior = DVector::from_fn(count, |i, _| prior(i));
    let (mut precision, mut score) = (DMatrix::from_diagonal(&prior), DVector::zeros(count));
    let seen = || paths.iter().zip(series).filter(|(_, [y])| !y.is_nan());
    for (path, [y]) in seen() {
        let design = (&system.observation.matrix * path).row(0).transpose();
        precision += &design * design.transpose() / noise;
        score += design * (y / noise);
    }
    let root = precision.cholesky().unwrap();
    let (mean, variance) = (root.solve(&score), root.inverse());
    let term = |(path, [y]): (&DMatrix<f64>, &[f64; 1])| {
        LN_2PI + noise.ln() + (y - (&system.observation.matrix * path * &mean)[0]).powi(2) / noise
    };
    let penalty: f64 = prior.iter().zip(&mean).map(|(own, x)| own * x * x - own.ln()).sum();
    let law = |path: &DMatrix<f64>| {
        [path * &mean, (path * &variance * path.transpose()).diagonal().map(f64::sqrt)]
    };
    let deviance = seen().map(term).sum::<f64>() + penalty + root.ln_determinant();
    (-0.5 * deviance, paths.iter().map(law).collect())
}

#[track_caller]
fn assert_law(state: &State, elements: std::ops::Range<usize>, [mean, sd]: &[DVector<f64>; 2]) {
    for i in elements {
        assert_relative_eq!(state.mean()[i], mean[i], epsilon = 1e-7 * sd[i]);
        let found = state.variance()[(i, i)].sqrt();
        assert_relative_eq!(found, sd[i], epsilon = 0.0, max_relative = 1e-7);
    }
}

#[test]
fn a_start_of_any_width_is_filtered_and_smoothed_beside_any_noise() {
    let mixed = [[1e15, 1e3, 1e9, 1.0, 1e12], [1.0, 1e15, 1e7, 1e15, 1e-3]];
    for widths in [1.0, 1e3, 1e7, 1e10, 1e15, 1e60].map(|width| [width; 5]).into_iter().chain(mixed)
    {
        for scale in [1.0, 1e-3, 1e-12] {
            let (system, series) = (structural(widths, scale), series(scale));
            let (loglik, laws) = least_squares(&system, &series);
            assert_relative_eq!(log_likelihood(&system, &series).unwrap(), loglik, epsilon = 1e-7);
            for (state, law) in smooth(&system, &series).unwrap().iter().zip(&laws) {
                assert_law(state, 0..5, law);
            }
            let mut filter = Filter::new(system.start.clone());
            for time in 0..12 {
                filter.step(&system, time, &series[time]).unwrap();
            }
            assert_law(filter.state(), 0..5, &least_squares(&system, &series[..12]).1[11]);
        }
    }
}

#[test]
fn a_wide_direction_that_is_never_seen_changes_nothing_else() {
    for width in [1e7, 1e15] {
        // A constant is added to the level, and only 0.3 of it is seen.
        let once = structural([width * 1.09_f64.sqrt(), width, width, width, width], 1.0);
        let grown = |matrix: &DMatrix<f64>| matrix.clone().resize(6, 6, 0.0);
        let mut twice = Fixed {
            start: State::new(DVector::zeros(6), variances(&[width; 6])).unwrap(),
            transition: Equation::zeros(6, 6),
            observation: once.observation.clone(),
        };
        twice.transition.matrix = grown(&once.transition.matrix);
        twice.transition.variance = grown(&once.transition.variance);
        twice.transition.matrix[(5, 5)] = 1.0;
        twice.observation.matrix.resize_mut(1, 6, 0.3);

        let series = series(1.0);
        let (loglik, laws) = least_squares(&once, &series);
        assert_relative_eq!(log_likelihood(&twice, &series).unwrap(), loglik, epsilon = 1e-7);
        let mut level = Equation::zeros(1, 6);
        (level.matrix[0], level.matrix[5]) = (1.0, 0.3);
        for (state, law) in smooth(&twice, &series).unwrap().iter().zip(&laws) {
            assert_law(state, 1..5, law);
            assert_law(&state.image(&level).unwrap(), 0..1, law);
            let sd = state.variance()[(5, 5)].sqrt();
            assert_relative_eq!(sd, width / 1.09_f64.sqrt(), max_relative = 1e-9);
        }
    }
}

#[test]
fn a_state_that_fades_with_no_noise_is_smoothed_back_to_its_start() {
    // The quarterly effects give way to an autoregression, one of whose roots is -0.32.
    let mut system = structural([1e15; 5], 1.0);
    let autoregression =
        DMatrix::from_row_slice(3, 3, &[0.6, 0.3, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, -1.0]);
    system.transition.matrix.view_mut((2, 2), (3, 3)).copy_from(&autoregression);
    (system.transition.variance[(2, 2)], system.observation.matrix[4]) = (0.0, 1.0);
    let series = series(1.0);
    for (state, law) in
        smooth(&system, &series).unwrap().iter().zip(least_squares(&system, &series).1)
    {
        assert_law(state, 0..5, &law);
    }
}

#[test]
fn wide_and_diffuse_elements_mix() {
    let (mut system, series) = (structural([1e15, 1e40, 1e9, 1e40, 1e15], 1.0), series(1.0));
    let (loglik, laws) = least_squares(&system, &series);
    system.start =
        structural([1e15, 0.0, 1e9, 0.0, 1e15], 1.0).start.with_diffuse(&[1, 3]).unwrap();
    let limit = loglik + LN_2PI + 2.0 * 1e40_f64.ln();
    assert_relative_eq!(log_likelihood(&system, &series).unwrap(), limit, epsilon = 1e-7);
    for (state, law) in smooth(&system, &series).unwrap().iter().zip(&laws) {
        assert_law(state, 0..5, law);
    }
}

#[test]
fn digits_that_cannot_be_had_are_an_error() {
    let level = |mean: f64, noise: f64| Fixed {
        start: State::new(DVector::from_element(1, mean), variances(&[1e16])).unwrap(),
        transition: Equation::scalar(0.0, 1.0, noise * noise),
        observation: Equation::scalar(0.0, 1.0, noise * noise),
    };
    assert_eq!(log_likelihood(&level(1e16, 0.1), &[[5.1], [5.2]]), Err(Error::Imprecise));
    assert_eq!(log_likelihood(&level(0.0, 1e-16), &[[5.1], [5.1]]), Err(Error::Imprecise));
    assert!(log_likelihood(&level(1e6, 1e-9), &[[5.1], [5.2]]).is_ok());

    // An intercept and a slope, where the regressor changes in its thirteenth digit.
    let mut filter = Filter::new(State::new(DVector::zeros(2), variances(&[1e15; 2])).unwrap());
    let mut seen = Equation::zeros(1, 2);
    (seen.matrix[0], seen.matrix[1], seen.variance[0]) = (1.0, 1e12, 1.0);
    assert!(filter.update(&seen, &[1.0]).is_ok());
    seen.matrix[1] += 1.0;
    assert_eq!(filter.update(&seen, &[2.0]), Err(Error::Imprecise));
}
