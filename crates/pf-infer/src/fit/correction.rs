//! From the maximum of the likelihood that the sites imply, to that of the exact one.
//!
//! The two differ so little that one Newton step serves, on the exact likelihood's slope averaged over
//! seeds. That slope comes from differences with common random numbers, and gives the Monte Carlo errors.

use std::ops::ControlFlow;

use super::attempt::Attempt;
use super::errors;
use super::surface::{Point, Surface};
use crate::core::engine::Engine;
use crate::core::pilot::{DEGENERATE, SHORTEST_MEMORY};
use crate::core::tasks;
use crate::{EisDiagnostic, Error, Estimator, FitOptions, Method, Termination, Warning};
use nalgebra::DMatrix;
use pf_eis::ImportanceSampler;

const SEEDS: usize = 8;
/// Log-weights that vary less than this leave next to nothing to correct, and need half the seeds.
const CLOSE: f64 = 0.02;
/// In standard errors: the step of the differences, and the longest Newton step that is trusted.
const STEP: f64 = 0.2;
const LONGEST: f64 = 1.5;

/// `exact` is the estimator that was asked for. Any but EIS on the signals has nothing to correct.
pub fn to_exact_likelihood(
    best: &mut Attempt,
    mut exact: Estimator,
    options: &FitOptions,
) -> Result<(), Error> {
    if exact.engine() != Engine::Signal {
        return Ok(());
    }
    let problem = best.surface.problem;
    exact.nearby_sites.clone_from(&best.surface.estimator.nearby_sites);
    let mut surface = Surface { estimator: exact.clone(), ..best.surface.clone() };
    surface.estimator.sampler = Some(ImportanceSampler::particle_eis(128));
    let values = surface.space.values(best.errors.point.as_slice());
    let misfit = problem
        .estimate(
            &surface.estimator,
            &values,
            problem.key.named("pilot"),
            false,
            &problem.step_counter(1),
        )?
        .misfit;
    let seeds = if misfit < CLOSE { SEEDS / 2 } else { SEEDS };
    let particles = problem
        .options
        .particles
        .unwrap_or(((512.0 * misfit) as usize).clamp(32, 1024).next_multiple_of(16));
    exact.set_particles(particles);

    if let Some(shape) = best.optimum.shape.as_ref().filter(|own| own.frame.size() > 0) {
        // Resampling would make the differences jump, so old log-weights fade instead.
        let mut sampler = ImportanceSampler::eis(particles);
        sampler.memory = (misfit > DEGENERATE)
            .then(|| (problem.series.len() as f64 / misfit).max(SHORTEST_MEMORY));
        let frame = shape.frame.moved_to(best.errors.point.clone());
        let ends = tasks::map(2 * frame.size(), |task| {
            let end = &frame.origin + frame.axes.column(task / 2) * [STEP, -STEP][task % 2];
            excesses(&best.surface, &sampler, &end, seeds)
        })?;
        let slopes = DMatrix::from_fn(frame.size(), seeds, |axis, seed| {
            (ends[2 * axis][seed] - ends[2 * axis + 1][seed]) / (2.0 * STEP)
        });
        let mean = slopes.column_mean();
        let centred =
            DMatrix::from_fn(frame.size(), seeds, |axis, seed| slopes[(axis, seed)] - mean[axis]);
        let (step, count) = (&shape.inverse * (&mean + &shape.slope), seeds as f64);
        let length = step.dot(&(&shape.information * &step)).sqrt();
        let point = frame.at(&step);
        if length < LONGEST && surface.contains(&point) {
            // The approximation's curvature leaves the step with an error of its own.
            let covariance = &centred * centred.transpose() / (count * (count - 1.0))
                + &shape.information * (0.1 * length).powi(2);
            let unidentified: Vec<usize> = best.errors.withdrawn().collect();
            best.errors = errors::with_simulation(
                &best.surface,
                &best.optimum,
                options.covariance,
                (point, covariance),
            )?;
            unidentified.into_iter().for_each(|own| best.errors.withdraw(own));
        } else {
            best.refute(Termination::Unconfirmed);
            best.warnings = vec![Warning::Doubted(EisDiagnostic::Degenerate(misfit))];
        }
    }
    if problem.options.method.is_none() && misfit > 0.5 {
        exact = exact.with_method(Method::Peis);
    }
    best.likelihood = Surface { estimator: exact, ..surface }.likelihood(&best.errors.point)?;
    Ok(())
}

/// For each seed, how far the exact log-likelihood is above the approximation's.
fn excesses(
    surface: &Surface,
    sampler: &ImportanceSampler,
    point: &Point,
    seeds: usize,
) -> Result<Vec<f64>, Error> {
    surface.evaluations.add(seeds)?;
    let model = surface.problem.family.at(&surface.space.values(point.as_slice()));
    let density = |model| surface.estimator.signal_density(model, surface.problem.series);
    let Some(density) = model.as_deref().ok().and_then(|model| density(model).ok()) else {
        return Ok(vec![f64::NAN; seeds]);
    };
    let excess = |seed: usize| {
        let key = surface.key.named("scores").numbered(seed as u64);
        Ok(density.run(sampler, key, &mut || ControlFlow::Continue(()))?.run.loglik
            - density.loglik())
    };
    (0..seeds).map(excess).collect()
}
