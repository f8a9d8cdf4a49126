//! EIS and particle EIS as estimators: where each run's density comes from, and the pilot run that
//! says whether they suit a problem.

use std::fmt;

use pf_num::{Persist, Tape};
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::progress::Meter;
use crate::{Error, Estimator, Job, Method, MethodOptions, Problem, Warning, tasks};
use pf_eis::{
    Fitter, ImportanceDensity, ImportanceRun, ImportanceSampler, Iterations, Termination,
};
use pf_models::{CloudModel, Key, Series};

const PILOT_RUNS: usize = 4;
const PILOT_PARTICLES: usize = 128;
/// The variance of the log-weights beyond which plain EIS has begun to degenerate.
const DEGENERATE: f64 = 1.5;
/// Weights that fade faster than this would bias a fit.
const SHORTEST_MEMORY: f64 = 48.0;

/// Where the density of a run comes from.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// A fit from nothing, and then this many more iterations.
    Fresh { polish: usize },
    /// A fit from one at fixed parameter values.
    Warm(Arc<ImportanceDensity>, Iterations),
    /// A fit at the same parameter values.
    Reused(Arc<ImportanceDensity>),
}

/// The settings of EIS or particle EIS.
#[derive(Clone, Debug)]
pub(crate) struct Importance {
    pub fitter: Fitter,
    pub sampler: ImportanceSampler,
    pub source: Source,
}

/// Why EIS does not suit a problem.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Doubt {
    /// The importance density could not be fitted.
    NotFitted(Termination),
    /// The observation at this row, counted from 0, leaves the state with two modes.
    SecondMode(usize),
    /// The weights have a Pareto tail of this shape.
    HeavyTails(f64),
    /// With no resampling, the log-weights would reach about this variance.
    Degenerate(f64),
}

impl Doubt {
    pub(crate) fn persist(doubt: &mut Option<Self>, tape: &mut Tape) {
        let (mut kind, mut termination, mut row, mut size) = (0_usize, Termination::Failed, 0, 0.0);
        match *doubt {
            None => {}
            Some(Self::NotFitted(own)) => (kind, termination) = (1, own),
            Some(Self::SecondMode(own)) => (kind, row) = (2, own),
            Some(Self::HeavyTails(own)) => (kind, size) = (3, own),
            Some(Self::Degenerate(own)) => (kind, size) = (4, own),
        }
        let mut parts = ((kind, termination), (row, size));
        parts.persist(tape);
        *doubt = match parts {
            ((1, termination), _) => Some(Self::NotFitted(termination)),
            ((2, _), (row, _)) => Some(Self::SecondMode(row)),
            ((3, _), (_, size)) => Some(Self::HeavyTails(size)),
            ((4, _), (_, size)) => Some(Self::Degenerate(size)),
            _ => None,
        };
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotFitted(termination) => {
                write!(f, "the importance density could not be fitted ({termination})")
            }
            Self::SecondMode(row) => write!(
                f,
                "observation {} leaves the state with two modes, and the importance density has one",
                row + 1
            ),
            Self::HeavyTails(shape) => {
                write!(f, "the importance weights look heavy-tailed (Pareto shape {shape:.2})")
            }
            Self::Degenerate(variance) => write!(
                f,
                "over this series the weights of plain EIS degenerate (their logs reach a variance of {variance:.1})"
            ),
        }
    }
}

impl Doubt {
    /// What a density shows before any draw.
    fn of_density(
        density: &ImportanceDensity,
        model: &dyn CloudModel,
        series: &Series,
    ) -> Result<Option<Self>, Error> {
        Ok(match density.termination() {
            termination @ (Termination::Failed | Termination::OutOfIterations) => {
                Some(Self::NotFitted(termination))
            }
            _ => density.second_mode(model, series)?.map(Self::SecondMode),
        })
    }

    /// What at least half of these runs show.
    pub(crate) fn of_tails(estimates: &[ImportanceRun]) -> Option<Self> {
        const HEAVY: f64 = 0.7;
        let mut shapes: Vec<f64> = estimates.iter().map(|e| e.tail_shape.unwrap_or(0.0)).collect();
        shapes.sort_by(f64::total_cmp);
        shapes
            .get(shapes.len() / 2)
            .filter(|shape| **shape > HEAVY)
            .map(|shape| Self::HeavyTails(*shape))
    }
}

impl Importance {
    pub fn new(method: Method, options: &MethodOptions, job: Job) -> Result<Self, Error> {
        let particles = options.particles.unwrap_or(if job == Job::Surface { 128 } else { 256 });
        let mut sampler = if method == Method::Eis {
            ImportanceSampler::eis
        } else {
            ImportanceSampler::particle_eis
        }(particles);
        sampler.ess_threshold = options.ess_threshold.unwrap_or(sampler.ess_threshold);
        sampler.scheme = options.resample.unwrap_or(sampler.scheme);
        (sampler.antithetic, sampler.defence) =
            (!options.no_antithetics, options.defence.unwrap_or(0.0));
        sampler.check()?;
        let mut fitter = Fitter::default();
        (fitter.trajectories, fitter.partial) = (options.trajectories, options.partial_eis);
        Ok(Self { fitter, sampler, source: Source::Fresh { polish: 0 } })
    }

    pub fn density(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Arc<ImportanceDensity>, Error> {
        let refit = |start, iterations| self.fitter.refit(start, iterations, model, series, key);
        Ok(match &self.source {
            Source::Reused(density) => density.clone(),
            Source::Warm(start, iterations) => refit(start, *iterations)?.into(),
            Source::Fresh { polish } => {
                let rough = self.fitter.fit(model, series, key)?;
                if *polish > 0 && rough.termination() == Termination::Converged {
                    self.fitter
                        .refit(&rough, Iterations::Frozen(*polish), model, series, key)?
                        .into()
                } else {
                    rough.into()
                }
            }
        })
    }

    /// Fits the density once for many runs at these values, and says what is wrong with it.
    pub fn settle(
        &mut self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Option<Doubt>, Error> {
        let density = self.density(model, series, key)?;
        let doubt = Doubt::of_density(&density, model, series)?;
        self.source = Source::Reused(density);
        Ok(doubt)
    }

    pub fn run(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
        terms: bool,
        meter: &Meter,
    ) -> Result<ImportanceRun, Error> {
        let (density, mut sampler) = (self.density(model, series, key)?, self.sampler.clone());
        sampler.terms = terms;
        let mut tally = meter.tally(sampler.particles);
        let watch: &mut dyn FnMut() -> ControlFlow<()> = &mut || tally.count();
        let estimate = sampler.run_with(&density, model, series, key, watch)?;
        tally.finish().map(|()| estimate)
    }

    /// Gives up resampling, which makes the likelihood jump, for fading if the series needs it.
    pub fn make_continuous(&mut self, pilot: &Pilot) {
        self.sampler.ess_threshold = 0.0;
        self.sampler.memory =
            (pilot.misfit > DEGENERATE).then_some(pilot.memory.max(SHORTEST_MEMORY));
    }
}

/// What a few runs of particle EIS show at one point.
pub(crate) struct Pilot {
    pub density: Arc<ImportanceDensity>,
    pub doubt: Option<Doubt>,
    /// The variance that the log-weights reach with no resampling.
    pub misfit: f64,
    /// The number of rows over which they gain a variance of 1.
    memory: f64,
    /// The least of its log-likelihoods.
    loglik: f64,
}

impl Problem<'_> {
    /// A pilot that looks only at how well the density fits, and not for reasons to doubt it.
    pub(crate) fn quick_pilot(
        &self,
        importance: &Importance,
        values: &[f64],
    ) -> Result<Pilot, Error> {
        let (model, key) = (self.family.at(values)?, self.key.named("pilot"));
        self.fly(importance.density(&*model, self.series, key)?, &*model, 1, None)
    }

    pub(crate) fn pilot(&self, importance: &Importance, values: &[f64]) -> Result<Pilot, Error> {
        let (model, key) = (self.family.at(values)?, self.key.named("pilot"));
        let density = importance.density(&*model, self.series, key)?;
        let doubt = Doubt::of_density(&density, &*model, self.series)?;
        self.fly(density, &*model, PILOT_RUNS, doubt)
    }

    fn fly(
        &self,
        density: Arc<ImportanceDensity>,
        model: &dyn CloudModel,
        runs: usize,
        doubt: Option<Doubt>,
    ) -> Result<Pilot, Error> {
        let (sampler, key) =
            (ImportanceSampler::particle_eis(PILOT_PARTICLES), self.key.named("pilot"));
        let run = |run: usize| {
            Ok::<_, Error>(sampler.run(&density, model, self.series, key.numbered(run as u64))?)
        };
        let (misfit, loglik, symptom) = match tasks::map(runs, run) {
            Ok(runs) if runs.iter().all(|estimate| estimate.run.loglik.is_finite()) => (
                runs.iter().map(|run| run.misfit).sum::<f64>() / runs.len() as f64,
                runs.iter().map(|run| run.run.loglik).fold(f64::INFINITY, f64::min),
                Doubt::of_tails(&runs),
            ),
            Err(error) if !error.is_numerical() => return Err(error),
            _ => (f64::INFINITY, f64::NEG_INFINITY, Some(Doubt::NotFitted(Termination::Failed))),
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
        let (first_choice, degenerate) = (estimator.method(), Doubt::Degenerate(pilot.misfit));
        let mut filter =
            Estimator::choose_filter(self.description(), self.series, &self.options, job)?;
        let too_brief = first_choice == Method::Eis
            && pilot.misfit > DEGENERATE
            && pilot.memory < SHORTEST_MEMORY;
        let doubt =
            match pilot.doubt.or((too_brief && filter.is_continuous()).then_some(degenerate)) {
                // Poor weights are still better than a filter's that collapse.
                Some(Doubt::HeavyTails(_) | Doubt::Degenerate(_))
                    if self.collapse(&filter, values)?.is_some() =>
                {
                    None
                }
                // So is a density that misses a mode, if the filter misses more.
                Some(Doubt::SecondMode(_))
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

    /// The filter's log-likelihood, if its weights collapse.
    fn collapse(&self, filter: &Estimator, values: &[f64]) -> Result<Option<f64>, Error> {
        match self.estimate(filter, values, self.key.named("pilot"), false, &self.step_meter(1)) {
            Ok(ImportanceRun { run, .. }) => {
                Ok((run.collapses > 0 || run.impossible.is_some()).then_some(run.loglik))
            }
            Err(error) if error.is_numerical() => Ok(Some(f64::NEG_INFINITY)),
            Err(error) => Err(error),
        }
    }
}
