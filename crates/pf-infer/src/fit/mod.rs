//! Simulated maximum likelihood.

mod approach;
mod attempt;
mod boundary;
mod carry;
mod check;
mod climb;
mod decorrelate;
mod errors;
mod frame;
mod maxima;
mod mode;
mod moments;
mod profile;
mod quadratic;
mod ripples;
mod search;
mod shape;
mod spikes;
mod starts;
mod surface;
mod types;
mod warnings;

pub(crate) use mode::{Mode, Modes};
pub use moments::{Conditions, MomentFit};
pub use profile::Profile;
pub(crate) use spikes::Ties;
pub use types::{
    Covariance, Estimate, Fit, FitOptions, Intervals, Maximum, Optimizer, Standing, Termination,
};

use crate::progress::Meter;
use crate::{Error, Job, Problem, Warning, tasks};
use attempt::Attempt;
use pf_models::Space;
use profile::Profiler;
use spikes::Spikes;
use starts::Starts;
use surface::Surface;
use types::Terrain;

/// With fewer values than this for each parameter, the large-sample theory is in doubt.
const VALUES_FOR_EACH: usize = 10;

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
        let (meter, spikes) = (Meter::new(self.watcher, "likelihoods", None), Spikes::find(self));
        let surface = Surface::new(self, space, estimator, &meter, &spikes);

        let Starts { count, likeliest, hills } =
            Starts::explore(&surface, options, &given, &guesses)
                .map_err(|error| self.explained(error, &surface.estimator, &first))?;
        let fallbacks = if hills.len() == 1 { &given[..] } else { &[] };
        let attempt = |hill: usize| Attempt::new(&surface, &hills[hill], fallbacks, options);
        let mut attempts = tasks::map(hills.len(), attempt)?;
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
            let next =
                higher.filter(|_| !is_last).map(|own| Attempt::new(&surface, &own, &[], options));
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

    /// Refuses a series that cannot be fitted, and warns of one that barely can.
    fn check_enough_data(&self, free: usize) -> Result<Option<Warning>, Error> {
        let seen = self.series.rows().filter(|row| !row.is_missing());
        let rows = seen.skip(self.description().given_first.into());
        let values = rows.flat_map(|row| row.values()).filter(|value| !value.is_nan()).count();
        let is_constant = |column: &usize| {
            let mut values = self.series.column(*column).filter(|value| !value.is_nan());
            values.next().is_none_or(|first| values.all(|value| value == first))
        };
        let problem = if free == 0 {
            "every parameter is fixed, so there is nothing to fit; ask for the log-likelihood"
                .into()
        } else if values <= free {
            format!(
                "the series is too short to fit: {free} parameter(s) need more than {free} observed value(s), and it has {values}; \
                 use a longer series, or fix some parameters"
            )
        } else if (0..self.series.columns()).any(|column| is_constant(&column)) {
            "the series is constant, so the likelihood has no maximum; check that it is the right column".into()
        } else {
            let is_short = values < VALUES_FOR_EACH * free;
            return Ok(is_short.then_some(Warning::ShortSeries { values, parameters: free }));
        };
        Err(Error::Request(problem))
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
    warnings.extend(best.surface.far_start(&best.summit.point)?);
    warnings.extend(warnings::of_estimates(&estimates));
    warnings.extend(best.warnings.iter().cloned());
    warnings.extend(maxima::rival(&estimates, &maxima));
    warnings.extend(maxima::passed_over(&best, others));
    warnings.extend(best.likelihood.warnings.iter().cloned());

    let Attempt { surface, errors, likelihood, optimizer, summit, .. } = best;
    let is_noisy = estimates.iter().any(|estimate| estimate.mc_error > estimate.std_error);
    Ok(Fit {
        estimates,
        covariance: errors.covariance,
        likelihood,
        termination: if is_noisy { Termination::Noisy } else { summit.termination },
        optimizer,
        evaluations: surface.evaluations.done(),
        starts,
        maxima,
        warnings,
        observations: surface.problem.covered(),
        terrain: Terrain {
            estimator: surface.estimator,
            grain: surface.grain,
            point: errors.point,
            ridges: errors.ridges,
            profiles,
        },
    })
}
