//! The curvature of the log-likelihood, from the change in its gradient along each axis.

use super::frame::Frame;
use super::surface::Surface;
use crate::Error;
use crate::core::importance::DensitySource;
use crate::core::tasks;
use nalgebra::{DMatrix, DVector};
use pf_num::BLOCK;

type SlopeAndInformation = (DVector<f64>, DMatrix<f64>);

/// So many axes always get a central difference, and all the particles.
const LEADING: usize = 8;

/// The slope along the frame's axes, and minus the Hessian. `None` where there is no gradient.
///
/// Beyond the leading axes, one that moves no bounded coordinate much is taken to be a regressor's. The
/// likelihood is nearly quadratic along it and has little noise, so one side and few particles serve.
pub fn by_gradients(
    surface: &Surface,
    frame: &Frame,
) -> Result<Option<SlopeAndInformation>, Error> {
    if !surface.estimator.has_gradient() {
        return Ok(None);
    }
    let (size, tolerances) = (frame.size(), surface.tolerances);
    let step = match surface.estimator.method().is_exact() {
        true => tolerances.slope_step,
        // It has the error of a second difference over the whole step.
        false => tolerances.curvature_step * std::f64::consts::FRAC_1_SQRT_2,
    };
    let bounded: Vec<usize> =
        (0..frame.origin.len()).filter(|c| surface.space.is_bounded(*c)).collect();
    let moves =
        |axis: usize, c: usize| frame.axes[(c, axis)].abs() > 0.3 * frame.axes.row(c).norm();
    let is_central: Vec<bool> =
        (0..size).map(|axis| axis < LEADING || bounded.iter().any(|c| moves(axis, *c))).collect();

    let mut full = surface.clone();
    if let Some(importance) = full.estimator.importance_mut()
        && let DensitySource::Warm(start, _) = &importance.source
    {
        importance.source = DensitySource::Polished(start.clone());
    }
    let mut light = full.clone();
    if let Some(particles) = full.estimator.particles() {
        light.estimator.set_particles((particles / 4).max(BLOCK).min(particles));
    }
    // Each is a surface, an axis and a side. A centre for the one-sided ones comes first.
    let mut ends = Vec::from_iter(is_central.contains(&false).then_some((&light, 0, 0.0)));
    let centres = ends.len();
    for (axis, is_central) in is_central.iter().enumerate() {
        match is_central {
            true => ends.extend([(&full, axis, 1.0), (&full, axis, -1.0)]),
            false => ends.push((&light, axis, 1.0)),
        }
    }
    let slopes = tasks::map(ends.len(), |task| {
        let (surface, axis, side) = ends[task];
        let found = surface
            .gradient(&(&frame.origin + frame.axes.column(axis) * (side * step)), surface.key)?;
        Ok::<_, Error>(found.map(|(_, gradient)| frame.axes.tr_mul(&gradient)))
    })?;
    let Some(slopes) = slopes.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };

    let mut columns = DMatrix::zeros(size, size);
    for (slope, &(_, axis, side)) in slopes.iter().zip(&ends).skip(centres) {
        let change = if is_central[axis] { slope * (0.5 * side) } else { slope - &slopes[0] };
        columns.column_mut(axis).axpy(-step.recip(), &change, 1.0);
    }
    let entry = |i: usize, j: usize| match (is_central[i], is_central[j]) {
        (true, false) => columns[(j, i)],
        (false, true) => columns[(i, j)],
        _ => 0.5 * (columns[(i, j)] + columns[(j, i)]),
    };
    // Beside the noise of EIS, the mean of the first axis's two ends is as good as the centre.
    let slope = match surface.estimator.importance() {
        Some(_) => (&slopes[centres] + &slopes[centres + 1]) * 0.5,
        None => match surface.gradient(&frame.origin, surface.key)? {
            Some((_, gradient)) => frame.axes.tr_mul(&gradient),
            None => return Ok(None),
        },
    };
    Ok(Some((slope, DMatrix::from_fn(size, size, entry))))
}
