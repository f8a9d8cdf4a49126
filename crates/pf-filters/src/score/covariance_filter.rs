//! The Kalman filter in its plain form, whose derivatives are simple. It can lose digits that the
//! factored filter keeps, so its likelihood is always checked against that one's.

use super::tangents::{add_scaled, inner};
use crate::Error;
use crate::start::{Start, is_weighed};
use pf_kalman::Equation;
use pf_models::derivatives::{EquationPartials, Partial};
use pf_models::special::LN_SQRT_2PI;
use pf_models::{CloudModel, LinearGaussian, Row, Series, Stated};

/// Where a [`Partial`] of an equation is.
pub enum Place {
    Intercept(usize),
    Matrix(usize, usize),
    Variance(usize, usize),
}

impl Place {
    #[inline(always)]
    pub fn of(partial: &Partial, outputs: usize, states: usize) -> Self {
        let (row, column) = match outputs {
            1 => (0, partial.output),
            _ => (partial.output % outputs, partial.output / outputs),
        };
        match column {
            0 => Self::Intercept(row),
            _ if column <= states => Self::Matrix(row, column - 1),
            _ => Self::Variance(row, column - 1 - states),
        }
    }
}

/// The derivatives of each row's equations.
pub struct Partials<'a> {
    model: &'a dyn EquationPartials,
    is_time_invariant: bool,
    /// `transition` serves every row but the first.
    is_known: bool,
    pub transition: Vec<Partial>,
    pub observation: Vec<Partial>,
}

impl<'a> Partials<'a> {
    pub fn new(
        model: &dyn CloudModel,
        partials: &'a dyn EquationPartials,
        series: &Series,
    ) -> Self {
        let jacobian = model.statements().and_then(|stated| stated.transition_jacobian);
        Self {
            model: partials,
            is_time_invariant: jacobian.is_some_and(|own| own.is_time_invariant(series)),
            is_known: false,
            transition: Vec::new(),
            observation: Vec::new(),
        }
    }

    pub fn read(&mut self, row: &Row, is_weighed: bool) -> Result<(), Error> {
        if row.is_first() || !self.is_known {
            self.transition.clear();
            self.model.transition_partials(row, &mut self.transition)?;
            self.is_known = self.is_time_invariant && !row.is_first();
        }
        self.observation.clear();
        if is_weighed {
            self.model.observation_partials(row, &mut self.observation)?;
        }
        Ok(())
    }
}

/// The innovation v of one element of an observation, and its variance F.
#[derive(Clone, Copy)]
pub struct Innovation {
    pub error: f64,
    pub variance: f64,
}

/// Matrices are column after column.
pub struct CovarianceFilter<'a> {
    model: &'a dyn CloudModel,
    linear: Stated<'a, dyn LinearGaussian>,
    start: Start,
    pub size: usize,
    pub transition: Equation,
    pub observation: Equation,
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// z and K = Pz/F, of the last element that was observed.
    pub loadings: Vec<f64>,
    pub gain: Vec<f64>,
    /// The last mean, and T times the last variance.
    pub last_mean: Vec<f64>,
    pub moved_variance: Vec<f64>,
    pub loglik: f64,
}

impl<'a> CovarianceFilter<'a> {
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        let (size, columns) =
            (model.description().states.len(), model.description().abilities.columns);
        Ok(Self {
            model,
            linear: model.as_linear()?,
            start: Start::default(),
            size,
            transition: Equation::zeros(size, size),
            observation: Equation::zeros(columns, size),
            mean: vec![0.0; size],
            variance: vec![0.0; size * size],
            loadings: vec![0.0; size],
            gain: vec![0.0; size],
            last_mean: vec![0.0; size],
            moved_variance: vec![0.0; size * size],
            loglik: 0.0,
        })
    }

    /// Moves to the row. Returns it as the model sees it, and whether it is weighed, once the state has started.
    pub fn predict<'r>(&mut self, row: &Row<'r>) -> Result<Option<(Row<'r>, bool)>, Error> {
        let (description, size) = (self.model.description(), self.size);
        let Some(row) = self.start.place(description, row) else { return Ok(None) };
        self.linear.equations(&row, &mut self.transition, &mut self.observation)?;
        let matrix = self.transition.matrix.as_slice();
        std::mem::swap(&mut self.mean, &mut self.last_mean);
        self.mean.copy_from_slice(self.transition.intercept.as_slice());
        add_product(&mut self.mean, matrix, &self.last_mean, size);
        self.moved_variance.fill(0.0);
        add_product(&mut self.moved_variance, matrix, &self.variance, size);
        self.variance.copy_from_slice(self.transition.variance.as_slice());
        for (own, moved) in matrix.chunks(size).zip(self.moved_variance.chunks(size)) {
            for (column, factor) in self.variance.chunks_mut(size).zip(own) {
                add_scaled(column, *factor, moved);
            }
        }
        Ok(Some((row, is_weighed(description, &row))))
    }

    /// Sets the loadings and the gain for one column of the observation, whose noises must be independent.
    pub fn innovation(&mut self, column: usize, y: f64) -> Innovation {
        for state in 0..self.size {
            self.loadings[state] = self.observation.matrix[(column, state)];
        }
        self.gain.fill(0.0);
        add_product(&mut self.gain, &self.variance, &self.loadings, self.size);
        let variance =
            inner(&self.loadings, &self.gain) + self.observation.variance[(column, column)];
        self.gain.iter_mut().for_each(|gain| *gain /= variance);
        let error = y - self.observation.intercept[column] - inner(&self.loadings, &self.mean);
        Innovation { error, variance }
    }

    pub fn update(&mut self, Innovation { error, variance }: Innovation) {
        add_scaled(&mut self.mean, error, &self.gain);
        for (column, gain) in self.variance.chunks_mut(self.size).zip(&self.gain) {
            add_scaled(column, -gain * variance, &self.gain);
        }
        self.loglik -= LN_SQRT_2PI + 0.5 * (variance.ln() + error * error / variance);
    }
}

/// `sum` += `square` × `right`, which all have `size` rows.
#[inline(always)]
pub fn add_product(sum: &mut [f64], square: &[f64], right: &[f64], size: usize) {
    for (sum, right) in sum.chunks_mut(size).zip(right.chunks(size)) {
        square
            .chunks(size)
            .zip(right)
            .for_each(|(column, factor)| add_scaled(sum, *factor, column));
    }
}

/// The columns that a row has, each with its value, unless the row is not weighed.
pub fn seen<'r>(
    row: &Row<'r>,
    is_weighed: bool,
) -> impl DoubleEndedIterator<Item = (usize, f64)> + 'r {
    row.values().iter().copied().enumerate().filter(move |(_, y)| is_weighed && !y.is_nan())
}
