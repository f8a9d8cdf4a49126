//! One equation of a linear Gaussian model.

use crate::Error;
use crate::error::{check_finite, check_size};
use crate::variance::check_variance;
use nalgebra::{DMatrix, DVector};

/// `intercept + matrix × state + noise`, where the noise is normal with the given variance.
///
/// One equation gives the next state, and another the observation. It is checked when it is used.
#[derive(Clone, Debug, PartialEq)]
pub struct Equation {
    /// The constant term.
    pub intercept: DVector<f64>,
    /// The coefficients of the state.
    pub matrix: DMatrix<f64>,
    /// The variance of the noise.
    pub variance: DMatrix<f64>,
}

impl Equation {
    /// An equation from one number to one number.
    pub fn scalar(intercept: f64, coefficient: f64, variance: f64) -> Self {
        Self {
            intercept: DVector::from_element(1, intercept),
            matrix: DMatrix::from_element(1, 1, coefficient),
            variance: DMatrix::from_element(1, 1, variance),
        }
    }

    /// An equation whose coefficients are all 0, to be filled in.
    pub fn zeros(outputs: usize, states: usize) -> Self {
        Self {
            intercept: DVector::zeros(outputs),
            matrix: DMatrix::zeros(outputs, states),
            variance: DMatrix::zeros(outputs, outputs),
        }
    }

    pub(crate) fn check(&self, outputs: usize, states: usize) -> Result<(), Error> {
        // For a scalar model the general checks would cost more than the step.
        let entries = (self.intercept.as_slice(), self.matrix.as_slice(), self.variance.as_slice());
        if let (1, 1, ([intercept], [slope], [variance])) = (outputs, states, entries)
            && (intercept + slope + variance).is_finite()
            && *variance >= 0.0
        {
            return Ok(());
        }
        check_size("the length of an intercept", self.intercept.len(), outputs)?;
        check_size("the number of rows of a matrix", self.matrix.nrows(), outputs)?;
        check_size("the number of columns of a matrix", self.matrix.ncols(), states)?;
        check_finite("an intercept", self.intercept.as_slice())?;
        check_finite("a matrix", self.matrix.as_slice())?;
        check_variance(&self.variance, outputs)
    }
}
