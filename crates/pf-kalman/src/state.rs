//! What is known about the state.

use crate::Error;
use crate::decorrelate::check_variance;
use crate::error::check_finite;
use nalgebra::{DMatrix, DVector};

/// A share of the diffuse factor so small that it can only be rounding error.
pub(crate) const NEGLIGIBLE: f64 = 1e-11;

/// A normal law, some directions of which may have infinite variance.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    pub(crate) mean: DVector<f64>,
    pub(crate) variance: DMatrix<f64>,
    /// A, where the full variance is `variance` + κAA′ and κ → ∞. It loses a column with each
    /// direction that the data determine, so rounding never leaves a direction half diffuse.
    pub(crate) diffuse: DMatrix<f64>,
}

impl State {
    /// A normal law. The variance may be singular.
    pub fn new(mean: DVector<f64>, variance: DMatrix<f64>) -> Result<Self, Error> {
        check_finite("the mean of the state", mean.as_slice())?;
        check_variance(&variance, mean.len())?;
        Ok(Self { diffuse: DMatrix::zeros(mean.len(), 0), mean, variance })
    }

    /// A state of which nothing is known.
    pub fn diffuse(size: usize) -> Self {
        let (mean, variance) = (DVector::zeros(size), DMatrix::zeros(size, size));
        Self { mean, variance, diffuse: DMatrix::identity(size, size) }
    }

    /// The same law, except that nothing is known of these elements.
    pub fn with_diffuse(mut self, elements: &[usize]) -> Result<Self, Error> {
        let size = self.mean.len();
        if let Some(&found) = elements.iter().find(|element| **element >= size) {
            return Err(Error::Size {
                what: "a diffuse element's index",
                found,
                expected: size - 1,
            });
        }
        let elements: Vec<usize> =
            (0..size).filter(|e| elements.contains(e) || self.is_diffuse(*e)).collect();
        self.diffuse = DMatrix::identity(size, size).select_columns(&elements);
        Ok(self)
    }

    /// The mean. It says nothing about an element that [is diffuse](Self::is_diffuse).
    pub fn mean(&self) -> &DVector<f64> {
        &self.mean
    }

    /// The finite part of the variance.
    pub fn variance(&self) -> &DMatrix<f64> {
        &self.variance
    }

    /// Whether this element still has infinite variance.
    pub fn is_diffuse(&self, element: usize) -> bool {
        self.diffuse.row(element).norm() > NEGLIGIBLE * self.diffuse.norm()
    }

    /// Removes the direction of the diffuse factor that an observation has just seen.
    pub(crate) fn determine(&mut self, seen: &DVector<f64>) {
        // A Householder reflection turns that direction into the first column.
        let mut axis = seen.normalize();
        axis[0] += 1.0_f64.copysign(axis[0]);
        let axis = axis.normalize();
        let reflected = &self.diffuse - 2.0 * (&self.diffuse * &axis) * axis.transpose();
        let size = self.diffuse.norm();
        self.diffuse = reflected.remove_column(0);
        self.drop_diffuse_below(NEGLIGIBLE * size);
    }

    pub(crate) fn drop_diffuse_below(&mut self, norm: f64) {
        let kept: Vec<usize> =
            (0..self.diffuse.ncols()).filter(|c| self.diffuse.column(*c).norm() > norm).collect();
        self.diffuse = self.diffuse.select_columns(&kept);
    }
}

/// Removes the asymmetry that rounding leaves in a variance.
pub(crate) fn symmetrize(matrix: &mut DMatrix<f64>) {
    for column in 0..matrix.ncols() {
        for row in 0..column {
            let mean = 0.5 * (matrix[(row, column)] + matrix[(column, row)]);
            (matrix[(row, column)], matrix[(column, row)]) = (mean, mean);
        }
    }
}
