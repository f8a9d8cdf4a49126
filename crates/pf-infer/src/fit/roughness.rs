//! A continuous likelihood that is too rough for differences.
//!
//! Where the state's law has several modes, the smooth filter's likelihood has many small local maxima. The search
//! stops at one, whose curvature would make the standard errors far too small.

use super::search::{Goal, Optimum, search};
use super::surface::Surface;
use super::tolerances::Tolerances;
use crate::core::tasks;
use crate::{Error, Estimate, Method, Optimizer, Termination};

/// Roughness is sought only if a Monte Carlo error is over this share of its standard error.
const SUSPECT: f64 = 0.1;
/// How far, in root mean square, other seeds may move a curvature of 1. That is a fifth of a
/// standard error.
const TOLERATED: f64 = 0.4;
const SEEDS: usize = 4;

/// Whether the curvature at the optimum varies with the seed, or the search stalled.
pub fn is_detected(
    surface: &Surface,
    optimum: &Optimum,
    estimates: &[Estimate],
) -> Result<bool, Error> {
    if surface.estimator.method() != Method::Smooth || surface.tolerances == Tolerances::ROUGH {
        return Ok(false);
    }
    let Some(shape) = &optimum.shape else {
        return Ok(optimum.termination == Termination::Stalled);
    };
    if !estimates.iter().any(|own| own.mc_error > SUSPECT * own.std_error) {
        return Ok(false);
    }
    let (frame, step) = (&shape.frame, surface.tolerances.curvature_step);
    let squares = tasks::map(SEEDS, |seed| {
        let key = surface.key.named("ripples").numbered(seed as u64);
        let centre = surface.height(&frame.origin, key)?;
        let square = |axis: usize| {
            let end =
                |side: f64| surface.height(&(&frame.origin + frame.axes.column(axis) * side), key);
            let curvature = (2.0 * centre - end(step)? - end(-step)?) / (step * step);
            let own = shape.information[(axis, axis)];
            Ok(((curvature - own) / own.max(1.0)).powi(2))
        };
        (0..frame.size()).map(square).sum::<Result<f64, Error>>()
    })?;
    Ok(squares.iter().sum::<f64>() > (SEEDS * frame.size()) as f64 * TOLERATED * TOLERATED)
}

/// Goes on from the optimum as on a likelihood that is not continuous.
pub fn search_by_regression(surface: &mut Surface, optimum: &Optimum) -> Result<Optimum, Error> {
    surface.tolerances = Tolerances::ROUGH;
    search(surface, &optimum.point, Optimizer::NelderMead, Goal::Shape)
}
