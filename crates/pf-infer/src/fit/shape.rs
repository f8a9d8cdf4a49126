//! Whether the likelihood has the quadratic shape that standard errors assume.

use std::cell::OnceCell;

use super::attempt::Attempt;
use super::finding::{Caveats, Finding, NOTABLE, SHORT};
use super::profile::Profiler;
use super::surface::Point;
use super::tolerances::Tolerances;
use crate::{Error, FitOptions, Intervals, Warning};

/// At each end of a good 95% interval the profile's signed root is within these limits of 1.96.
const FAIR: std::ops::RangeInclusive<f64> = 1.5..=2.7;
/// On a short series, or if a standard error on a log or logit scale is over this, the ridges may bend
/// and widen further out. Twice as far from the estimate, where a quadratic has 3.92, the signed root
/// must then reach this.
const VAGUE: f64 = 0.6;
const FAR_ROOT: f64 = 2.9;
/// A drop at the end of an interval, where a quadratic has 1.92.
const SHALLOW: f64 = 0.5;

/// Each of the `ends` is a parameter's position, the point at an end of its interval, and the drop there.
pub fn examine(
    attempt: &Attempt,
    options: &FitOptions,
    ends: impl Iterator<Item = ((usize, Point), f64)>,
) -> Result<Finding, Error> {
    let (surface, centre) = (&attempt.surface, &attempt.errors.point);
    let (noise, is_smooth) =
        (attempt.likelihood.replicate_sd(), surface.tolerances != Tolerances::ROUGH);
    // Common random numbers cancel most of the noise of a continuous surface.
    let slack = if is_smooth { noise } else { 4.0 * noise };
    let is_fair = |drop: f64| {
        let [least, most] = [drop - slack, drop + slack].map(|drop| (2.0 * drop.max(0.0)).sqrt());
        most >= *FAIR.start() && least <= *FAIR.end()
    };
    let (is_vague, profiler) = (is_vague(attempt), OnceCell::new());
    let profile = |position: usize, point: &Point| {
        if profiler.get().is_none() {
            let own = Profiler::new(surface, attempt.estimates(), centre, 1)?;
            let shape = attempt.optimum.shape.as_ref().filter(|_| surface.is_large());
            profiler.get_or_init(|| if let Some(shape) = shape { own.rough(shape) } else { own });
        }
        profiler.get().expect("it was just made").drop_at(position, point)
    };

    let (mut poor, mut level, mut unidentified) = (Vec::new(), Vec::new(), Vec::new());
    let mut unprofiled = Vec::new();
    for ((position, end), drop) in ends {
        if drop < -(NOTABLE + 4.0 * noise) && !surface.is_on_spike(&end)? {
            return Ok(Finding::Higher(end));
        }
        let is_untold = options.intervals != Intervals::Profile && !poor.contains(&position);
        if !is_smooth {
            poor.extend((is_untold && !is_fair(drop)).then_some(position));
            continue;
        }
        // A straight line leaves a curved ridge, and so overstates the drop.
        let near = if is_fair(drop) { (drop, end.clone()) } else { profile(position, &end)? };
        unprofiled.extend(is_fair(drop).then(|| (position, end.clone())));
        // Beyond a shallow dip there may be a higher maximum.
        let far = (near.0 < SHALLOW || is_vague && is_untold && is_fair(near.0))
            .then(|| profile(position, &(&end + (&end - centre))))
            .transpose()?;
        let seen = || far.iter().chain([&near]);
        // With regimes a profile runs into degenerate maxima, which the many starts judge instead.
        for (drop, point) in seen().filter(|_| !surface.spikes.has_regimes) {
            if *drop < -(surface.tolerances.loglik + 2.0 * noise) && !surface.is_on_spike(point)? {
                return Ok(Finding::Higher(point.clone()));
            }
        }
        if near.0.abs() + slack < surface.tolerances.loglik {
            unidentified.push(position);
        } else if let Some((_, point)) = seen().find(|own| own.0 < NOTABLE && noise > 0.0) {
            level.push((position, surface.space.values(point.as_slice())[position]));
        }
        let widens = far.is_some_and(|far| far.0 + slack < 0.5 * FAR_ROOT * FAR_ROOT);
        poor.extend((is_untold && (!is_fair(near.0) || widens)).then_some(position));
    }

    // Where the shape is poor, a fair drop along a straight line may be chance, and hide a second top.
    for (position, end) in unprofiled.iter().filter(|own| noise > 0.0 && poor.contains(&own.0)) {
        if level.is_empty() && profile(*position, end)?.0 < NOTABLE {
            level.push((*position, surface.space.values(end.as_slice())[*position]));
        }
    }

    let name = |position: &usize| attempt.estimates()[*position].name.clone();
    let names: Vec<_> = poor.iter().filter(|own| !unidentified.contains(own)).map(name).collect();
    let flat_top = (level.iter().find(|own| !unidentified.contains(&own.0)))
        .map(|(position, value)| Warning::FlatTop { name: name(position), value: *value });
    let poor = (!names.is_empty()).then_some(Warning::PoorIntervals { names });
    let warnings = poor.into_iter().chain(flat_top).collect();
    Ok(Finding::Confirmed(Caveats { warnings, unidentified }))
}

fn is_vague(Attempt { surface, errors, .. }: &Attempt) -> bool {
    let mut bounded = (0..errors.point.len()).filter(|c| surface.space.is_bounded(*c));
    surface.problem.series.observed() <= SHORT
        || bounded.any(|c| errors.ridges.iter().any(|ridge| ridge.1[c].abs() > VAGUE))
}
