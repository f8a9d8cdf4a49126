//! Checking a variance matrix, and factoring it as LDL′.

use crate::Error;
use crate::error::{check_finite, check_size};
use crate::factor::CANCELLED;
use nalgebra::DMatrix;

/// The relative error that a variance may carry from the arithmetic that made it.
pub(crate) const ROUNDING: f64 = 1e-12;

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
