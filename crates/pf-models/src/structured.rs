//! What a model file states when its state is linear, finite, or linear in part.
//!
//! These are for a model whose particles all share their parameter values.

use std::ops::Range;

use crate::derivatives::Rows;
use crate::{Columns, Error, Row, Series};
use pf_kalman::sparse::{Coefficients, Combination, Failure, Layout, Prior, System};

/// Equations whose coefficients depend on the parameters and the row alone.
pub trait Tabulated: Send + Sync {
    /// A coefficient is NaN where it is not defined.
    fn coefficients(&self, series: &Series, rows: Range<usize>) -> Coefficients;

    fn slopes(&self, series: &Series) -> Slopes<'_>;

    /// Why some number at this row is not finite.
    fn fault(&self, row: &Row) -> Error;
}

/// The derivatives of coefficients in parameters.
pub struct Slopes<'a> {
    /// Each one's coefficient, and its parameter.
    pub links: &'a [(usize, usize)],
    pub values: Coefficients,
}

impl Slopes<'_> {
    /// The gradient in so many parameters, from the derivatives in the coefficients.
    pub fn gradient(&self, derivatives: &Coefficients, parameters: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; parameters];
        let (mut own, mut slopes) = (derivatives.fixed.clone(), self.values.fixed.clone());
        let mut varies = vec![false; own.len()];
        derivatives.varying.iter().for_each(|coefficient| varies[*coefficient] = true);
        let (varying, fixed): (Vec<usize>, Vec<usize>) =
            (0..self.links.len()).partition(|link| varies[self.links[*link].0]);
        let mut add = |links: &[usize], own: &[f64], slopes: &[f64]| {
            for &link in links {
                // A coefficient that nothing has used may be undefined.
                let (coefficient, parameter) = self.links[link];
                if own[coefficient] != 0.0 {
                    gradient[parameter] += own[coefficient] * slopes[link];
                }
            }
        };
        add(&fixed, &own, &slopes);
        for row in derivatives.rows.clone().filter(|_| !varying.is_empty()) {
            derivatives.load(row, &mut own);
            self.values.load(row, &mut slopes);
            add(&varying, &own, &slopes);
        }
        gradient
    }
}

/// The state is linear and Gaussian, and each column sees it through one signal.
pub trait LinearState: Tabulated {
    fn layout(&self) -> &Layout;

    fn views(&self) -> &Views;

    /// Sets a column's log-density at each signal. It is −∞ where its law is not defined.
    fn log_density(&self, column: usize, row: &Row, signals: &Columns, out: &mut [f64]);

    /// The same at some rows, each with one block of the signals.
    fn over_rows(
        &self,
        column: usize,
        wanted: Wanted,
        rows: Rows,
        signals: &Columns,
        out: &mut Columns,
    );

    /// The parameters on which a column's density depends, given its signal.
    fn density_parameters(&self, column: usize) -> &[usize];
}

/// What is wanted of a log-density.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Value,
    /// That, and two derivatives in the signal.
    Expansion,
    /// Its derivative in each of its parameters.
    Partials,
}

/// The combinations of a linear state that results need.
#[derive(Clone, Debug, Default)]
pub struct Views {
    /// Each derived quantity, if it is linear.
    pub derived: Vec<Option<Combination>>,
    /// The elements that the other derived quantities read.
    pub joint: Vec<usize>,
    /// For each normal column, its mean and the coefficient that is its variance, whatever the other columns.
    pub predictions: Vec<(Combination, usize)>,
}

impl<'a> dyn LinearState + 'a {
    /// The law of the state before the first row.
    pub fn origin(&self, coefficients: &Coefficients, first: &Row) -> Result<Prior, Error> {
        Prior::of_origins(self.layout(), &coefficients.fixed).ok_or_else(|| self.fault(first))
    }

    pub fn explain(&self, failure: Failure, series: &Series) -> Error {
        match failure {
            Failure::NotFinite(index) => self.fault(&series.row(index)),
            Failure::Imprecise(index) => {
                Error::Undefined { index, problem: pf_kalman::Error::Imprecise.to_string() }
            }
            Failure::Improper => Error::NotFinite { index: 0 },
        }
    }
}

/// The state takes one of a list of values.
pub trait FiniteChain: Tabulated {
    fn chain(&self) -> &Chain;
}

/// A Markov chain. Its start is a step from the stationary law of another, on the `origins`.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    /// A column for each element, and a row for each value.
    pub states: Columns,
    pub start: Vec<Edge>,
    pub next: Vec<Edge>,
    pub origins: usize,
    pub between_origins: Vec<Edge>,
}

/// A move, whose probability is a coefficient.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub coefficient: usize,
}

/// The stationary law π of a finite chain. It solves (I − P′ + 11′) π = 1.
pub struct Equilibrium {
    pub probabilities: Vec<f64>,
    /// I − P′ + 11′.
    pub matrix: pf_kalman::DMatrix<f64>,
}

impl Equilibrium {
    /// `None` unless there is exactly one.
    pub fn new(size: usize, edges: &[Edge], values: &[f64]) -> Option<Self> {
        let mut matrix = pf_kalman::DMatrix::repeat(size, size, 1.0);
        for edge in edges.iter().filter(|edge| edge.from != edge.to) {
            matrix[(edge.to, edge.from)] -= values[edge.coefficient];
            matrix[(edge.from, edge.from)] += values[edge.coefficient];
        }
        let factors = matrix.clone().lu();
        let is_unique = factors.u().diagonal().iter().all(|pivot| pivot.abs() > 1e-13);
        let solution =
            factors.solve(&pf_kalman::DVector::repeat(size, 1.0)).filter(|_| is_unique)?;
        Some(Self { probabilities: solution.iter().map(|own| own.max(0.0)).collect(), matrix })
    }
}

/// Some states are linear and Gaussian given the others.
pub trait LinearPart: Send + Sync {
    /// The positions of the linear states.
    fn linear_states(&self) -> &[usize];

    /// The linear states' equations along one path of the others, which has a column for each of those.
    fn along(&self, series: &Series, path: &Columns) -> Result<System<'_>, Error>;
}
