//! The likelihood at both ends of each interval, with densities that are iterated to convergence.

use super::attempt::Attempt;
use super::errors::NORMAL_975;
use super::finding::{Finding, NOTABLE};
use super::shape;
use super::surface::{Point, Surface};
use crate::core::importance::DensitySource;
use crate::core::nearby::Nearby;
use crate::core::tasks;
use crate::{Error, FitOptions, Warning};
use pf_eis::Ensemble;

/// A quadratic drops by 1.92. A rough estimate within these limits needs no closer look.
const CLEARLY_FAIR: std::ops::Range<f64> = 1.4..2.9;

pub fn examine(attempt: &Attempt, options: &FitOptions) -> Result<Finding, Error> {
    let (surface, centre) = (&attempt.surface, &attempt.errors.point);
    let ends: Vec<(usize, Point)> = (attempt.errors.ridges.iter())
        .flat_map(|(position, ridge)| {
            [-NORMAL_975, NORMAL_975].map(|side| (*position, centre + ridge * side))
        })
        .collect();
    let mut drops = clearly_fair_drops(surface, centre, &ends)?;
    let unsettled: Vec<usize> = (0..ends.len()).filter(|end| drops[*end].is_none()).collect();
    let points: Vec<Point> =
        unsettled.iter().map(|end| ends[*end].1.clone()).chain([centre.clone()]).collect();
    let (converged, noise) = (surface.converged(), attempt.likelihood.replicate_sd());
    let fresh = surface.cold_started().converged();
    let heights = tasks::map(points.len(), |place| {
        if place == unsettled.len() { &fresh } else { &converged }
            .height(&points[place], surface.key)
    })?;
    if surface.is_warm_started() {
        // With gradients the search's own densities converge, and only the fresh one can differ.
        let first = if surface.estimator.has_gradient() { unsettled.len() } else { 0 };
        let own = match attempt.is_from_search {
            true => vec![attempt.likelihood.loglik],
            false => surface.heights(&points[first..])?,
        };
        let mut gaps = own.into_iter().zip(&heights[first..]).map(|(own, other)| other - own);
        if let Some(gap) = gaps.find(|gap| gap.abs() > NOTABLE + 4.0 * noise) {
            return Ok(Finding::Contradicted(Warning::Disagreement {
                method: surface.estimator.method(),
                excess: gap,
            }));
        }
    }

    let top = heights[unsettled.len()];
    unsettled.iter().zip(&heights).for_each(|(end, height)| drops[*end] = Some(top - height));
    shape::examine(attempt, options, ends.into_iter().zip(drops.into_iter().flatten()))
}

/// The drops that runs side by side, with few particles, leave in no doubt.
fn clearly_fair_drops(
    surface: &Surface,
    centre: &Point,
    ends: &[(usize, Point)],
) -> Result<Vec<Option<f64>>, Error> {
    let (problem, values) =
        (surface.problem, |point: &Point| surface.space.values(point.as_slice()));
    let importance = surface.estimator.importance().filter(|_| surface.estimator.has_gradient());
    let nearby = match importance.map(|importance| &importance.source) {
        Some(DensitySource::Warm(density, _)) => {
            Nearby::unmoved(problem, density, &values(centre))?
        }
        _ => None,
    };
    let Some((importance, nearby)) = importance.zip(nearby) else {
        return Ok(vec![None; ends.len()]);
    };

    let particles = (importance.sampler.particles / 16).clamp(2, 32);
    let ensemble = Ensemble { particles, is_smooth: true, memory: importance.sampler.memory };
    let all = [centre].into_iter().chain(ends.iter().map(|end| &end.1));
    let points: Vec<(&[f64], _)> = all.map(|point| (&[][..], values(point))).collect();
    let groups: Vec<_> = points.chunks(Ensemble::SIZE).collect();
    let runs = tasks::map(groups.len(), |group| {
        surface.evaluations.add(groups[group].len())?;
        nearby.run(problem, &ensemble, groups[group], surface.key)
    })?
    .concat();
    let drop = |end: usize| {
        let (top, own) = runs[0].zip(runs[1 + end])?;
        // A density that has gone astray gives too low a likelihood, and shows it in its weights.
        Some(top.loglik - own.loglik)
            .filter(|drop| CLEARLY_FAIR.contains(drop) && own.misfit < 3.0 * top.misfit + 0.3)
    };
    Ok((0..ends.len()).map(drop).collect())
}
