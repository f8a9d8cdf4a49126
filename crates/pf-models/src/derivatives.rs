//! The first derivatives of a model's formulas, from which methods build the likelihood's gradient.
//!
//! They are for a model whose particles all share their parameter values.

use crate::{Columns, Description, Error, Row, Series};
use pf_num::BLOCK;

/// The most rows in one call.
pub const BATCH: usize = BLOCK;

/// Whether a row's observation adds to the likelihood.
#[inline]
pub fn is_weighed(description: &Description, row: &Row) -> bool {
    !(row.is_missing() || description.given_first && row.is_first())
}

/// A [`BATCH`] of consecutive rows, or fewer. Beyond the series, its last row stands in.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub series: &'a Series,
    pub first: usize,
    pub count: usize,
    /// The row at which the state starts.
    pub start: usize,
}

impl<'a> Rows<'a> {
    pub fn one(row: &Row<'a>) -> Self {
        let start = if row.is_first() { row.index() } else { 0 };
        Self { series: row.series(), first: row.index(), count: 1, start }
    }

    /// The regressors from the first row on, row after row.
    #[inline]
    pub fn regressors(&self) -> &'a [f64] {
        self.series.regressors_from(self.first)
    }

    #[inline(always)]
    pub fn get(&self, place: usize) -> Row<'a> {
        let row = self.series.row((self.first + place).min(self.series.len() - 1));
        if row.index() == self.start { row.as_first() } else { row }
    }
}

/// The observation's log-density at some rows. The cloud is cut into equal
/// shares of whole blocks, one for each row. A row that is not [weighed](is_weighed) gives 0.
pub trait DensityJacobian: Send + Sync {
    /// Adds the log-densities. Only the first `wanted` of each share matter.
    fn add_log_densities(
        &self,
        rows: Rows,
        cloud: &Columns,
        wanted: usize,
        logs: &mut [f64],
    ) -> Result<(), Error>;

    /// Their derivatives. There is one output.
    fn density_jacobian(
        &self,
        rows: Rows,
        cloud: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error>;
}

/// The derivatives of a [`GaussianTransition`](crate::GaussianTransition).
pub trait TransitionJacobian: Send + Sync {
    /// The rows and the cloud are as for a [`DensityJacobian`], but the first row of a series comes
    /// alone. The outputs are the mean, the loadings, and after the first row any degrees of freedom.
    fn transition_jacobian(
        &self,
        rows: Rows,
        last: &Columns,
        out: &mut Jacobian,
    ) -> Result<(), Error>;

    /// Whether the transition is linear, and is the same at every later row for any parameter values.
    fn is_time_invariant(&self, series: &Series) -> bool;
}

/// The derivatives of [`LinearGaussian`](crate::LinearGaussian) equations. The outputs of each are
/// its intercept, its matrix and its variance, column after column.
pub trait EquationPartials: Send + Sync {
    /// Adds those of the transition.
    fn transition_partials(&self, row: &Row, out: &mut Vec<Partial>) -> Result<(), Error>;

    /// Adds those of the observation.
    fn observation_partials(&self, row: &Row, out: &mut Vec<Partial>) -> Result<(), Error>;
}

/// The derivatives of a [`FiniteTransition`](crate::FiniteTransition).
pub trait BranchPartials: Send + Sync {
    /// Adds those in the last state, and those in the parameters. The outputs are each branch's
    /// probability and then its state, branch after branch.
    fn branch_partials(
        &self,
        row: &Row,
        last: &[f64],
        in_state: &mut Vec<Partial>,
        in_parameters: &mut Vec<Partial>,
    ) -> Result<(), Error>;
}

/// One term of the derivative of an output in an input. Terms in the same place add up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partial {
    pub output: usize,
    pub input: usize,
    pub slope: f64,
}

/// The derivatives of some formulas, at each particle of some rows.
///
/// The parameters reach a formula through a few quantities that a row's particles share, such as the
/// regressors' effect. So the work for each particle does not grow with the number of parameters.
#[derive(Debug, Default)]
pub struct Jacobian {
    /// A column for each output, and then one for each of the `entries`.
    columns: Columns,
    outputs: usize,
    pub entries: Vec<Entry>,
    pub links: Vec<Link>,
}

impl Jacobian {
    #[inline]
    pub fn reshape(&mut self, outputs: usize, entries: usize, particles: usize) {
        self.outputs = outputs;
        self.columns.reshape(outputs + entries, particles);
    }

    #[inline(always)]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The padded columns end to end: the outputs' values, and then the entries' partials.
    #[inline(always)]
    pub fn flat_mut(&mut self) -> &mut [f64] {
        self.columns.flat_mut()
    }

    #[inline(always)]
    pub fn flat(&self) -> &[f64] {
        self.columns.flat()
    }

    #[inline(always)]
    pub fn values(&self, output: usize) -> &[f64] {
        self.columns.padded(output)
    }

    #[inline(always)]
    pub fn partials(&self, entry: usize) -> &[f64] {
        self.columns.padded(self.outputs + entry)
    }
}

/// The derivative of an output in an element of the state, or else in a shared quantity.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub output: usize,
    pub state: Option<usize>,
}

/// The derivative of an entry's shared quantity in one parameter.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub entry: usize,
    pub parameter: usize,
    /// One for each row, and 0 after the last.
    pub slopes: [f64; BATCH],
}
