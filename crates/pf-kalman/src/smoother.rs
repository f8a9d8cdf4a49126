//! The backward pass. It inverts no variance, so singular ones need no care.

use crate::filter::Innovation;
use crate::state::symmetrize;
use crate::{Error, Filter, State, System};
use nalgebra::{DMatrix, DVector};

/// The law of the state at each time, given the whole series.
pub fn smooth(system: &impl System, series: &[impl AsRef<[f64]>]) -> Result<Vec<State>, Error> {
    let mut filter = Filter::new(system.start());
    let mut undetermined = filter.state().diffuse.ncols();
    let (mut states, mut innovations) = (Vec::new(), Vec::new());
    for (time, y) in series.iter().enumerate() {
        filter.innovations = Some(Vec::new());
        if filter.step(system, time, y.as_ref())? == f64::NEG_INFINITY {
            return Err(Error::Impossible(time));
        }
        let elements = filter.innovations.take().unwrap_or_default();
        undetermined -= elements.iter().filter(|element| element.diffuse_variance > 0.0).count();
        states.push(filter.state().clone());
        innovations.push(elements);
    }
    if undetermined > 0 && !series.is_empty() {
        return Err(Error::Undetermined);
    }

    let mut future = Future::none(filter.state().mean.len());
    for (time, (state, elements)) in states.iter_mut().zip(&innovations).enumerate().rev() {
        future.revise(state);
        elements.iter().rev().for_each(|element| future.take_in(element));
        if time > 0 {
            future.pass_through(&system.transition(time).matrix);
        }
    }
    Ok(states)
}

/// What later observations say: Durbin and Koopman's r and N, as series in 1/κ.
struct Future {
    score: [DVector<f64>; 2],
    information: [DMatrix<f64>; 3],
    /// How many terms of each series can differ from 0.
    terms: usize,
}

impl Future {
    fn none(size: usize) -> Self {
        Self {
            score: std::array::from_fn(|_| DVector::zeros(size)),
            information: std::array::from_fn(|_| DMatrix::zeros(size, size)),
            terms: 1,
        }
    }

    fn pass_through(&mut self, matrix: &DMatrix<f64>) {
        for score in self.score.iter_mut().take(self.terms) {
            *score = matrix.tr_mul(score);
        }
        for information in self.information.iter_mut().take(self.terms) {
            *information = matrix.tr_mul(information) * matrix;
        }
    }

    fn take_in(&mut self, element: &Innovation) {
        let Innovation { loadings, error, variance, diffuse_variance, covariance, gain } = element;
        let kept = DMatrix::identity(gain.len(), gain.len()) - gain * loadings.transpose();
        let outer = loadings * loadings.transpose();
        if *diffuse_variance == 0.0 {
            self.pass_through(&kept);
            self.score[0] += loadings * (error / variance);
            self.information[0] += outer / *variance;
            return;
        }

        // The gain has a term in 1/κ too, which carries each order into the next.
        let next = (gain * *variance - covariance) / *diffuse_variance * loadings.transpose();
        let both_ways = |information: &DMatrix<f64>| {
            let one_way = next.tr_mul(information) * &kept;
            one_way.transpose() + one_way
        };
        let [zeroth, first, _] = &self.information;
        let to_score = loadings * (error / diffuse_variance) + next.tr_mul(&self.score[0]);
        let to_first = &outer / *diffuse_variance + both_ways(zeroth);
        let to_second = outer * (-variance / diffuse_variance.powi(2))
            + both_ways(first)
            + next.tr_mul(zeroth) * &next;
        self.terms = 3;
        self.pass_through(&kept);
        self.score[1] += to_score;
        self.information[1] += to_first;
        self.information[2] += to_second;
    }

    /// Turns a filtered state into a smoothed one.
    fn revise(&self, state: &mut State) {
        let finite = state.variance.clone();
        state.mean += &finite * &self.score[0];
        state.variance -= &finite * &self.information[0] * &finite;
        if state.diffuse.ncols() > 0 {
            let infinite = &state.diffuse * state.diffuse.transpose();
            let cross = &infinite * &self.information[1] * &finite;
            state.mean += &infinite * &self.score[1];
            state.variance -= cross.transpose() + cross + &infinite * &self.information[2] * &infinite;
            state.diffuse = DMatrix::zeros(finite.nrows(), 0);
        }
        symmetrize(&mut state.variance);
    }
}
