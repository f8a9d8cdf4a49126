//! The pilot run that says whether EIS suits a problem, and what runs if it does not.

use std::sync::Arc;

use super::importance::Importance;
use super::tasks;
use crate::{EisDiagnostic, Error, Estimator, Job, Method, Problem, Warning};
use pf_eis::{ImportanceDensity, ImportanceRun, ImportanceSampler, Termination};
use pf_models::CloudModel;
use pf_num::Moments;

const PILOT_RUNS: usize = 4;
const PILOT_PARTICLES: usize = 128;
/// A variance of the log-weights that is far from any limit.
const EVEN: f64 = 0.5;
/// The variance of the log-weights beyond which plain EIS has begun to degenerate.
pub const DEGENERATE: f64 = 1.5;
/// Log-weights that are discounted over fewer rows than this would bias a fit.
pub const SHORTEST_MEMORY: f64 = 48.0;

/// What a few runs of particle EIS show at one point.
pub(crate) struct Pilot {
    pub density: Arc<ImportanceDensity>,
    pub doubt: Option<EisDiagnostic>,
    /// The variance that the log-weights reach with no resampling.
    pub misfit: f64,
    /// The number of rows over which they gain a variance of 1.
    memory: f64,
    /// The least of its log-likelihoods.
    pub loglik: f64,
}

impl Importance {
    /// Gives up resampling, which makes the likelihood jump, and discounts old log-weights if the series needs it.
    pub fn make_continuous(&mut self, pilot: &Pilot) {
        self.sampler.ess_threshold = 0.0;
        self.sampler.memory =
            (pilot.misfit > DEGENERATE).then_some(pilot.memory.max(SHORTEST_MEMORY));
    }
}

impl Problem<'_> {
    /// A pilot that looks only at how well the density fits, and not for reasons to doubt it.
    pub(crate) fn quick_pilot(
        &self,
        importance: &Importance,
        values: &[f64],
    ) -> Result<Pilot, Error> {
        let (model, key) = (self.family.at(values)?, self.key.named("pilot"));
        self.run_pilot(importance.density(&*model, self.series, key)?, &*model, 1, None)
    }

    pub(crate) fn pilot(&self, importance: &Importance, values: &[f64]) -> Result<Pilot, Error> {
        let (model, key) = (self.family.at(values)?, self.key.named("pilot"));
        let density = importance.density(&*model, self.series, key)?;
        let doubt = EisDiagnostic::of_density(&density, &*model, self.series)?;
        self.run_pilot(density, &*model, PILOT_RUNS, doubt)
    }

    fn run_pilot(
        &self,
        density: Arc<ImportanceDensity>,
        model: &dyn CloudModel,
        runs: usize,
        doubt: Option<EisDiagnostic>,
    ) -> Result<Pilot, Error> {
        let (sampler, key) =
            (ImportanceSampler::particle_eis(PILOT_PARTICLES), self.key.named("pilot"));
        let run = |run: usize| {
            Ok::<_, Error>(sampler.run(&density, model, self.series, key.numbered(run as u64))?)
        };
        let all = run(0).and_then(|first| {
            // Weights this even have no tail to measure, and the first run has said all.
            let further =
                if first.misfit < EVEN && first.tail_shape.is_none() { 0 } else { runs - 1 };
            Ok([vec![first], tasks::map(further, |own| run(own + 1))?].concat())
        });
        let (misfit, loglik, symptom) = match all {
            Ok(runs) if runs.iter().all(|estimate| estimate.run.loglik.is_finite()) => (
                runs.iter().map(|run| run.misfit).sum::<f64>() / runs.len() as f64,
                runs.iter().map(|run| run.run.loglik).fold(f64::INFINITY, f64::min),
                EisDiagnostic::of_tails(&runs),
            ),
            Err(error) if !error.is_numerical() => return Err(error),
            _ => (
                f64::INFINITY,
                f64::NEG_INFINITY,
                Some(EisDiagnostic::NotFitted(Termination::Failed)),
            ),
        };
        Ok(Pilot {
            density,
            doubt: doubt.or(symptom),
            misfit,
            loglik,
            memory: self.series.len() as f64 / misfit,
        })
    }

    /// Confirms a method that was chosen by rule, or gives the one to fall back on, with the reason.
    pub(crate) fn confirm(
        &self,
        mut estimator: Estimator,
        pilot: &Pilot,
        values: &[f64],
        job: Job,
    ) -> Result<Estimator, Error> {
        let (first_choice, degenerate) =
            (estimator.method(), EisDiagnostic::Degenerate(pilot.misfit));
        let mut filter =
            Estimator::choose_filter(self.description(), self.series, &self.options, job)?;
        let too_brief = first_choice == Method::Eis
            && pilot.misfit > DEGENERATE
            && pilot.memory < SHORTEST_MEMORY;
        let doubt =
            match pilot.doubt.or((too_brief && filter.is_continuous()).then_some(degenerate)) {
                // Poor weights are still better than a filter's that collapse.
                Some(EisDiagnostic::HeavyTails(_) | EisDiagnostic::Degenerate(_))
                    if self.collapse(&filter, values)?.is_some() =>
                {
                    None
                }
                // So is a density that misses a mode, if the filter misses more.
                Some(EisDiagnostic::SecondMode(_))
                    if self
                        .collapse(&filter, values)?
                        .is_some_and(|loglik| loglik < pilot.loglik - 2.0) =>
                {
                    None
                }
                doubt => doubt,
            };
        if let Some(doubt) = doubt {
            filter.warn(Warning::FellBack { from: first_choice, to: filter.method(), doubt });
            return Ok(filter);
        }
        let is_rival = filter.method() == Method::Marginal && job != Job::Surface;
        if is_rival && pilot.misfit > EVEN && self.beats_eis(&filter, pilot, values)? {
            return Ok(filter);
        }
        if first_choice == Method::Eis && pilot.misfit > DEGENERATE {
            estimator = estimator.with_method(Method::Peis);
            estimator.warn(Warning::FellBack {
                from: Method::Eis,
                to: Method::Peis,
                doubt: degenerate,
            });
            estimator.importance_mut().expect("it is EIS").make_continuous(pilot);
        }
        Ok(estimator)
    }

    /// Whether the Rao–Blackwellised filter has the smaller variance for the work. The work is counted
    /// in particles, which cost about as much in each: a clock would make the choice unrepeatable.
    fn beats_eis(&self, filter: &Estimator, pilot: &Pilot, values: &[f64]) -> Result<bool, Error> {
        const RUNS: usize = 16;
        let (model, mut filter) = (self.family.at(values)?, filter.clone());
        let sampler = ImportanceSampler::particle_eis(PILOT_PARTICLES);
        filter.set_particles(PILOT_PARTICLES);
        let (key, counter) = (self.key.named("rivals"), self.step_counter(RUNS));
        let pairs = tasks::map(RUNS, |run| {
            let key = key.numbered(run as u64);
            Ok::<_, Error>([
                self.estimate(&filter, values, key, false, &counter)?.run.loglik,
                sampler.run(&pilot.density, &*model, self.series, key)?.run.loglik,
            ])
        });
        match pairs {
            Ok(pairs) => {
                let variance = |which: usize| {
                    Moments::of_sample(&pairs.iter().map(|pair| pair[which]).collect::<Vec<_>>())
                        .variance
                };
                Ok(variance(0) < variance(1))
            }
            Err(error) if error.is_numerical() => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// The filter's log-likelihood, if its weights collapse.
    fn collapse(&self, filter: &Estimator, values: &[f64]) -> Result<Option<f64>, Error> {
        match self.estimate(filter, values, self.key.named("pilot"), false, &self.step_counter(1)) {
            Ok(ImportanceRun { run, .. }) => {
                Ok((run.collapses > 0 || run.impossible.is_some()).then_some(run.loglik))
            }
            Err(error) if error.is_numerical() => Ok(Some(f64::NEG_INFINITY)),
            Err(error) => Err(error),
        }
    }
}
