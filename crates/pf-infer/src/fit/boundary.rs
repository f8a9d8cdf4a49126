//! Telling an interior maximum from a plateau.
//!
//! On a log or logit scale the likelihood levels off toward a boundary, so a slope of 0 says little.

use super::surface::{Point, Surface};
use crate::Error;

/// A coordinate whose standard error is under this is well inside its domain.
const SHARP: f64 = 0.5;
const DISTANCES: [f64; 4] = [1.5, 4.0, 8.0, 14.0];

/// A coordinate in which the likelihood has no interior maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plateau {
    Low,
    High,
    Throughout,
}

pub enum Probe {
    /// A clearly likelier point was found.
    Higher(Point),
    /// For each coordinate, its plateau if it has one.
    Plateaus(Vec<Option<Plateau>>),
}

/// Looks far out along each vague coordinate. `start` is where the search began.
pub fn probe(
    surface: &Surface,
    point: &Point,
    scales: &[f64],
    start: &Point,
) -> Result<Probe, Error> {
    let tolerance = surface.tolerances.loglik;
    let mut plateaus = vec![None; point.len()];
    let (surface, mut centre) = (surface.converged(), None);
    for coordinate in
        (0..point.len()).filter(|c| surface.space.is_bounded(*c) && scales[*c] > SHARP)
    {
        let height = match centre {
            Some(height) => height,
            None => *centre.insert(surface.height(point, surface.key)?),
        };
        let mut level = [true; 2];
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let trial = |distance: f64| {
                let mut trial = point.clone();
                trial[coordinate] += sign * distance;
                trial
            };
            let trials: Vec<Point> =
                DISTANCES.map(trial).into_iter().filter(|trial| surface.contains(trial)).collect();
            let heights = heights_outward(&surface, &trials, height)?;
            if let Some(higher) = heights.iter().position(|trial| *trial > height + tolerance) {
                return Ok(Probe::Higher(trials[higher].clone()));
            }
            level[side] = heights.iter().all(|trial| *trial > height - tolerance);
        }
        let travelled = point[coordinate] - start[coordinate];
        plateaus[coordinate] = match level {
            [true, true] if travelled.abs() < DISTANCES[2] => Some(Plateau::Throughout),
            [true, true] if travelled > 0.0 => Some(Plateau::High),
            [true, _] => Some(Plateau::Low),
            [false, true] => Some(Plateau::High),
            [false, false] => None,
        };
    }
    Ok(Probe::Plateaus(plateaus))
}

/// Sites settle slowly where the data are far from the model, so with them the trials end at a steep fall.
fn heights_outward(surface: &Surface, trials: &[Point], top: f64) -> Result<Vec<f64>, Error> {
    const STEEP: f64 = 20.0;
    if !surface.estimator.has_sites() {
        return surface.heights(trials);
    }
    let mut heights = Vec::new();
    for trial in trials {
        let height = surface.height(trial, surface.key)?;
        heights.push(height);
        if height < top - STEEP {
            break;
        }
    }
    Ok(heights)
}
