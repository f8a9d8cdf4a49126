//! EIS and particle EIS as estimators, and where each run's density comes from.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::progress::Counter;
use crate::{EisDiagnostic, Error, Job, Method, MethodOptions};
use pf_eis::{
    Fitter, ImportanceDensity, ImportanceRun, ImportanceSampler, Iterations, Termination,
};
use pf_models::{CloudModel, Key, Series};

/// Where the density of a run comes from.
#[derive(Clone, Debug)]
pub(crate) enum DensitySource {
    /// A fit from nothing, and then this many more iterations.
    Fresh { polish: usize },
    /// The same with no polish, from one nearby. It has all that a warm start needs of it.
    Thorough(Arc<ImportanceDensity>),
    /// A fit from one at fixed parameter values.
    Warm(Arc<ImportanceDensity>, Iterations),
    /// The same until it converges, and then further unless it had nothing to do. That hides the jumps
    /// which a varying number of iterations leaves.
    Polished(Arc<ImportanceDensity>),
    /// A fit at the same parameter values.
    Reused(Arc<ImportanceDensity>),
}

impl DensitySource {
    /// A fixed number of further iterations smooths the jumps that a varying number leaves.
    pub const SMOOTH: Self = Self::Fresh { polish: 6 };
}

/// The settings of EIS or particle EIS.
#[derive(Clone, Debug)]
pub(crate) struct Importance {
    pub fitter: Fitter,
    pub sampler: ImportanceSampler,
    pub source: DensitySource,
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
        Ok(Self { fitter, sampler, source: DensitySource::Fresh { polish: 0 } })
    }

    pub fn density(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Arc<ImportanceDensity>, Error> {
        let refit = |start, iterations| self.fitter.refit(start, iterations, model, series, key);
        Ok(match &self.source {
            DensitySource::Reused(density) => density.clone(),
            DensitySource::Warm(start, iterations) => refit(start, *iterations)?.into(),
            DensitySource::Thorough(start) => {
                self.fitter.fit_from(start, model, series, key)?.into()
            }
            DensitySource::Polished(start) => match refit(start, Iterations::UntilConverged)? {
                rough
                    if rough.iterations() > 2 && rough.termination() == Termination::Converged =>
                {
                    self.fitter.refit(&rough, Iterations::Frozen(2), model, series, key)?.into()
                }
                density => density.into(),
            },
            DensitySource::Fresh { polish } => {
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
    pub fn fit_once(
        &mut self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<Option<EisDiagnostic>, Error> {
        let density = self.density(model, series, key)?;
        let doubt = EisDiagnostic::of_density(&density, model, series)?;
        self.source = DensitySource::Reused(density);
        Ok(doubt)
    }

    pub fn run(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
        terms: bool,
        counter: &Counter,
    ) -> Result<ImportanceRun, Error> {
        let (density, mut sampler) = (self.density(model, series, key)?, self.sampler.clone());
        sampler.terms = terms;
        let mut tally = counter.tally(sampler.particles);
        let watch: &mut dyn FnMut() -> ControlFlow<()> = &mut || tally.count();
        let estimate = sampler.run_with(&density, model, series, key, watch)?;
        tally.finish().map(|()| estimate)
    }
}
