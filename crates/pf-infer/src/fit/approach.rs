//! Getting near a maximum by Laplace's approximation or with few particles, and tuning EIS there for the last climb.

use super::climb::climb;
use super::finding::SHORT;
use super::frame::Frame;
use super::surface::{Point, Surface};
use crate::core::error::unless_numerical;
use crate::core::importance::{DensitySource, Importance};
use crate::core::pilot::Pilot;
use crate::{Error, Job, Method, Problem};
use pf_models::Transition;
use pf_num::Moments;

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
            Method::Smooth | Method::Marginal => 256,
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

    /// A particle of the Rao–Blackwellised filter costs much and is worth much, so it takes only as many
    /// as a search through the noise needs.
    fn spare_particles(&mut self, point: &Point) -> Result<(), Error> {
        const FEWEST: usize = 256;
        const VARIANCE: f64 = 0.15;
        let (Method::Marginal, Some(most), false) = (
            self.estimator.method(),
            self.estimator.particles(),
            self.problem.options.sets_particles(),
        ) else {
            return Ok(());
        };
        self.estimator.set_particles(FEWEST);
        let keys: Vec<_> = (0..16).map(|seed| self.key.named("pilot").numbered(seed)).collect();
        let variance = Moments::of_sample(&self.heights_by_seed(point, &keys)?).variance;
        let needed = (FEWEST as f64 * variance / VARIANCE).min(most as f64) as usize;
        self.estimator.set_particles(needed.max(1).next_multiple_of(FEWEST));
        Ok(())
    }

    /// The same surface by Laplace's approximation, if that is a quicker way than EIS to come near the top.
    /// On a short series it can be far off, and EIS costs little.
    pub fn approximated(&self) -> Option<Self> {
        let is_quicker = self.estimator.importance().is_some()
            && self.estimator.has_derivatives
            && self.problem.description().abilities.transition == Transition::Linear;
        (self.may_approximate && is_quicker && self.problem.series.observed() > SHORT).then(|| {
            let mut surface = self.clone();
            surface.set_estimator(self.estimator.approximated());
            surface
        })
    }

    /// Whether a few standard errors in a regressor's coefficient throw a warm-started density far off,
    /// as they do if the state must shift to make up for a regressor that is not centred.
    fn warm_start_fails(&self, frame: &Frame) -> Result<bool, Error> {
        /// In the log-likelihood.
        const FAR_OFF: f64 = 1.0;
        let has_inputs =
            self.problem.series.regressor_count() > 0 || self.problem.description().reads_time;
        if !self.is_warm_started() || !has_inputs || self.estimator.has_gradient() {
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

/// Leaves the surface with its final estimator, and returns where the search should start, and whether
/// a pilot run there had nothing against EIS. If EIS does not suit, one of the `guesses` may be better.
pub fn approach(
    surface: &mut Surface,
    start: &Point,
    guesses: &[Point],
) -> Result<(Point, bool), Error> {
    let (problem, wanted) = (surface.problem, surface.estimator.clone());
    let Some(importance) = wanted.importance() else {
        surface.spare_particles(start)?;
        return surface.move_warm_start(start).map(|()| (start.clone(), false));
    };
    let mut coarse = surface.coarse();
    let (point, pilot) = match approximate_maximum(surface, start, Problem::pilot)? {
        Some(top) => (top.point, top.pilot),
        None => {
            let (point, _) = coarse_maximum(&mut coarse, start)?;
            let pilot = problem.pilot(importance, &surface.space.values(point.as_slice()))?;
            (point, pilot)
        }
    };
    let values = surface.space.values(point.as_slice());
    let fades = wanted.method() == Method::Peis && !problem.options.sets_resampling();
    let mut estimator = match problem.options.method {
        None => problem.confirm(wanted, &pilot, &values, Job::Surface)?,
        Some(_) => wanted,
    };
    let Some(importance) = estimator.importance_mut() else {
        surface.set_estimator(estimator);
        surface.spare_particles(&point)?;
        let points = [std::slice::from_ref(&point), guesses].concat();
        return Ok((
            surface.ranked(&points)?.into_iter().next().map_or(point, |best| best.1),
            false,
        ));
    };
    if fades {
        importance.make_continuous(&pilot);
    }
    if problem.options.particles.is_none() && pilot.misfit < CLOSE_FIT {
        estimator.set_particles(2 * FEW_PARTICLES);
    }
    surface.may_warm_start = coarse.may_warm_start;
    surface.warm_start_from(estimator, &pilot, 1);
    Ok((point, pilot.doubt.is_none()))
}

/// The maximum of Laplace's approximation.
pub struct ApproximateTop<'a> {
    pub surface: Surface<'a>,
    pub point: Point,
    pub scales: Vec<f64>,
    /// Of EIS there, started from the approximation.
    pub pilot: Pilot,
}

/// `None` unless the surface can be [approximated](Surface::approximated), and a run of `pilot` at the
/// top finds the approximation close.
pub fn approximate_maximum<'a>(
    exact: &Surface<'a>,
    start: &Point,
    pilot: fn(&Problem<'a>, &Importance, &[f64]) -> Result<Pilot, Error>,
) -> Result<Option<ApproximateTop<'a>>, Error> {
    /// An error in the log-likelihood, for each row.
    const CLOSE: f64 = 0.005;
    let Some((mut surface, importance)) = exact.approximated().zip(exact.estimator.importance())
    else {
        return Ok(None);
    };
    let (point, scales) = coarse_maximum(&mut surface, start)?;
    surface.move_warm_start(&point)?;
    let Some(mode) = &surface.estimator.nearby_mode else { return Ok(None) };
    let source = DensitySource::Thorough(mode.density().clone().into());
    let values = surface.space.values(point.as_slice());
    let pilot = pilot(surface.problem, &Importance { source, ..importance.clone() }, &values);
    let Some(pilot) = unless_numerical(pilot)? else { return Ok(None) };
    let is_close =
        (pilot.loglik - mode.loglik()).abs() < CLOSE * surface.problem.series.observed() as f64;
    let is_sound = is_close && pilot.doubt.is_none() && !surface.is_on_spike(&point)?;
    Ok(is_sound.then_some(ApproximateTop { surface, point, scales, pilot }))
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
        let is_approximate = coarse.method().is_approximate();
        if is_approximate {
            surface.move_warm_start(&point)?;
        }
        // A step costs the approximation less than it would cost EIS afterwards.
        surface.tolerances.slope =
            surface.tolerances.slope.max(if is_approximate { 0.05 } else { 0.25 });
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
