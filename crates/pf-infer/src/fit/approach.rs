//! Getting near the maximum by EIS with few particles, and tuning it there for the last climb.
//!
//! Each round starts every density from one that was fitted at the round's first point, and makes
//! a frozen number of iterations. So within a round the likelihood is smooth.

use super::climb::climb;
use super::frame::Frame;
use super::surface::{Point, Surface};
use super::ties::Ties;
use crate::importance::{Pilot, Source};
use crate::{Error, Estimator, Job, Method, Optimizer};
use pf_eis::Iterations;

const MOST_ROUNDS: usize = 20;
const FEW_PARTICLES: usize = 32;
/// Log-weights that vary less than this need only twice as many particles in the last climb.
const CLOSE_FIT: f64 = 1.0;
/// After a round that gains less than this, the density of its first point serves at its last.
const SMALL_GAIN: f64 = 8.0;

/// Leaves the surface with its final estimator, and returns where the search should start.
pub fn approach(
    surface: &mut Surface,
    guesses: &[Point],
    ties: Option<&Ties>,
) -> Result<Vec<Point>, Error> {
    let (problem, wanted) = (surface.problem, surface.estimator.clone());
    let Some(importance) = wanted.importance() else { return Ok(guesses.to_vec()) };
    let (point, _) = draw_near(surface, guesses, ties)?;
    let values = surface.space.values(point.as_slice());
    let pilot = problem.pilot(importance, &values)?;
    let continuous = wanted.method() == Method::Peis && !problem.options.sets_resampling();
    let mut estimator = match problem.options.method {
        None => problem.confirm(wanted, &pilot, &values, Job::Surface)?,
        Some(_) => wanted,
    };
    if estimator.importance().is_some()
        && problem.options.particles.is_none()
        && pilot.misfit < CLOSE_FIT
    {
        estimator.set_particles(2 * FEW_PARTICLES);
    }
    let others = if estimator.importance().is_some() { &[] } else { guesses };
    surface.set_estimator(anchored(estimator, &pilot, 1, continuous));
    Ok([&[point], others].concat())
}

/// A point near the maximum, and each coordinate's scale there. EIS is left with few particles.
pub fn draw_near(
    surface: &mut Surface,
    guesses: &[Point],
    ties: Option<&Ties>,
) -> Result<(Point, Vec<f64>), Error> {
    let mut light = surface.estimator.clone().with_method(Method::Peis);
    if light.importance().is_some() {
        light.set_particles(FEW_PARTICLES);
    }
    surface.set_estimator(light.clone());
    let mut point = surface.ranked(guesses)?.first().map_or(&guesses[0], |best| *best).clone();

    let every: Vec<usize> = (0..point.len()).collect();
    let mut scales: Vec<f64> = every
        .iter()
        .map(|c| surface.belief.as_ref().map_or(0.1, |belief| belief.scales[*c].min(0.1)))
        .collect();
    for _ in 0..MOST_ROUNDS {
        if let Some(importance) = light.importance() {
            let pilot =
                surface.problem.quick_pilot(importance, &surface.space.values(point.as_slice()))?;
            surface.set_estimator(anchored(light.clone(), &pilot, 2, true));
        }
        surface.grain.level = surface.grain.level.max(0.25);
        let optimizer =
            if surface.estimator.is_continuous() { Optimizer::Bfgs } else { Optimizer::NelderMead };
        let before = surface.height(&point, surface.key)?;
        let ascent =
            climb(surface, &Frame::survey(surface, &point, &every, &mut scales)?, optimizer)?;
        point = ascent.point;
        let is_near = ascent.finished && ascent.height - before < SMALL_GAIN;
        if is_near || !before.is_finite() || surface.is_on_spike(&point, ties)? {
            break;
        }
    }
    Ok((point, scales))
}

fn anchored(
    mut estimator: Estimator,
    pilot: &Pilot,
    iterations: usize,
    continuous: bool,
) -> Estimator {
    if let Some(importance) = estimator.importance_mut() {
        importance.source = Source::Warm(pilot.density.clone(), Iterations::Frozen(iterations));
        if continuous {
            importance.make_continuous(pilot);
        }
    }
    estimator
}
