//! A continuous likelihood that is too rough for differences.
//!
//! Where the state's law has several modes, the smooth filter's likelihood has ripples. The search
//! stops on top of one, whose curvature would make the standard errors far too small.

use super::search::{Goal, Summit, search};
use super::surface::Surface;
use super::tolerances::Grain;
use crate::core::tasks;
use crate::{Error, Estimate, Method, Optimizer, Termination};

/// Ripples are sought only if a Monte Carlo error is over this share of its standard error.
const SUSPECT: f64 = 0.1;
/// How far, in root mean square, other seeds may move a curvature of 1. That is a fifth of a
/// standard error.
const TOLERATED: f64 = 0.4;
const SEEDS: usize = 4;

/// Whether the summit's curvature belongs to the seed, or the search was stalled by ripples.
pub fn are_present(
    surface: &Surface,
    summit: &Summit,
    estimates: &[Estimate],
) -> Result<bool, Error> {
    if surface.estimator.method() != Method::Smooth || surface.grain == Grain::ROUGH {
        return Ok(false);
    }
    let Some(shape) = &summit.shape else { return Ok(summit.termination == Termination::Stalled) };
    if !estimates.iter().any(|own| own.mc_error > SUSPECT * own.std_error) {
        return Ok(false);
    }
    let (frame, step) = (&shape.frame, surface.grain.curvature_step);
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

/// Goes on from the summit as on a likelihood that is not continuous.
pub fn search_through(surface: &mut Surface, summit: &Summit) -> Result<Summit, Error> {
    surface.grain = Grain::ROUGH;
    search(surface, &summit.point, Optimizer::NelderMead, Goal::Shape)
}
