//! Getting near a maximum with few particles, and tuning EIS there for the last climb.

use super::climb::climb;
use super::frame::Frame;
use super::surface::{Point, Surface};
use crate::{Error, Job, Method};

const MOST_ROUNDS: usize = 20;
const FEW_PARTICLES: usize = 32;
/// Log-weights that vary less than this need only twice as many particles in the last climb.
const CLOSE_FIT: f64 = 1.0;

impl Surface<'_> {
    /// The same surface with few particles, which is enough to tell good points from poor ones.
    pub fn coarse(&self) -> Self {
        let mut estimator = self.estimator.clone().with_method(Method::Peis);
        let few = match estimator.method() {
            Method::Peis => FEW_PARTICLES,
            Method::Smooth => 256,
            _ => 1024,
        };
        if let Some(particles) = estimator.particles() {
            let is_filter = estimator.method().is_filter();
            estimator.set_particles(if is_filter { few.min(particles) } else { few });
        }
        let mut surface = self.clone();
        surface.set_estimator(estimator);
        surface
    }

    /// Whether a few standard errors in a regressor's coefficient throw a warm-started density far off,
    /// as they do if the state must shift to make up for a regressor that is not centred.
    fn warm_start_fails(&self, frame: &Frame) -> Result<bool, Error> {
        /// In the log-likelihood.
        const FAR_OFF: f64 = 1.0;
        let has_inputs =
            self.problem.series.regressor_count() > 0 || self.problem.description().reads_time;
        if !self.is_warm_started() || !has_inputs {
            return Ok(false);
        }
        let unbounded = (0..frame.origin.len()).filter(|c| !self.space.is_bounded(*c));
        let ends: Vec<Point> = unbounded
            .filter_map(|coordinate| {
                let loadings = frame.axes.row(coordinate).transpose().try_normalize(0.0)?;
                let mut end = frame.at(&(loadings * 3.0));
                let bounded = (0..end.len()).filter(|c| self.space.is_bounded(*c));
                bounded.for_each(|c| end[c] = frame.origin[c]);
                Some(end)
            })
            .collect();
        let (warm, converged) = (self.heights(&ends)?, self.converged().heights(&ends)?);
        Ok(warm.iter().zip(converged).any(|(warm, own)| (warm - own).abs() > FAR_OFF))
    }
}

/// Leaves the surface with its final estimator, and returns where the search should start. If EIS
/// does not suit, one of the `guesses` may be better.
pub fn approach(surface: &mut Surface, start: &Point, guesses: &[Point]) -> Result<Point, Error> {
    let (problem, wanted) = (surface.problem, surface.estimator.clone());
    let Some(importance) = wanted.importance() else { return Ok(start.clone()) };
    let mut coarse = surface.coarse();
    let (point, _) = coarse_maximum(&mut coarse, start)?;
    let values = surface.space.values(point.as_slice());
    let pilot = problem.pilot(importance, &values)?;
    let fades = wanted.method() == Method::Peis && !problem.options.sets_resampling();
    let mut estimator = match problem.options.method {
        None => problem.confirm(wanted, &pilot, &values, Job::Surface)?,
        Some(_) => wanted,
    };
    let Some(importance) = estimator.importance_mut() else {
        surface.set_estimator(estimator);
        let points = [std::slice::from_ref(&point), guesses].concat();
        return Ok(surface.ranked(&points)?.into_iter().next().map_or(point, |best| best.1));
    };
    if fades {
        importance.make_continuous(&pilot);
    }
    if problem.options.particles.is_none() && pilot.misfit < CLOSE_FIT {
        estimator.set_particles(2 * FEW_PARTICLES);
    }
    surface.may_warm_start = coarse.may_warm_start;
    surface.warm_start_from(estimator, &pilot, 1);
    Ok(point)
}

/// A point near the maximum of a [coarse](Surface::coarse) surface, and each coordinate's scale there.
///
/// Under EIS each round warm-starts its densities at its first point, so it sees a smooth surface.
pub fn coarse_maximum(surface: &mut Surface, start: &Point) -> Result<(Point, Vec<f64>), Error> {
    let (coarse, mut point) = (surface.estimator.clone(), start.clone());
    let every: Vec<usize> = (0..point.len()).collect();
    let mut scales: Vec<f64> = every
        .iter()
        .map(|c| surface.penalty.as_ref().map_or(0.1, |penalty| penalty.scales[*c].min(0.1)))
        .collect();
    for round in 0..MOST_ROUNDS {
        if let Some(importance) = coarse.importance() {
            let pilot =
                surface.problem.quick_pilot(importance, &surface.space.values(point.as_slice()))?;
            let mut estimator = coarse.clone();
            estimator.importance_mut().expect("it is EIS").make_continuous(&pilot);
            surface.warm_start_from(estimator, &pilot, 2);
        }
        surface.tolerances.slope = surface.tolerances.slope.max(0.25);
        let mut frame = Frame::measure(surface, &point, &every, &mut scales)?;
        if round == 0 && surface.warm_start_fails(&frame)? {
            *surface = surface.cold_started();
            frame = Frame::measure(surface, &point, &every, &mut scales)?;
        }
        let ascent = climb(surface, &frame, surface.optimizer())?;
        let is_over = ascent.finished && ascent.is_short() || !ascent.gain.is_finite();
        point = ascent.point;
        if is_over || surface.is_on_spike(&point)? {
            break;
        }
    }
    Ok((point, scales))
}
