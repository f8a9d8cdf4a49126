//! Before a fit says that it has converged, it looks again by other means.

use super::attempt::Attempt;
use super::errors::NORMAL_975;
use super::profile::Profiler;
use super::surface::{Grain, Point, Surface};
use crate::{
    Error, Estimator, FitOptions, Intervals, Job, Likelihood, Method, MethodOptions, Warning, tasks,
};
use pf_num::Moments;

/// Up to so many rows, the grid takes little time.
const SHORT: usize = 500;
const LONGEST_FOR_GRID: usize = 20_000;
/// Another method's log-likelihood may differ by this much beyond the errors before it is
/// mentioned, and by this much before the maximum is in doubt.
const NOTABLE: f64 = 0.25;
const GRAVE: f64 = 1.0;
/// At each end of a good 95% interval the profile's signed root is within these limits of 1.96.
const FAIR: std::ops::RangeInclusive<f64> = 1.5..=2.7;
/// On a short series, or if a standard error on a log or logit scale is over this, the ridges may bend
/// and widen further out. Twice as far from the estimate, where a quadratic has 3.92, the signed root must then reach this.
const VAGUE: f64 = 0.6;
const FAR_ROOT: f64 = 2.9;
/// A drop at the end of an interval, where a quadratic has 1.92.
const SHALLOW: f64 = 0.5;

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

    // Common random numbers cancel most of the noise of a continuous surface.
    let is_rough = surface.grain == Grain::ROUGH;
    let (top, slack) = (heights[ends.len()], if is_rough { 4.0 * noise } else { noise });
    let is_fair = |drop: f64| {
        let [least, most] = [drop - slack, drop + slack].map(|drop| (2.0 * drop.max(0.0)).sqrt());
        most >= *FAIR.start() && least <= *FAIR.end()
    };
    let mut bounded = (0..centre.len()).filter(|c| surface.space.is_bounded(*c));
    let is_vague = surface.problem.series.observed() <= SHORT
        || bounded.any(|c| attempt.errors.ridges.iter().any(|ridge| ridge.1[c].abs() > VAGUE));
    let profile_drop = |position: usize, point: &Point| {
        Profiler::new(surface, attempt.estimates(), centre, 1)?.drop_at(position, point)
    };
    let (mut poor, mut unidentified) = (Vec::new(), Vec::new());
    for ((position, end), height) in ends.iter().zip(&heights) {
        let mut near = (top - height, end.clone());
        if near.0 < -(NOTABLE + 4.0 * noise) && !surface.is_on_spike(end)? {
            return Ok(Finding::Higher(end.clone()));
        }
        // A straight line leaves a curved ridge, and so overstates the drop.
        if !is_fair(near.0) && !is_rough {
            near = profile_drop(*position, end)?;
        }
        let is_open = options.intervals != Intervals::Profile && !poor.contains(position);
        // Beyond a shallow valley there may be a higher hill.
        let looks_further = near.0 < SHALLOW || is_vague && is_open && is_fair(near.0);
        let far = (looks_further && !is_rough)
            .then(|| profile_drop(*position, &(end + (end - centre))))
            .transpose()?;
        // With regimes a profile runs into degenerate maxima, which the many starts judge instead.
        for (drop, point) in
            far.iter().chain([&near]).filter(|_| !is_rough && !surface.spikes.has_regimes)
        {
            if *drop < -(surface.grain.slight + 2.0 * noise) && !surface.is_on_spike(point)? {
                return Ok(Finding::Higher(point.clone()));
            }
        }
        if near.0.abs() + slack < surface.grain.slight && !is_rough {
            unidentified.push(*position);
        }
        let widens = far.is_some_and(|far| far.0 + slack < 0.5 * FAR_ROOT * FAR_ROOT);
        poor.extend((is_open && (!is_fair(near.0) || widens)).then_some(*position));
    }
    poor.retain(|position| !unidentified.contains(position));
    let names: Vec<String> =
        poor.iter().map(|position| attempt.estimates()[*position].name.clone()).collect();
    let warnings = Vec::from_iter((!names.is_empty()).then_some(Warning::PoorIntervals { names }));
    Ok(Finding::Confirmed(Doubts { warnings, unidentified }))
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
