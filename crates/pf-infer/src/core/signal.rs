//! EIS in the space of the signal as an estimator.

use super::engine::Engine;
use super::progress::Counter;
use crate::{EisDiagnostic, Error, Estimator, Problem};
use pf_eis::signal::SignalDensity;
use pf_eis::{ImportanceRun, Termination};
use pf_models::{CloudModel, Key, Series};

impl Estimator {
    /// Whether it fits a site to each observation's signal.
    pub(crate) fn has_sites(&self) -> bool {
        matches!(self.engine(), Engine::Signal | Engine::SignalMode | Engine::Sites)
    }

    pub(crate) fn signal_density<'a>(
        &self,
        model: &'a dyn CloudModel,
        series: &'a Series,
    ) -> Result<SignalDensity<'a>, Error> {
        let nearby = self.nearby_sites.as_deref();
        Ok(match self.engine() {
            Engine::SignalMode => SignalDensity::laplace(model, series, nearby),
            // Draws correct for sites that are out of place, but differences would show the jumps.
            _ => SignalDensity::new(
                model,
                series,
                nearby,
                if self.is_continuous() { 2e-4 } else { 0.05 },
            ),
        }?)
    }
}

impl Problem<'_> {
    pub(crate) fn estimate_by_signals(
        &self,
        estimator: &Estimator,
        model: &dyn CloudModel,
        key: Key,
        terms: bool,
        counter: &Counter,
    ) -> Result<ImportanceRun, Error> {
        let (density, sampler) = (
            estimator.signal_density(model, self.series)?,
            estimator.sampler.as_ref().expect("it draws"),
        );
        let mut tally = counter.tally(sampler.particles);
        let mut estimate = density.run(sampler, key, &mut || tally.count())?;
        if terms {
            estimate.terms = density.terms()?;
        }
        tally.finish().map(|()| estimate)
    }

    /// Starts the estimator's later fits from the sites at these values. Returns what is wrong with them.
    pub(crate) fn fit_sites(
        &self,
        estimator: &mut Estimator,
        values: &[f64],
    ) -> Result<Option<EisDiagnostic>, Error> {
        let model = self.family.at(values)?;
        let density = estimator.signal_density(&*model, self.series)?;
        estimator.nearby_sites = Some(density.sites().into());
        let may_have_modes = estimator.sampler.is_some()
            && !self.description().form.signals.is_some_and(|own| own.are_monotone);
        let second_mode = may_have_modes.then(|| density.second_mode()).flatten();
        let unfitted = (!density.is_converged)
            .then_some(EisDiagnostic::NotFitted(Termination::OutOfIterations));
        Ok(second_mode.map(EisDiagnostic::SecondMode).or(unfitted))
    }

    /// The same, if the estimator draws signals.
    pub(crate) fn settle_sites(
        &self,
        estimator: &mut Estimator,
        values: &[f64],
    ) -> Result<Option<EisDiagnostic>, Error> {
        if estimator.sampler.is_some() && !self.series.is_empty() {
            self.fit_sites(estimator, values)
        } else {
            Ok(None)
        }
    }
}
