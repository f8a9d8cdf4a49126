//! Choosing among the ends of several searches.

use super::attempt::Attempt;
use super::starts::Ranked;
use crate::{Error, Estimate, EstimateStatus, Likelihood, Maximum, Termination, Warning};

/// A maximum this little under another is not ruled out by the data.
const RIVAL: f64 = 3.0;

/// By how much two log-likelihoods must differ before one is the higher.
fn margin(a: &Likelihood, b: &Likelihood) -> f64 {
    let error = |own: &Likelihood| if own.std_error.is_nan() { 1.0 } else { own.std_error };
    let is_exact =
        a.estimator.method().is_deterministic() && b.estimator.method().is_deterministic();
    if is_exact { 0.005 } else { 0.05 + 3.0 * error(a).hypot(error(b)) }
}

/// Whether it is a maximum at which a regime never lasts, never ends or never comes. A narrow regime
/// finds such maxima in any chance cluster of the data.
fn is_degenerate(attempt: &Attempt) -> bool {
    let is_on_boundary = |estimate: &Estimate| estimate.standing == EstimateStatus::Boundary;
    attempt.is_converged()
        && attempt.surface.spikes.has_regimes
        && attempt.estimates().iter().any(is_on_boundary)
}

/// The place of the best attempt. A spike is no answer however high it is. A point that is no maximum
/// must be clearly higher, and so must a degenerate one, unless the first `is_wanted` by the user.
/// Of equals, such as a maximum and its mirror image, the first counts.
pub fn highest(attempts: &[Attempt], is_wanted: bool) -> usize {
    let merit = |place: usize| {
        let (attempt, is_spared) = (&attempts[place], is_wanted && place == 0);
        attempt.likelihood.loglik
            + match attempt.optimum.termination {
                Termination::Converged if is_degenerate(attempt) && !is_spared => -RIVAL,
                Termination::Converged => 0.0,
                Termination::Unbounded => f64::NEG_INFINITY,
                _ if attempt.surface.spikes.has_regimes => -RIVAL - 0.5,
                _ => -0.5,
            }
    };
    (1..attempts.len()).fold(0, |best, next| {
        let margin = margin(&attempts[best].likelihood, &attempts[next].likelihood);
        if merit(next) > merit(best) + margin { next } else { best }
    })
}

/// Whether a search from a higher point of a profile found nothing that should replace `best`.
pub fn is_passed_over(next: &Attempt, best: &Attempt) -> bool {
    next.optimum.termination == Termination::Unbounded
        || is_degenerate(next) && next.likelihood.loglik < best.likelihood.loglik + RIVAL
}

/// If the search has ended below its likeliest start, that start is the better answer.
pub fn keep_above(best: &mut Attempt, (height, start): &Ranked) -> Result<(), Error> {
    if *height + 3.0 * best.likelihood.replicate_sd().max(0.0) <= best.likelihood.loglik {
        return Ok(());
    }
    let there = best.surface.likelihood(start)?;
    if there.loglik > best.likelihood.loglik + margin(&there, &best.likelihood) {
        (best.optimum.point, best.likelihood) = (start.clone(), there);
        best.warnings.clear();
        best.refute(Termination::BelowStart);
    }
    Ok(())
}

/// The best first, and then the others that converged to heights of their own.
pub fn distinct(best: &Attempt, others: &[Attempt]) -> Vec<Maximum> {
    let mut others: Vec<&Attempt> =
        others.iter().filter(|own| own.is_converged() && !is_degenerate(own)).collect();
    others.sort_by(|a, b| b.likelihood.loglik.total_cmp(&a.likelihood.loglik));
    let mut distinct = Vec::from_iter(best.is_converged().then_some(best));
    for other in others {
        let differs = |known: &&Attempt| {
            (known.likelihood.loglik - other.likelihood.loglik).abs()
                > margin(&known.likelihood, &other.likelihood)
        };
        if distinct.iter().all(differs) {
            distinct.push(other);
        }
    }
    let maximum = |attempt: &Attempt| Maximum {
        loglik: attempt.likelihood.loglik,
        values: attempt.estimates().iter().map(|estimate| estimate.value).collect(),
    };
    distinct.into_iter().map(maximum).collect()
}

/// The highest other maximum that is nearly as likely, and lies outside an interval.
pub fn rival(estimates: &[Estimate], maxima: &[Maximum]) -> Option<Warning> {
    let (best, others) = maxima.split_first()?;
    others.iter().filter(|other| best.loglik - other.loglik < RIVAL).find_map(|other| {
        let is_outside = |(estimate, value): &(&Estimate, &f64)| {
            **value < estimate.interval.0 || **value > estimate.interval.1
        };
        let (estimate, value) = estimates.iter().zip(&other.values).find(is_outside)?;
        let (drop, name) = (best.loglik - other.loglik, estimate.name.clone());
        Some(Warning::RivalMaximum { drop, name, value: *value })
    })
}

/// The highest degenerate maximum, if it is above the one that was taken.
pub fn passed_over(best: &Attempt, others: &[Attempt]) -> Option<Warning> {
    let degenerate = others.iter().filter(|other| is_degenerate(other));
    let other = degenerate.max_by(|a, b| a.likelihood.loglik.total_cmp(&b.likelihood.loglik))?;
    let excess = other.likelihood.loglik - best.likelihood.loglik;
    let values = other.estimates().iter().map(|own| (own.name.clone(), own.value)).collect();
    (excess > margin(&other.likelihood, &best.likelihood))
        .then_some(Warning::DegenerateMaximum { excess, values })
}
