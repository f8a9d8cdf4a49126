//! Simulated maximum likelihood.

mod approach;
mod attempt;
mod boundary;
mod check;
mod climb;
mod decorrelate;
mod ends;
mod errors;
mod finding;
mod frame;
mod gradient;
mod hessian;
mod maxima;
mod mode;
mod moments;
mod options;
mod profile;
mod quadratic;
mod results;
mod roughness;
mod sample_size;
mod search;
mod shape;
mod spikes;
mod starts;
mod surface;
mod ties;
mod tolerances;
mod warm_start;
mod warnings;

pub(crate) use mode::{Mode, Modes};
pub use moments::{Conditions, MomentFit};
pub use options::{Covariance, FitOptions, Intervals, Optimizer};
pub use results::{Estimate, EstimateStatus, Fit, Maximum, Profile};
pub(crate) use ties::Ties;

use crate::core::progress::Counter;
use crate::core::tasks;
use crate::{Error, Job, Problem, Termination, Warning};
use attempt::Attempt;
use pf_models::Space;
use profile::Profiler;
use results::SearchState;
use spikes::Spikes;
use starts::Starts;
use surface::Surface;

impl Problem<'_> {
    /// Maximises the likelihood. A fit that does not converge is still returned, and says so.
    pub fn fit(&self, options: &FitOptions) -> Result<Fit, Error> {
        if let Some(series) = &self.without_blank_end() {
            return Problem { series, ..self.clone() }.fit(options);
        }
        options.check()?;
        let space = Space::new(self.description(), &options.fixed)?;
        let shortness = self.check_enough_data(space.free().len())?;
        let given = self.starting_points(&space, options)?;
        let unstarted = FitOptions { start: Vec::new(), ..options.clone() };
        let guesses = self.starting_points(&space, &unstarted)?;
        let first = space.values(given[0].as_slice());
        let estimator = self.prepare(&first, Job::Surface)?;
        let (counter, spikes) =
            (Counter::new(self.watcher, "likelihoods", None), Spikes::find(self));
        let mut surface = Surface::new(self, space, estimator, &counter, &spikes);

        let Starts { count, likeliest, basins } =
            Starts::explore(&mut surface, options, &given, &guesses)
                .map_err(|error| self.explained(error, &surface.estimator, &first))?;
        surface.may_approximate = count == 1;
        let fallbacks = if basins.len() == 1 { &given[..] } else { &[] };
        let attempt = |basin: usize| check::maximize(&surface, &basins[basin], fallbacks, options);
        let mut attempts = tasks::map(basins.len(), attempt)?;
        let mut best = attempts.remove(maxima::highest(&attempts, given != guesses));
        maxima::keep_above(&mut best, &likeliest)?;

        let mut profiles = Vec::new();
        for is_last in [false, false, true] {
            if options.intervals != Intervals::Profile || !best.is_converged() {
                break;
            }
            let Attempt { surface: own, errors, .. } = &best;
            let profiler = Profiler::new(own, &errors.estimates, &errors.point, profile::SEEDS)?;
            let (traced, higher) = profiler.trace(&errors.ridges)?;
            let next = higher
                .filter(|_| !is_last)
                .map(|own| check::maximize(&surface, &own, &[], options));
            match next.transpose()? {
                Some(next) if !maxima::is_passed_over(&next, &best) => {
                    attempts.push(std::mem::replace(&mut best, next));
                }
                next => {
                    attempts.extend(next);
                    profiles = traced;
                    break;
                }
            }
        }
        let mut fit = assemble(best, &attempts, profiles, count)?;
        fit.warnings.extend(shortness);
        Ok(fit)
    }

    /// The number of observations that the likelihood covers.
    pub(crate) fn covered(&self) -> usize {
        self.series.observed().saturating_sub(self.description().given_first.into())
    }
}

fn assemble(
    best: Attempt,
    others: &[Attempt],
    profiles: Vec<Profile>,
    starts: usize,
) -> Result<Fit, Error> {
    let (mut estimates, maxima) = (best.estimates().to_vec(), maxima::distinct(&best, others));
    profiles.iter().for_each(|profile| estimates[profile.position].interval = profile.interval);
    let mut warnings = warnings::of_search(&best);
    warnings.extend(best.surface.far_start(&best.optimum.point)?);
    warnings.extend(warnings::of_estimates(&estimates));
    warnings.extend(best.warnings.iter().cloned());
    warnings.extend(maxima::rival(&estimates, &maxima));
    warnings.extend(maxima::passed_over(&best, others));
    // The check has said that the method is approximate, and by how much.
    let is_said = |own: &Warning| {
        matches!(own, Warning::Approximate { .. })
            && best.warnings.iter().any(|own| matches!(own, Warning::Approximate { .. }))
    };
    warnings.extend(best.likelihood.warnings.iter().filter(|own| !is_said(own)).cloned());

    let Attempt { surface, errors, likelihood, optimizer, optimum, .. } = best;
    let is_noisy = estimates.iter().any(|estimate| estimate.mc_error > estimate.std_error);
    Ok(Fit {
        estimates,
        covariance: errors.covariance,
        likelihood,
        termination: if is_noisy { Termination::Noisy } else { optimum.termination },
        optimizer,
        evaluations: surface.evaluations.done(),
        starts,
        maxima,
        warnings,
        observations: surface.problem.covered(),
        search: SearchState {
            estimator: surface.estimator,
            tolerances: surface.tolerances,
            point: errors.point,
            ridges: errors.ridges,
            profiles,
        },
    })
}
