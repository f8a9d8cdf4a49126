//! The augmented Kalman filter, one observation at a time.
//!
//! Given the start δ, the state is normal with mean a + Aδ and variance P. The filter carries the
//! rows of [P A a] together, and a regression of the innovations on δ does the rest. So a diffuse
//! start is exact, and a wide one costs no digits.
//!
//! References: de Jong (1991); Durbin and Koopman (2012), §5.7 and §6.4.

use super::layout::{Combination, Origin, Term, Transition};
use super::matrix::{Matrix, inner};
use super::prior::{Part, Prior, root};
use super::regression::{Innovation, Regression};
use super::system::Failure;
use nalgebra::{DMatrix, DVector};
use pf_num::special::LN_SQRT_2PI;
use pf_num::{Archive, Moments, Persist};

/// The most that rounding may change an innovation by, as a share of its size.
const TOLERANCE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Filter {
    pub(super) matrix: Matrix,
    pub(super) regression: Regression,
    /// z′[P A a] at the last observation, with the innovation in the last place; and its variance given δ.
    pub(super) last: Vec<f64>,
    pub(super) last_variance: f64,
    /// Each element's largest variance so far, which sets its rounding error.
    peaks: Vec<f64>,
}

impl Filter {
    pub fn new(prior: &Prior) -> Self {
        let size = prior.mean.len();
        let (narrow, wide): (Vec<&Part>, Vec<&Part>) =
            prior.parts.iter().partition(|part| part.origin == Origin::Stationary);
        let mut matrix = Matrix::symmetric((0..size).collect(), wide.len() + 1);
        narrow.iter().for_each(|part| matrix.add_squares(&[&part.terms], &part.values));
        for (column, part) in (size..).zip(&wide) {
            matrix.add_to_column(&part.terms, &part.values, column);
        }
        (0..size).for_each(|state| matrix.row_mut(state)[size + wide.len()] = prior.mean[state]);
        let variance =
            |part: &&Part| if part.origin == Origin::Diffuse { f64::INFINITY } else { 1.0 };
        Self {
            regression: Regression::new(wide.iter().map(variance).collect()),
            last: matrix.blank_row(),
            last_variance: 0.0,
            peaks: vec![0.0; size],
            matrix,
        }
    }

    pub(super) fn size(&self) -> usize {
        self.peaks.len()
    }

    /// The column of the mean.
    pub(super) fn mean_column(&self) -> usize {
        self.size() + self.regression.size()
    }

    pub fn predict(&mut self, transition: &Transition, values: &[f64]) {
        self.matrix.advance(transition, values);
        self.matrix.add_to_column(&transition.intercepts, values, self.mean_column());
        self.matrix.add_squares(&transition.shocks, values);
    }

    /// Takes in `y`, which is the signal plus noise of this variance. Returns its log-density given
    /// the past. One that settles a diffuse element adds only minus the log of its loading.
    pub fn observe(
        &mut self,
        signal: &Combination,
        values: &[f64],
        (y, noise): (f64, f64),
        row: usize,
    ) -> Result<f64, Failure> {
        let (size, mean) = (self.size(), self.mean_column());
        self.matrix.combine(&signal.terms, values, &mut self.last);
        self.last[mean] += values[signal.intercept] - y;
        let mut variance = self.matrix.dot(&signal.terms, values, &self.last);
        if !(variance + noise + self.last[mean]).is_finite() {
            return Err(Failure::NotFinite(row));
        }
        if noise == 0.0 && variance <= self.rounding_error(&signal.terms, values) {
            variance = 0.0;
        }
        self.last_variance = variance.max(0.0) + noise;
        if self.last_variance > 0.0 {
            self.matrix.add_outer(-self.last_variance.recip(), &self.last, &self.last);
        }

        let scale = y.abs().max(self.last[mean].abs());
        match self.regression.add(&self.last[size..], self.last_variance) {
            Innovation::Settles(loading) => Ok(-loading.abs().ln()),
            Innovation::Proper { error, variance: 0.0 } => {
                Ok(if error.abs() <= 1e-8 * scale { 0.0 } else { f64::NEG_INFINITY })
            }
            Innovation::Proper { error, variance } => {
                let square = error * error;
                if (f64::EPSILON / TOLERANCE * scale).powi(2) > variance + square {
                    return Err(Failure::Imprecise(row));
                }
                let log = -LN_SQRT_2PI - 0.5 * (variance.ln() + square / variance);
                if log.is_nan() { Err(Failure::NotFinite(row)) } else { Ok(log) }
            }
        }
    }

    /// Of the variance of these terms.
    fn rounding_error(&mut self, terms: &[Term], values: &[f64]) -> f64 {
        for (state, peak) in self.peaks.iter_mut().enumerate() {
            *peak = peak.max(self.matrix.row(state)[self.matrix.slots[state]]);
        }
        let part = |term: &Term| values[term.coefficient].powi(2) * self.peaks[term.state];
        1e-13 * terms.iter().map(part).sum::<f64>()
    }

    /// c′[P A a] for a combination c.
    pub(super) fn row_of(&self, combination: &Combination, values: &[f64]) -> Vec<f64> {
        let mut row = self.matrix.blank_row();
        self.matrix.combine(&combination.terms, values, &mut row);
        row[self.mean_column()] += values[combination.intercept];
        row
    }

    pub(super) fn is_diffuse(&self, row: &[f64]) -> bool {
        self.regression.diffuse_loadings(&row[self.size()..]).iter().any(|own| *own != 0.0)
    }

    /// The law of a combination, given the observations so far. `None` while it is diffuse.
    pub fn law(&self, combination: &Combination, values: &[f64]) -> Option<Moments> {
        let (mut row, (size, mean)) =
            (self.row_of(combination, values), (self.size(), self.mean_column()));
        if self.is_diffuse(&row) {
            return None;
        }
        self.regression.standardize(&mut row[size..]);
        let given_start = self.matrix.dot(&combination.terms, values, &row).max(0.0);
        let variance = given_start + inner(&row[size..mean], &row[size..mean]);
        Some(Moments { mean: row[mean], variance })
    }

    /// The elements that are still diffuse.
    pub fn diffuse_states(&self) -> Vec<usize> {
        (0..self.size()).filter(|state| self.is_diffuse(self.matrix.row(*state))).collect()
    }

    /// The mean and the variance of some elements, unless one is diffuse.
    pub fn joint(&self, states: &[usize]) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let is_known = states.iter().all(|state| !self.is_diffuse(self.matrix.row(*state)));
        is_known.then(|| self.proper_part(states))
    }

    /// The same, with the diffuse part of the start taken as 0.
    fn proper_part(&self, states: &[usize]) -> (DVector<f64>, DMatrix<f64>) {
        let (size, mean, count) = (self.size(), self.mean_column(), states.len());
        let standardized = |state: &usize| {
            let mut row = self.matrix.row(*state).to_vec();
            self.regression.standardize(&mut row[size..]);
            row
        };
        let rows: Vec<Vec<f64>> = states.iter().map(standardized).collect();
        let covariance = |i: usize, j: usize| {
            rows[i][self.matrix.slots[states[j]]]
                + inner(&rows[i][size..mean], &rows[j][size..mean])
        };
        (
            DVector::from_fn(count, |own, _| rows[own][mean]),
            DMatrix::from_fn(count, count, covariance),
        )
    }

    /// The law of the whole state.
    pub fn state(&self) -> Prior {
        let size = self.size();
        let (mean, variance) = self.proper_part(&(0..size).collect::<Vec<_>>());
        let loadings =
            |state: usize| self.regression.diffuse_loadings(&self.matrix.row(state)[size..]);
        let loadings: Vec<Vec<f64>> = (0..size).map(loadings).collect();
        let diffuse = |own: usize| {
            Part::new(loadings.iter().map(|row| row[own]).enumerate(), Origin::Diffuse)
        };
        let mut parts: Vec<Part> = (0..self.regression.diffuse().count()).map(diffuse).collect();
        for part in root(&variance).column_iter() {
            parts.push(Part::new(part.iter().copied().enumerate(), Origin::Standard));
        }
        parts.retain(|part| !part.terms.is_empty());
        Prior { mean: mean.data.into(), parts, stationary: None }
    }
}

impl Persist for Filter {
    fn persist(&mut self, archive: &mut Archive) {
        self.matrix.persist(archive);
        self.regression.persist(archive);
        self.peaks[..].persist(archive);
    }
}
