//! Before a fit says that it has converged, it looks again by other means.

use super::attempt::Attempt;
use super::errors::NORMAL_975;
use super::shape;
use super::surface::{Point, Surface};
use crate::{Error, Estimator, FitOptions, Job, Likelihood, Method, MethodOptions, Warning, tasks};
use pf_num::Moments;

/// Up to so many rows, the grid takes little time.
pub const SHORT: usize = 500;
const LONGEST_FOR_GRID: usize = 20_000;
/// Another method's log-likelihood may differ by this much beyond the errors before it is
/// mentioned, and by this much before the maximum is in doubt.
pub const NOTABLE: f64 = 0.25;
const GRAVE: f64 = 1.0;

pub enum Finding {
    Confirmed(Doubts),
    Contradicted(Warning),
    /// This point is clearly likelier.
    Higher(Point),
}

/// What is amiss at a true maximum.
#[derive(Default)]
pub struct Doubts {
    pub warnings: Vec<Warning>,
    /// The parameters whose profiles are as high at an end of the interval as at the estimate.
    pub unidentified: Vec<usize>,
}

pub fn examine(attempt: &Attempt, options: &FitOptions) -> Result<Finding, Error> {
    if !attempt.is_converged() {
        return Ok(Finding::Confirmed(Doubts::default()));
    }
    let mut doubts = match around(attempt, options)? {
        Finding::Confirmed(doubts) => doubts,
        other => return Ok(other),
    };
    if let Some((method, excess, error)) = second_opinion(attempt)? {
        let warning = Warning::Disagreement { method, excess };
        if excess.abs() > GRAVE + 4.0 * error {
            return Ok(Finding::Contradicted(warning));
        }
        doubts.warnings.extend((excess.abs() > NOTABLE + 4.0 * error).then_some(warning));
    }
    Ok(Finding::Confirmed(doubts))
}

/// The standard deviation of one of the log-likelihood's replicates.
pub fn noise(likelihood: &Likelihood) -> f64 {
    match likelihood.estimator.method().is_exact() {
        true => 0.0,
        false => Moments::of_sample(&likelihood.replicates).sd(),
    }
}

/// Looks at the estimate and at both ends of each interval, with densities that were not carried over.
fn around(attempt: &Attempt, options: &FitOptions) -> Result<Finding, Error> {
    let (surface, centre) = (&attempt.surface, &attempt.errors.point);
    let ends: Vec<(usize, Point)> = (attempt.errors.ridges.iter())
        .flat_map(|(position, ridge)| {
            [-NORMAL_975, NORMAL_975].map(|side| (*position, centre + ridge * side))
        })
        .collect();
    let points: Vec<Point> = ends.iter().map(|end| end.1.clone()).chain([centre.clone()]).collect();
    let (converged, noise) = (surface.converged(), noise(&attempt.likelihood));
    let fresh = surface.afresh().converged();
    let heights = tasks::map(points.len(), |place| {
        if place == ends.len() { &fresh } else { &converged }.height(&points[place], surface.key)
    })?;
    if surface.is_carried() {
        let gaps =
            surface.heights(&points)?.into_iter().zip(&heights).map(|(own, other)| other - own);
        if let Some(gap) = gaps.into_iter().find(|gap| gap.abs() > NOTABLE + 4.0 * noise) {
            return Ok(Finding::Contradicted(Warning::Disagreement {
                method: surface.estimator.method(),
                excess: gap,
            }));
        }
    }

    let top = heights[ends.len()];
    let drops = heights.iter().map(|height| top - height);
    shape::examine(attempt, options, ends.into_iter().zip(drops))
}

/// Another method, how far its log-likelihood at the estimate is above the fit's, and the error of that.
fn second_opinion(attempt: &Attempt) -> Result<Option<(Method, f64, f64)>, Error> {
    let (surface, own) = (&attempt.surface, &attempt.likelihood);
    let (problem, method) = (surface.problem, own.estimator.method());
    if method.is_exact() {
        return Ok(None);
    }
    let (description, series) = (problem.description(), problem.series);
    let error = if own.std_error.is_nan() { noise(own) } else { own.std_error };
    let by = |estimator: Estimator| match (Surface { estimator, ..surface.clone() })
        .likelihood(&attempt.errors.point)
    {
        Err(error) if error.is_numerical() => Ok(None),
        other => other.map(Some),
    };
    let filter =
        Estimator::choose_filter(description, series, &MethodOptions::default(), Job::Likelihood)?;
    let is_doubted = |warning: &Warning| !matches!(warning, Warning::FellBack { .. });
    let mut is_due = method.is_filter()
        || filter.method().is_exact()
        || series.len() <= SHORT
        || own.warnings.iter().any(is_doubted);
    if !is_due {
        // An unbiased estimate passes the truth by k with a probability under exp(−k).
        let mut glance = Surface { estimator: filter.clone(), ..surface.clone() };
        glance.estimator.set_particles(128);
        is_due = glance.height(&attempt.errors.point, surface.key)? > own.loglik + 2.0;
    }
    if !is_due {
        return Ok(None);
    }

    let usable = Method::usable(description, series);
    let has_grid = |method: &Method| *method == Method::Exact || series.len() <= LONGEST_FOR_GRID;
    if let Some(exact) = usable.into_iter().filter(has_grid).find(|method| method.is_exact()) {
        let options = MethodOptions::of(exact);
        if let Some(truth) = by(Estimator::choose(description, series, &options, Job::Likelihood)?)?
        {
            return Ok(Some((exact, truth.loglik - own.loglik, error)));
        }
    }
    if method.is_filter() {
        return Ok(None);
    }
    // A filter may be far too low, and so can only show that EIS has missed something.
    Ok(by(filter)?.filter(|other| other.loglik > own.loglik).map(|other| {
        let its_error = if other.std_error.is_nan() { 1.0 } else { other.std_error };
        (other.estimator.method(), other.loglik - own.loglik, error.hypot(its_error))
    }))
}
