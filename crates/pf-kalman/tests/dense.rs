//! Random systems against the joint normal law of all states and observations, written out whole.

use std::borrow::Cow;

use approx::assert_relative_eq;
use pf_kalman::{DMatrix, DVector, Equation, Filter, State, System, log_likelihood, smooth};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const STEPS: usize = 7;

#[derive(Debug)]
struct Case {
    /// Entry 0 has the start as its intercept and variance.
    transitions: Vec<Equation>,
    observations: Vec<Equation>,
    diffuse: Vec<usize>,
    series: Vec<Vec<f64>>,
}

impl System for Case {
    fn start(&self) -> State {
        let Equation { intercept, variance, .. } = self.transitions[0].clone();
        State::new(intercept, variance).unwrap().with_diffuse(&self.diffuse).unwrap()
    }

    fn transition(&self, time: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.transitions[time])
    }

    fn observation(&self, time: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.observations[time])
    }
}

fn case() -> impl Strategy<Value = Case> {
    let numbers = prop::collection::vec(-1.0..1.0_f64, 600);
    (1..4_usize, 1..4_usize, 0..4_usize, 0..2_usize, numbers).prop_map(
        |(states, outputs, diffuse, lost_rank, numbers)| {
            let mut numbers = numbers.into_iter();
            let mut random =
                |rows, columns| DMatrix::from_fn(rows, columns, |_, _| numbers.next().unwrap());
            let mut equation = |rows: usize, rank: usize| {
                let root = random(rows, rank) * 0.5 + DMatrix::identity(rows, rank);
                let matrix = random(rows, states) * 0.6 + DMatrix::identity(rows, states) * 0.7;
                Equation {
                    intercept: random(rows, 1).column(0).into(),
                    matrix,
                    variance: &root * root.transpose(),
                }
            };
            // With several elements, either the state's noise or the observation's is singular.
            let (state_rank, output_rank) =
                if lost_rank == 0 { (states - 1, outputs) } else { (states, outputs - 1) };
            let transitions = (0..STEPS).map(|_| equation(states, state_rank)).collect();
            let observations = (0..STEPS).map(|_| equation(outputs, output_rank)).collect();
            let mut observed = || {
                random(outputs, 1)
                    .iter()
                    .map(|u| if *u < -0.6 { f64::NAN } else { 3.0 * u })
                    .collect()
            };
            let series = (0..STEPS).map(|_| observed()).collect();
            Case { transitions, observations, diffuse: (0..diffuse.min(states)).collect(), series }
        },
    )
}

/// The log-likelihood of the first `seen` observations, and the mean and variance of all the states
/// given them. The diffuse elements are estimated by generalised least squares. `None` if that, or
/// the observations' variance, is too ill-conditioned to serve as a reference.
fn dense(case: &Case, seen: usize) -> Option<(f64, DVector<f64>, DMatrix<f64>)> {
    let size = case.transitions[0].intercept.len();
    let all = size * STEPS;
    let (mut lag, mut shocks, mut drift) =
        (DMatrix::identity(all, all), DMatrix::zeros(all, all), DVector::zeros(all));
    for (time, equation) in case.transitions.iter().enumerate() {
        let at = time * size;
        shocks.view_mut((at, at), (size, size)).copy_from(&equation.variance);
        drift.rows_mut(at, size).copy_from(&equation.intercept);
        if time > 0 {
            lag.view_mut((at, at - size), (size, size)).copy_from(&-&equation.matrix);
        }
    }
    let response = lag.try_inverse()?;
    let (mean, variance) = (&response * drift, &response * shocks * response.transpose());
    let unknown = response.select_columns(&case.diffuse);

    let cells: Vec<(usize, usize)> = (0..seen)
        .flat_map(|time| (0..case.series[time].len()).map(move |row| (time, row)))
        .filter(|&(time, row)| !case.series[time][row].is_nan())
        .collect();
    let count = cells.len();
    let design = DMatrix::from_fn(count, all, |i, j| {
        let (time, row) = cells[i];
        if j / size == time { case.observations[time].matrix[(row, j % size)] } else { 0.0 }
    });
    let noise = DMatrix::from_fn(count, count, |i, j| {
        let ((time, row), (other_time, column)) = (cells[i], cells[j]);
        if time == other_time { case.observations[time].variance[(row, column)] } else { 0.0 }
    });
    let y = cells.iter().map(|&(t, row)| case.series[t][row] - case.observations[t].intercept[row]);
    let error = DVector::from_iterator(count, y) - &design * &mean;

    let invert = |matrix: DMatrix<f64>| {
        Some(matrix.cholesky()?.inverse()).filter(|inverse| inverse.norm() < 1e3)
    };
    let precision = invert(&design * &variance * design.transpose() + noise)?;
    let effect = &design * &unknown;
    let uncertainty = invert(effect.tr_mul(&precision) * &effect)?;
    let estimate = &uncertainty * effect.tr_mul(&precision) * &error;
    let residual = error - &effect * &estimate;
    let constants = (count as f64 - case.diffuse.len() as f64) * std::f64::consts::TAU.ln();
    let determinants = precision.determinant().ln() + uncertainty.determinant().ln();
    let loglik = -0.5 * (constants - determinants + residual.dot(&(&precision * &residual)));

    let gain = &variance * design.transpose() * precision;
    let leftover = &unknown - &gain * effect;
    let variance =
        &variance - &gain * design * &variance + &leftover * uncertainty * leftover.transpose();
    Some((loglik, mean + unknown * estimate + gain * residual, variance))
}

#[track_caller]
fn assert_state(state: &State, time: usize, mean: &DVector<f64>, variance: &DMatrix<f64>) {
    let size = state.mean().len();
    let at = time * size;
    assert_relative_eq!(
        *state.mean(),
        mean.rows(at, size).into(),
        epsilon = 1e-6,
        max_relative = 1e-6
    );
    assert_relative_eq!(
        *state.variance(),
        variance.view((at, at), (size, size)).into(),
        epsilon = 1e-6,
        max_relative = 1e-6
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn likelihood_filter_and_smoother_match_the_joint_law(case in case()) {
        let whole = dense(&case, STEPS);
        prop_assume!(whole.is_some());
        let (loglik, mean, variance) = whole.unwrap();
        assert_relative_eq!(log_likelihood(&case, &case.series).unwrap(), loglik, max_relative = 1e-8);
        let smoothed = smooth(&case, &case.series).unwrap();
        let mut filter = Filter::new(case.start());
        for time in 0..STEPS {
            filter.step(&case, time, &case.series[time]).unwrap();
            if let Some((_, filtered_mean, filtered_variance)) = dense(&case, time + 1) {
                assert_state(filter.state(), time, &filtered_mean, &filtered_variance);
            }
            assert_state(&smoothed[time], time, &mean, &variance);
        }
    }
}
