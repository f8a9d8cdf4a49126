//! The backward pass.
//!
//! The usual recursion inverts no variance, so singular ones need no care. But it subtracts from
//! the filtered variance, and loses every digit when that is vast or infinite. At such times the
//! state is conditioned on the next one, which only adds.

use crate::filter::Innovation;
use crate::state::symmetrize;
use crate::{Equation, Error, Filter, State, System};
use nalgebra::{DMatrix, DVector};

/// How many times larger than their sum the terms of a smoothed variance may be.
const CANCELLATION: f64 = 1e4;

/// The law of the state at each time, given the whole series.
pub fn smooth(system: &impl System, series: &[impl AsRef<[f64]>]) -> Result<Vec<State>, Error> {
    let mut filter = Filter::new(system.start());
    let (mut states, mut innovations) = (Vec::new(), Vec::new());
    for (time, y) in series.iter().enumerate() {
        filter.innovations = Some(Vec::new());
        if filter.step(system, time, y.as_ref())? == f64::NEG_INFINITY {
            return Err(Error::Impossible(time));
        }
        states.push(filter.state().clone());
        innovations.push(filter.innovations.take().unwrap_or_default());
    }

    let mut future = Future::none(filter.state().mean.len());
    for time in (1..states.len()).rev() {
        let transition = system.transition(time);
        innovations[time].iter().rev().for_each(|element| future.take_in(element));
        future.pass_through(&transition.matrix);
        states[time - 1] = match future.revise(&states[time - 1]) {
            Some(smoothed) => smoothed,
            None => given_next(&states[time - 1], &transition, &states[time])?,
        };
    }
    let determined = states.iter().all(|state| state.diffuse.ncols() == 0);
    determined.then_some(states).ok_or(Error::Undetermined)
}

/// What later observations say: Durbin and Koopman's r and N.
struct Future {
    score: DVector<f64>,
    information: DMatrix<f64>,
}

impl Future {
    fn none(size: usize) -> Self {
        Self { score: DVector::zeros(size), information: DMatrix::zeros(size, size) }
    }

    fn pass_through(&mut self, matrix: &DMatrix<f64>) {
        self.score = matrix.tr_mul(&self.score);
        self.information = matrix.tr_mul(&self.information) * matrix;
    }

    fn take_in(&mut self, Innovation { loadings, error, variance, gain }: &Innovation) {
        self.pass_through(
            &(DMatrix::identity(gain.len(), gain.len()) - gain * loadings.transpose()),
        );
        self.score.axpy(error / variance, loadings, 1.0);
        self.information.ger(1.0 / variance, loadings, loadings, 1.0);
    }

    /// Turns a filtered state into a smoothed one, unless that would be inaccurate.
    fn revise(&self, filtered: &State) -> Option<State> {
        let (prior, mut smoothed) = (&filtered.variance, filtered.clone());
        smoothed.mean += prior * &self.score;
        smoothed.variance -= prior * &self.information * prior;
        symmetrize(&mut smoothed.variance);
        let terms = prior.abs() * self.information.abs() * prior.abs();
        let accurate =
            (0..prior.nrows()).all(|i| terms[(i, i)] <= CANCELLATION * smoothed.variance[(i, i)]);
        (accurate && filtered.diffuse.ncols() == 0).then_some(smoothed)
    }
}

/// Treats the next state as an observation of this one, and averages over its smoothed law.
fn given_next(filtered: &State, transition: &Equation, next: &State) -> Result<State, Error> {
    let given = |prior: &State, equation: &Equation, next: &DVector<f64>| {
        let mut filter = Filter::new(prior.clone());
        filter.update(equation, next.as_slice()).map(|_| filter.state().clone())
    };
    let mut smoothed = given(filtered, transition, &next.mean)?;

    let size = filtered.mean.len();
    let centred = State { mean: DVector::zeros(size), ..filtered.clone() };
    let homogeneous = Equation { intercept: DVector::zeros(size), ..transition.clone() };
    let mut gain = DMatrix::identity(size, size);
    for mut column in gain.column_iter_mut() {
        let response = given(&centred, &homogeneous, &column.clone_owned())?;
        column.copy_from(&response.mean);
    }
    smoothed.variance += &gain * &next.variance * gain.transpose();
    symmetrize(&mut smoothed.variance);
    Ok(smoothed)
}
