//! Before a fit says that it has converged, it looks again by other means.

use super::attempt::Attempt;
use super::ends;
use super::finding::{Caveats, Finding, NOTABLE, SHORT};
use super::surface::{Point, Surface};
use crate::core::engine::Engine;
use crate::core::error::unless_numerical;
use crate::core::tasks;
use crate::{
    Error, Estimate, EstimateStatus, Estimator, FitOptions, Job, Method, MethodOptions,
    Termination, Warning,
};

const LONGEST_FOR_GRID: usize = 20_000;
/// Another method's log-likelihood may differ by this much beyond the errors before the maximum is in doubt.
const GRAVE: f64 = 1.0;
/// How many times a search may go on from a higher point that its checks found.
const MOST_RESTARTS: usize = 3;

/// The maximum in each basin. In a large model the checks cost most of the time, so only the `highest` gets them.
pub fn maximize_each<'a>(
    surface: &Surface<'a>,
    basins: &[Point],
    guesses: &[Point],
    options: &FitOptions,
    highest: impl Fn(&[Attempt]) -> usize,
) -> Result<Vec<Attempt<'a>>, Error> {
    if !(surface.is_large() && surface.estimator.method().is_exact()) {
        return tasks::map(basins.len(), |own| maximize(surface, &basins[own], guesses, options));
    }
    let search = |own: usize| Attempt::new(surface.clone(), &basins[own], guesses, options);
    let (mut attempts, mut is_checked) =
        (tasks::map(basins.len(), search)?, vec![false; basins.len()]);
    loop {
        let best = highest(&attempts);
        if std::mem::replace(&mut is_checked[best], true) {
            return Ok(attempts);
        }
        let attempt = check(surface, attempts.remove(best), guesses, options)?;
        attempts.insert(best, attempt);
    }
}

/// Searches from `start`, and checks the result. It tries again without simulated gradients if they
/// fail, and then without EIS's warm starts.
pub fn maximize<'a>(
    surface: &Surface<'a>,
    start: &Point,
    guesses: &[Point],
    options: &FitOptions,
) -> Result<Attempt<'a>, Error> {
    let mut surface = surface.clone();
    let mut attempt = search_and_check(&surface, start, guesses, options)?;
    let has_failed = |attempt: &Attempt| {
        !matches!(attempt.optimum.termination, Termination::Converged | Termination::Unbounded)
    };

    let used = &attempt.surface.estimator;
    let is_in_doubt = attempt.is_converged() && attempt.estimates().iter().any(is_doubtful);
    let is_noisy = !used.method().is_exact() && used.engine() != Engine::Sites;
    if used.has_gradient() && is_noisy && (has_failed(&attempt) || is_in_doubt) {
        // The noise may have carried the search far out on a plateau, so its end is no start.
        surface.estimator.has_derivatives = false;
        attempt = search_and_check(&surface, start, guesses, options)?;
    }
    if has_failed(&attempt) && attempt.surface.is_warm_started() {
        surface.may_warm_start = false;
        let ranked = surface.coarse().ranked(&[attempt.optimum.point, start.clone()])?;
        let start = ranked.first().map_or(start, |best| &best.1);
        attempt = search_and_check(&surface, start, guesses, options)?;
    }
    Ok(attempt)
}

/// Differences of the heights keep every symmetry of a model. A simulated gradient does not, and along a
/// direction that the data hardly fix, its error is then magnified.
fn is_doubtful(estimate: &Estimate) -> bool {
    estimate.standing == EstimateStatus::Unidentified
        || estimate.mc_error > 0.1 * estimate.std_error
}

fn search_and_check<'a>(
    surface: &Surface<'a>,
    start: &Point,
    guesses: &[Point],
    options: &FitOptions,
) -> Result<Attempt<'a>, Error> {
    check(surface, Attempt::new(surface.clone(), start, guesses, options)?, guesses, options)
}

fn check<'a>(
    surface: &Surface<'a>,
    mut attempt: Attempt<'a>,
    guesses: &[Point],
    options: &FitOptions,
) -> Result<Attempt<'a>, Error> {
    for restarts in 0.. {
        match examine(&attempt, options)? {
            Finding::Higher(point) if restarts < MOST_RESTARTS => {
                attempt = Attempt::new(surface.clone(), &point, guesses, options)?;
                continue;
            }
            Finding::Higher(_) => attempt.refute(Termination::OutOfRounds),
            Finding::Stuck => attempt.refute(Termination::Stalled),
            Finding::Confirmed(caveats) => {
                caveats.unidentified.iter().for_each(|own| attempt.errors.withdraw(*own));
                attempt.warnings = caveats.warnings;
            }
            Finding::Contradicted(warning) => {
                attempt.refute(Termination::Unconfirmed);
                attempt.warnings.push(warning);
            }
        }
        return Ok(attempt);
    }
    unreachable!("the restarts are limited")
}

fn examine(attempt: &Attempt, options: &FitOptions) -> Result<Finding, Error> {
    if !attempt.is_converged() {
        return Ok(Finding::Confirmed(Caveats::default()));
    }
    // Across a jump, differences shrink the frame until no step moves the point.
    let is_collapsed =
        |own: &Estimate| own.standing == EstimateStatus::Interior && own.std_error == 0.0;
    if attempt.estimates().iter().any(is_collapsed) {
        return Ok(Finding::Stuck);
    }
    let mut caveats = match ends::examine(attempt, options)? {
        Finding::Confirmed(caveats) => caveats,
        other => return Ok(other),
    };
    if attempt.surface.estimator.engine() == Engine::Sites {
        // The correction that follows is by draws, and checks it.
    } else if attempt.likelihood.estimator.method().is_approximate() {
        caveats.warnings.push(how_approximate(attempt)?);
    } else if let Some((method, excess, error)) = by_another_method(attempt)? {
        let warning = Warning::Disagreement { method, excess };
        if excess.abs() > GRAVE + 4.0 * error {
            return Ok(Finding::Contradicted(warning));
        }
        caveats.warnings.extend((excess.abs() > NOTABLE + 4.0 * error).then_some(warning));
    }
    Ok(Finding::Confirmed(caveats))
}

/// An approximation was asked for, so its error is no fault. It is only measured.
fn how_approximate(attempt: &Attempt) -> Result<Warning, Error> {
    let (surface, own) = (&attempt.surface, &attempt.likelihood);
    let problem = surface.problem.clone().with_method(MethodOptions::default().with_particles(64));
    let values = surface.space.values(attempt.errors.point.as_slice());
    let excess = unless_numerical(problem.loglik(&values, Some(4)))?
        .filter(|truth| truth.std_error < NOTABLE)
        .map(|truth| truth.loglik - own.loglik);
    Ok(Warning::Approximate { method: own.estimator.method(), excess })
}

/// Another method, how far its log-likelihood at the estimate is above the fit's, and the error of that.
fn by_another_method(attempt: &Attempt) -> Result<Option<(Method, f64, f64)>, Error> {
    let (surface, own) = (&attempt.surface, &attempt.likelihood);
    let (problem, method) = (surface.problem, own.estimator.method());
    if method.is_exact() {
        return Ok(None);
    }
    let (description, series) = (problem.description(), problem.series);
    let error = if own.std_error.is_nan() { own.replicate_sd() } else { own.std_error };
    let by = |estimator: Estimator| {
        unless_numerical(Surface { estimator, ..surface.clone() }.likelihood(&attempt.errors.point))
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
        let mut cheap = Surface { estimator: filter.clone(), ..surface.clone() };
        cheap.estimator.set_particles(128);
        is_due = cheap.height(&attempt.errors.point, surface.key)? > own.loglik + 2.0;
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
