//! Rounds of climbing, until the point passes as a maximum.

use super::boundary::{Plateau, Probe, probe};
use super::climb::climb;
use super::frame::Frame;
use super::quadratic::Quadratic;
use super::surface::{Point, Surface};
use super::tolerances::Tolerances;
use crate::{Error, Optimizer, Termination};

const MOST_ROUNDS: usize = 30;
/// How many times a point may fail to pass as a maximum.
const MOST_REFUSALS: usize = 6;
/// The longest Newton step, in standard errors, that a regression through noise is trusted for.
const LONGEST_STEP: f64 = 2.0;
/// A curvature below this is upward beyond doubt.
const UPWARD: f64 = -0.15;

/// Where a search ended.
pub struct Optimum {
    pub point: Point,
    pub termination: Termination,
    pub plateaus: Vec<Option<Plateau>>,
    /// The shape there, in the coordinates that are on no plateau, if the search converged.
    pub shape: Option<Quadratic>,
}

/// What is wanted of a maximum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// Only its height, from a start that is already near it.
    Height,
    /// Its place and its curvature too.
    Shape,
}

pub fn search(
    surface: &mut Surface,
    start: &Point,
    optimizer: Optimizer,
    goal: Goal,
) -> Result<Optimum, Error> {
    let every: Vec<usize> = (0..start.len()).collect();
    let mut scales = vec![0.1; start.len()];
    let mut optimum = Optimum {
        point: start.clone(),
        termination: Termination::OutOfRounds,
        plateaus: vec![None; start.len()],
        shape: None,
    };
    if goal == Goal::Height && surface.tolerances == Tolerances::ROUGH {
        let shape =
            local_quadratic(surface, Frame::measure(surface, start, &every, &mut scales)?, 0)?;
        let point = shape.map_or(optimum.point, |shape| shape.frame.at(&short_step(&shape)));
        return Ok(Optimum { point, termination: Termination::Converged, ..optimum });
    }
    let (mut refusals, mut better_frame) = (0, None);
    for round in 0..MOST_ROUNDS {
        let is_measured = better_frame.is_none() && surface.estimator.has_gradient();
        let frame = match better_frame.take() {
            Some(frame) => frame,
            None => Frame::measure(surface, &optimum.point, &every, &mut scales)?,
        };
        let ascent = climb(surface, &frame, optimizer)?;
        let has_arrived = ascent.finished && (ascent.is_short() || !surface.is_warm_started());
        optimum.point = ascent.point;
        if surface.is_on_spike(&optimum.point)? {
            return Ok(Optimum { termination: Termination::Unbounded, ..optimum });
        }
        surface.move_sites(&optimum.point)?;
        if !has_arrived {
            surface.move_warm_start(&optimum.point)?;
            continue;
        }

        let is_known = goal == Goal::Height && ascent.gain < 0.5;
        let mut frame = if is_known {
            frame
        } else if is_measured && ascent.gain < 0.1 {
            frame.moved_to(optimum.point.clone())
        } else {
            Frame::measure(surface, &optimum.point, &every, &mut scales)?
        };
        match probe(surface, &optimum.point, &scales, start)? {
            Probe::Higher(point) => {
                surface.move_warm_start(&point)?;
                optimum.point = point;
                continue;
            }
            Probe::Plateaus(plateaus) => optimum.plateaus = plateaus,
        }
        if is_known {
            return Ok(Optimum { termination: Termination::Converged, ..optimum });
        } else if goal == Goal::Height {
            better_frame = Some(frame);
            continue;
        }
        let active: Vec<usize> =
            every.iter().copied().filter(|c| optimum.plateaus[*c].is_none()).collect();
        if active != every {
            frame = Frame::measure(surface, &optimum.point, &active, &mut scales)?;
        }

        match local_quadratic(surface, frame, round)? {
            Some(shape) if is_maximum(surface, &shape) => {
                let point = if shape.noise.is_some() {
                    shape.frame.at(&shape.step())
                } else {
                    optimum.point
                };
                return Ok(Optimum {
                    point,
                    termination: Termination::Converged,
                    shape: Some(shape),
                    ..optimum
                });
            }
            Some(shape) if refusals < MOST_REFUSALS && shape.noise.is_none() => {
                refusals += 1;
                optimum.point = off_the_saddle(surface, &shape)?;
                let frame = shape.frame.whitened(&shape.information);
                better_frame = Some(frame.moved_to(optimum.point.clone()));
            }
            shape => {
                let point = shape.map_or(optimum.point, |shape| shape.frame.origin);
                return Ok(Optimum { point, termination: Termination::Stalled, ..optimum });
            }
        }
    }
    Ok(optimum)
}

fn is_maximum(surface: &Surface, shape: &Quadratic) -> bool {
    shape.distance() < surface.tolerances.newton_step && shape.least_curvature > UPWARD
}

fn short_step(shape: &Quadratic) -> Point {
    let step = shape.step();
    &step * (LONGEST_STEP / step.norm()).min(1.0)
}

/// At a saddle there is no slope to follow, so this steps along the direction that curves upward.
fn off_the_saddle(surface: &Surface, shape: &Quadratic) -> Result<Point, Error> {
    let origin = shape.frame.origin.clone();
    if shape.least_curvature > UPWARD {
        return Ok(origin);
    }
    let eigen = shape.information.clone().symmetric_eigen();
    let upward = eigen.eigenvectors.column(eigen.eigenvalues.imin());
    let points = [0.0, -1.0, -0.3, 0.3, 1.0].map(|length| shape.frame.at(&(upward * length)));
    Ok(surface.ranked(&points)?.into_iter().next().map_or(origin, |best| best.1))
}

/// The shape at the frame's origin. On a rough surface the optimiser stops on a spike of noise, so
/// this goes on from there by Newton steps on regressions.
fn local_quadratic(
    surface: &Surface,
    mut frame: Frame,
    round: usize,
) -> Result<Option<Quadratic>, Error> {
    const STEPS: usize = 10;
    for step in 1..=STEPS {
        match Quadratic::measure(surface, &frame, round * STEPS + step)? {
            Some(shape)
                if shape.noise.is_some() && step < STEPS && !is_maximum(surface, &shape) =>
            {
                let origin = shape.frame.at(&short_step(&shape));
                frame = shape.frame.whitened(&shape.information).moved_to(origin);
            }
            shape => return Ok(shape),
        }
    }
    Ok(None)
}
