//! Centring, scaling and decorrelating the regressors, whatever the model does with them.
//!
//! The scores of an unbounded parameter are its column of the design, weighted. So Gram–Schmidt on
//! the scores takes the mean out of a year, and a year out of its square. Each new direction is
//! measured again, since what is left of a nearly collinear column is mostly error.

use super::gradient::RowScores;
use crate::Error;
use nalgebra::DMatrix;

/// Scores that keep this share of their length are left as they are.
const DISTINCT: f64 = 0.5;
/// The most that a direction grows in one round.
const LEAP: f64 = 1e3;
/// A direction that has no effect at this multiple of its first length is lost in rounding.
const UNFELT: f64 = 1e9;
const SHRUNK: f64 = 1e-3;
const MOST_ROUNDS: usize = 40;

/// Rewrites the `axes` of the unbounded coordinates among the `active` ones, with their `scores` and the outer
/// product of those. Returns the axes along which nothing changes, and the coordinates that move along those.
pub fn decorrelate(
    rows: &RowScores,
    active: &[usize],
    axes: &mut DMatrix<f64>,
    scores: &mut DMatrix<f64>,
    information: &mut DMatrix<f64>,
) -> Result<(Vec<usize>, Vec<usize>), Error> {
    let (surface, step) = (rows.surface, rows.surface.tolerances.slope_step);
    let lengths: Vec<f64> = (0..active.len()).map(|axis| axes[(active[axis], axis)]).collect();
    let (mut earlier, mut dropped, mut aliased) = (Vec::new(), Vec::new(), Vec::new());
    'axes: for axis in (0..active.len()).filter(|axis| !surface.space.is_bounded(active[*axis])) {
        if information[(axis, axis)].sqrt() < 0.25 {
            continue;
        }
        let directions = axes.select_columns(&earlier);
        let Some(normal_equations) =
            information.select_columns(&earlier).select_rows(&earlier).cholesky()
        else {
            break;
        };
        for _ in 0..MOST_ROUNDS {
            let (products, whole) =
                (information.column(axis).select_rows(&earlier), information[(axis, axis)]);
            let coefficients = normal_equations.solve(&products);
            let left = (whole - coefficients.dot(&products)).max(0.0).sqrt();
            if left > DISTINCT * whole.sqrt() && (0.12..=4.0).contains(&left) {
                break;
            }
            let direction =
                (axes.column(axis) - &directions * coefficients) * left.recip().min(LEAP);
            let growth = |other: usize| (direction[active[other]] / lengths[other]).abs();
            // A prior leaves no direction without effect.
            if growth(axis) > UNFELT && surface.penalty.is_none() {
                let moving = (0..=axis).filter(|other| growth(*other) > 1e-4 * growth(axis));
                aliased.extend(moving.map(|other| active[other]));
                dropped.push(axis);
                continue 'axes;
            }
            // Taking out other directions cannot call for a shorter step, unless the scores bend.
            if growth(axis) < SHRUNK {
                break;
            }
            let Some(change) = rows.long_change(&direction * step)? else { break };
            axes.set_column(axis, &direction);
            scores.set_column(axis, &(change / step));
            let products = scores.tr_mul(&scores.column(axis));
            information.set_column(axis, &products);
            information.set_row(axis, &products.transpose());
        }
        earlier.push(axis);
    }
    Ok((dropped, aliased))
}
