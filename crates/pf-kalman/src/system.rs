//! The description of a linear Gaussian model.

use std::borrow::Cow;

use crate::decorrelate::check_variance;
use crate::error::{check_finite, check_size};
use crate::{Error, State};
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

/// A linear Gaussian model. Time is counted from 0.
pub trait System {
    /// The law of the state at time 0, before the first observation.
    fn start(&self) -> State;

    /// How the state at `time` follows from the one before. It is never asked for time 0.
    fn transition(&self, time: usize) -> Cow<'_, Equation>;

    /// How the observation at `time` follows from the state.
    fn observation(&self, time: usize) -> Cow<'_, Equation>;
}

/// A system that does not change with time.
#[derive(Clone, Debug)]
pub struct Fixed {
    /// The law of the first state.
    pub start: State,
    /// The equation of each later state.
    pub transition: Equation,
    /// The equation of each observation.
    pub observation: Equation,
}

impl System for Fixed {
    fn start(&self) -> State {
        self.start.clone()
    }

    fn transition(&self, _: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.transition)
    }

    fn observation(&self, _: usize) -> Cow<'_, Equation> {
        Cow::Borrowed(&self.observation)
    }
}
