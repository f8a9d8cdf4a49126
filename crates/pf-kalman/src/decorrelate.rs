//! Making the elements of a normal vector independent, so that they can be taken one at a time.

use crate::error::{check_finite, check_size};
use crate::factor::CANCELLED;
use crate::{Equation, Error};
use nalgebra::{DMatrix, DVector};

/// The relative error that a variance may carry from the arithmetic that made it.
const ROUNDING: f64 = 1e-12;

#[inline]
pub(crate) fn is_diagonal(matrix: &DMatrix<f64>) -> bool {
    let size = matrix.nrows();
    size < 2
        || (0..size)
            .all(|column| (0..size).all(|row| row == column || matrix[(row, column)] == 0.0))
}

pub(crate) fn check_variance(variance: &DMatrix<f64>, size: usize) -> Result<(), Error> {
    check_size("the number of rows of a variance", variance.nrows(), size)?;
    check_size("the number of columns of a variance", variance.ncols(), size)?;
    check_finite("a variance", variance.as_slice())?;
    let valid = (0..size).all(|i| variance[(i, i)] >= 0.0)
        && (is_diagonal(variance) || is_semi_definite(variance));
    valid.then_some(()).ok_or(Error::NotAVariance)
}

/// A semi-definite matrix becomes definite when its diagonal grows a little.
fn is_semi_definite(variance: &DMatrix<f64>) -> bool {
    let scale = variance.diagonal().map(|v| v.max(f64::MIN_POSITIVE).sqrt());
    let size = scale.len();
    let unit = DMatrix::from_fn(size, size, |i, j| variance[(i, j)] / scale[i] / scale[j]);
    (&unit - unit.transpose()).amax() <= 1e3 * ROUNDING
        && (unit + DMatrix::identity(size, size) * 1e3 * ROUNDING).cholesky().is_some()
}

/// Visits the columns of L, each with its element of D, where the variance is LDL′.
pub(crate) fn independent_parts(variance: &DMatrix<f64>, mut visit: impl FnMut(&mut [f64], f64)) {
    let (size, mut rest) = (variance.nrows(), variance.clone());
    let mut part = vec![0.0; size];
    for pivot in 0..size {
        let weight = rest[(pivot, pivot)];
        if weight <= CANCELLED * variance[(pivot, pivot)] {
            continue;
        }
        part[..pivot].fill(0.0);
        (pivot..size).for_each(|row| part[row] = rest[(row, pivot)] / weight);
        for column in pivot + 1..size {
            let covariance = rest[(column, pivot)];
            (column..size).for_each(|row| rest[(row, column)] -= part[row] * covariance);
        }
        visit(&mut part, weight);
    }
}

/// The observed elements, each less its regression on the noise of those before it.
///
/// That is H = LDL′ with a unit diagonal in L, so the likelihood needs no Jacobian.
pub(crate) fn decorrelated(equation: &Equation, y: &[f64]) -> (Equation, DVector<f64>) {
    let seen: Vec<usize> = (0..y.len()).filter(|i| !y[*i].is_nan()).collect();
    let original = equation.variance.select_rows(&seen).select_columns(&seen);
    let mut variance = original.clone();
    let mut matrix = equation.matrix.select_rows(&seen);
    let mut intercept = equation.intercept.select_rows(&seen);
    let mut y = DVector::from_column_slice(y).select_rows(&seen);
    for pivot in 0..seen.len() {
        if variance[(pivot, pivot)] <= ROUNDING * original[(pivot, pivot)] {
            variance[(pivot, pivot)] = 0.0;
            continue;
        }
        for row in pivot + 1..seen.len() {
            let slope = variance[(row, pivot)] / variance[(pivot, pivot)];
            y[row] = difference(y[row], slope * y[pivot]);
            intercept[row] = difference(intercept[row], slope * intercept[pivot]);
            for state in 0..matrix.ncols() {
                matrix[(row, state)] =
                    difference(matrix[(row, state)], slope * matrix[(pivot, state)]);
            }
            for column in pivot + 1..seen.len() {
                variance[(row, column)] -= slope * variance[(pivot, column)];
            }
        }
    }
    (Equation { intercept, matrix, variance: DMatrix::from_diagonal(&variance.diagonal()) }, y)
}

/// `a - b`, or exactly 0 if only rounding parts them, so that a repeated element adds nothing.
fn difference(a: f64, b: f64) -> f64 {
    if (a - b).abs() <= 8.0 * f64::EPSILON * a.abs() { 0.0 } else { a - b }
}
