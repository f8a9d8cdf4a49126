//! Making the elements of a normal vector independent, so that they can be taken one at a time.

use crate::Equation;
use crate::variance::ROUNDING;
use nalgebra::{DMatrix, DVector};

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
