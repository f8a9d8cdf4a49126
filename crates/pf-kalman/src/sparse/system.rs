//! A layout with its numbers, for the rows of one series.

use std::ops::Range;

use super::layout::{Layout, ONE, Origin, Transition, ZERO};
use super::prior::Prior;

/// Why a pass over the rows stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A number at this row is not finite.
    NotFinite(usize),
    /// At this row, rounding error is not small beside the noise.
    Imprecise(usize),
    /// The sites curve upward so much that they leave no normal law.
    Improper,
}

/// The coefficients at some rows, or a log-likelihood's derivatives in them.
#[derive(Clone, Debug, Default)]
pub struct Coefficients {
    pub rows: Range<usize>,
    /// One number for each coefficient. It serves those that do not vary.
    pub fixed: Vec<f64>,
    /// Those that change from row to row, and their values, row after row.
    pub varying: Vec<usize>,
    pub table: Vec<f64>,
}

impl Coefficients {
    fn places(&self, row: usize) -> Range<usize> {
        let first = (row - self.rows.start) * self.varying.len();
        first..first + self.varying.len()
    }

    /// Makes a copy of `fixed` into the coefficients of this row.
    #[inline]
    pub fn load(&self, row: usize, values: &mut [f64]) {
        for (coefficient, value) in self.varying.iter().zip(&self.table[self.places(row)]) {
            values[*coefficient] = *value;
        }
    }

    pub fn zeros(&self) -> Self {
        let (fixed, table) = (vec![0.0; self.fixed.len()], vec![0.0; self.table.len()]);
        Self { rows: self.rows.clone(), fixed, varying: self.varying.clone(), table }
    }

    /// Moves what has been added to `fixed` for the varying coefficients into this row of the table.
    #[inline]
    pub fn close_row(&mut self, row: usize) {
        let places = self.places(row);
        for (coefficient, value) in self.varying.iter().zip(&mut self.table[places]) {
            *value = std::mem::take(&mut self.fixed[*coefficient]);
        }
    }
}

/// A model at some consecutive rows.
#[derive(Clone, Debug)]
pub struct System<'a> {
    pub layout: &'a Layout,
    pub coefficients: Coefficients,
    /// The law of the state before the first of them.
    pub prior: Prior,
    /// Row after row, with NaN for each value that adds nothing to the likelihood.
    pub observations: Vec<f64>,
}

impl System<'_> {
    /// The same with no randomness but its diffuse start and a standard normal noise, and no intercepts.
    /// Two models have the same diffuse part if any data then have the same likelihood.
    pub fn diffuse_part(&self) -> Layout {
        let mut layout = self.layout.clone();
        for transition in [&mut layout.start, &mut layout.next] {
            transition.rows.iter_mut().for_each(|row| row.intercept = ZERO);
            *transition = Transition::new(std::mem::take(&mut transition.rows), Vec::new());
        }
        layout.signals.iter_mut().for_each(|signal| signal.intercept = ZERO);
        layout
            .origins
            .iter_mut()
            .filter(|own| **own != Origin::Diffuse)
            .for_each(|own| *own = Origin::Zero);
        Layout { noise: vec![ONE; layout.signals.len()], ..layout }
    }

    pub fn rows(&self) -> Range<usize> {
        self.coefficients.rows.clone()
    }

    /// The place of a column of a row among the observations.
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> usize {
        (row - self.coefficients.rows.start) * self.layout.signals.len() + column
    }

    /// The columns that count at this row, each with its [cell](Self::cell).
    #[inline]
    pub fn seen(&self, row: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        let cells = (0..self.layout.signals.len()).map(move |own| (own, self.cell(row, own)));
        cells.filter(|(_, cell)| !self.observations[*cell].is_nan())
    }
}
