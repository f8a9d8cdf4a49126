//! Local coordinates in which one unit is about one standard error, whatever the data's scale.

use super::decorrelate::decorrelate;
use super::gradient::RowScores;
use super::surface::{Point, Surface};
use crate::Error;
use nalgebra::{DMatrix, DVector};

/// The longest unit on a log or logit scale.
const BOUNDED_REACH: f64 = 2.0;
/// The longest unit of an unbounded coordinate, in the lengths that were measured for it.
const UNBOUNDED_REACH: f64 = 1e4;

#[derive(Clone, Debug)]
pub struct Frame {
    pub origin: Point,
    /// A column for each axis. Coordinates that are held have rows of zeros.
    pub axes: DMatrix<f64>,
    /// Coordinates that can move together with no effect at all. No axis lies in that direction.
    pub aliased: Vec<usize>,
    /// The axes over the longest units allowed. It keeps a flat direction's axis finite.
    ridge_root: DMatrix<f64>,
}

impl Frame {
    /// Measures the `active` coordinates at `origin` by the outer product of the scores.
    ///
    /// `scales` holds each coordinate's standard error with the others held fixed. It goes in as a
    /// guess, which may be wrong by any factor, and comes out measured.
    pub fn measure(
        surface: &Surface,
        origin: &Point,
        active: &[usize],
        scales: &mut [f64],
    ) -> Result<Self, Error> {
        const ATTEMPTS: usize = 16;
        let (size, step) = (origin.len(), surface.tolerances.slope_step);
        let along = |coordinates: &[usize], scales: &[f64]| {
            DMatrix::from_fn(size, coordinates.len(), |row, axis| {
                if row == coordinates[axis] { scales[row] } else { 0.0 }
            })
        };
        let mut scores = DMatrix::zeros(surface.rows(), size);
        let (rows, mut unsettled) = (RowScores::at(surface, origin)?, active.to_vec());
        for _ in 0..ATTEMPTS {
            if unsettled.is_empty() {
                break;
            }
            let mut differences = rows.changes(&(along(&unsettled, scales) * step))?.into_iter();
            unsettled.retain(|&coordinate| {
                let Some(difference) = differences.next().flatten() else {
                    scales[coordinate] /= 30.0;
                    return true;
                };
                let (old, information) = (scales[coordinate], difference.norm() / step);
                let longest = if surface.space.is_bounded(coordinate) {
                    BOUNDED_REACH.min(BOUNDED_REACH / step)
                } else {
                    f64::MAX
                };
                let unfelt = information == 0.0 && old > 1e20 * (1.0 + origin[coordinate].abs());
                scales[coordinate] =
                    if unfelt { 1.0 } else { (old / information.clamp(1e-3, 1e4)).min(longest) };
                let growth = scales[coordinate] / old;
                scores.set_column(coordinate, &(difference * (growth / step)));
                !unfelt && !rows.latitude().contains(&growth)
            });
        }
        let (mut axes, mut scores) = (along(active, scales), scores.select_columns(active));
        let mut information = scores.transpose() * &scores;
        let (dropped, aliased) =
            decorrelate(&rows, active, &mut axes, &mut scores, &mut information)?;
        let kept: Vec<usize> = (0..active.len()).filter(|axis| !dropped.contains(axis)).collect();
        let ridge_root =
            DMatrix::from_diagonal(&DVector::from_fn(kept.len(), |axis, _| {
                match active[kept[axis]] {
                    bounded if surface.space.is_bounded(bounded) => scales[bounded] / BOUNDED_REACH,
                    _ => UNBOUNDED_REACH.recip(),
                }
            }));
        let (axes, information) =
            (axes.select_columns(&kept), information.select_columns(&kept).select_rows(&kept));
        Ok(Self { origin: origin.clone(), axes, aliased, ridge_root }.whitened(&information))
    }

    pub fn size(&self) -> usize {
        self.axes.ncols()
    }

    pub fn at(&self, position: &DVector<f64>) -> Point {
        &self.origin + &self.axes * position
    }

    pub fn moved_to(&self, origin: Point) -> Self {
        Self { origin, ..self.clone() }
    }

    /// The frame in which `information`, given in this one, is the identity. A negative curvature
    /// counts by its size.
    pub fn whitened(&self, information: &DMatrix<f64>) -> Self {
        if self.size() == 0 || !information.iter().all(|entry| entry.is_finite()) {
            return self.clone();
        }
        let mut eigen = information.clone().symmetric_eigen();
        eigen.eigenvalues = eigen.eigenvalues.abs();
        let Some(factor) = (eigen.recompose() + self.ridge()).cholesky() else {
            return self.clone();
        };
        let whiten = |matrix: &DMatrix<f64>| {
            Some(factor.l().solve_lower_triangular(&matrix.transpose())?.transpose())
        };
        match whiten(&self.axes).zip(whiten(&self.ridge_root)) {
            Some((axes, ridge_root)) => Self { axes, ridge_root, ..self.clone() },
            None => self.clone(),
        }
    }

    /// A frame at `origin` in the other coordinates, once one is held. `covariance` is in this frame's axes.
    pub fn holding(&self, held: usize, covariance: &DMatrix<f64>, origin: Point) -> Option<Self> {
        let root = &self.axes * covariance.clone().cholesky()?.l();
        // The reflection that turns the held coordinate's row onto the first axis leaves it still along the others.
        let mut normal = root.row(held).transpose().try_normalize(0.0)?;
        normal[0] += normal[0].signum();
        let turned = &root - &root * &normal * normal.transpose() * (2.0 / normal.norm_squared());
        let axes = turned.remove_column(0).remove_row(held);
        Some(Self {
            origin,
            ridge_root: DMatrix::zeros(axes.ncols(), axes.ncols()),
            axes,
            aliased: Vec::new(),
        })
    }

    pub fn shrunk(self, factor: f64) -> Self {
        Self { axes: self.axes * factor, ridge_root: self.ridge_root * factor, ..self }
    }

    /// The information that keeps each coordinate's unit within its reach.
    pub fn ridge(&self) -> DMatrix<f64> {
        self.ridge_root.tr_mul(&self.ridge_root)
    }
}
