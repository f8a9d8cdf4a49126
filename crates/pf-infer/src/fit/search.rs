//! Rounds of climbing, until the point passes as a maximum.

use super::boundary::{Plateau, Probe, probe};
use super::climb::climb;
use super::frame::Frame;
use super::quadratic::Quadratic;
use super::surface::{Point, Surface};
use super::ties::Ties;
use crate::{Error, Optimizer, Termination};

const MOST_ROUNDS: usize = 30;
/// How many times a point may fail to pass as a maximum.
const MOST_REFUSALS: usize = 6;
/// The longest Newton step, in standard errors, that a regression through noise is trusted for.
const LONGEST_STEP: f64 = 2.0;
/// A curvature below this is upward beyond doubt.
const UPWARD: f64 = -0.15;

/// Where a search ended.
pub struct Summit {
    pub point: Point,
    pub height: f64,
    pub termination: Termination,
    pub plateaus: Vec<Option<Plateau>>,
    /// The shape there, in the coordinates that are on no plateau, if the search converged.
    pub shape: Option<Quadratic>,
}

pub fn search(
    surface: &Surface,
    start: &Point,
    optimizer: Optimizer,
    ties: Option<&Ties>,
) -> Result<Summit, Error> {
    let every: Vec<usize> = (0..start.len()).collect();
    let mut scales = vec![0.1; start.len()];
    let mut summit = Summit {
        point: start.clone(),
        height: f64::NEG_INFINITY,
        termination: Termination::OutOfRounds,
        plateaus: vec![None; start.len()],
        shape: None,
    };
    let (mut refusals, mut better_frame) = (0, None);
    for round in 0..MOST_ROUNDS {
        let frame = match better_frame.take() {
            Some(frame) => frame,
            None => Frame::survey(surface, &summit.point, &every, &mut scales)?,
        };
        let ascent = climb(surface, &frame, optimizer)?;
        (summit.point, summit.height) = (ascent.point, ascent.height);
        if surface.is_on_spike(&summit.point, ties)? {
            return Ok(Summit { termination: Termination::Unbounded, ..summit });
        }
        if !ascent.finished {
            continue;
        }

        let mut frame = Frame::survey(surface, &summit.point, &every, &mut scales)?;
        match probe(surface, &summit.point, summit.height, &scales, start)? {
            Probe::Higher(point) => {
                summit.point = point;
                continue;
            }
            Probe::Plateaus(plateaus) => summit.plateaus = plateaus,
        }
        let active: Vec<usize> =
            every.iter().copied().filter(|c| summit.plateaus[*c].is_none()).collect();
        if active != every {
            frame = Frame::survey(surface, &summit.point, &active, &mut scales)?;
        }

        match settle(surface, frame, round)? {
            Some(shape) if is_maximum(surface, &shape) => {
                let point = if shape.noise.is_some() {
                    shape.frame.at(&shape.step())
                } else {
                    summit.point
                };
                return Ok(Summit {
                    point,
                    termination: Termination::Converged,
                    shape: Some(shape),
                    ..summit
                });
            }
            Some(shape) if refusals < MOST_REFUSALS && shape.noise.is_none() => {
                refusals += 1;
                better_frame = Some(shape.frame.whitened(&shape.information));
            }
            shape => {
                let point = shape.map_or(summit.point, |shape| shape.frame.origin);
                return Ok(Summit { point, termination: Termination::Stalled, ..summit });
            }
        }
    }
    Ok(summit)
}

fn is_maximum(surface: &Surface, shape: &Quadratic) -> bool {
    shape.distance() < surface.grain.near && shape.least_curvature > UPWARD
}

/// The shape at the frame's origin. On a rough surface the optimiser stops on a spike of noise, so
/// this goes on from there by Newton steps on regressions.
fn settle(surface: &Surface, mut frame: Frame, round: usize) -> Result<Option<Quadratic>, Error> {
    const STEPS: usize = 10;
    for step in 1..=STEPS {
        match Quadratic::measure(surface, &frame, round * STEPS + step)? {
            Some(shape)
                if shape.noise.is_some() && step < STEPS && !is_maximum(surface, &shape) =>
            {
                let stride = shape.step();
                let origin = shape.frame.at(&(&stride * (LONGEST_STEP / stride.norm()).min(1.0)));
                frame = shape.frame.whitened(&shape.information).moved_to(origin);
            }
            shape => return Ok(shape),
        }
    }
    Ok(None)
}
