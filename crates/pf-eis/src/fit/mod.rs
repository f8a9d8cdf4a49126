//! Algorithm 1: fitting the importance density.

mod ascent;
mod nodes;
mod outliers;
mod quadrature;
mod regression;
mod simulation;

use crate::kernel::Kernel;
use crate::target::Target;
use crate::{Error, ImportanceDensity, Termination};
use ascent::{Ascent, Design, Start, ascend, repeat};
use pf_models::{CloudModel, Key, Series};
use quadrature::Quadrature;
use simulation::Simulation;

/// How many iterations a refit makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Iterations {
    /// As many as the convergence rule asks for. If a dozen are not enough, the start was too far
    /// away, and the density is fitted from nothing.
    UntilConverged,
    /// Just so many, with no step rejected, so that the density is smooth in the parameters.
    Frozen(usize),
}

/// The settings of Algorithm 1.
///
/// A linear transition is fitted by quadrature, with no random numbers. Any other is fitted so
/// with its leverage switched off, and from there by regressions on simulated trajectories.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Fitter {
    /// S: the number of trajectories. If it is given, even a linear transition is fitted by them.
    pub trajectories: Option<usize>,
    /// Leave the variances of Student's t shocks to their prior: partial EIS, and not full.
    pub partial: bool,
}

impl Fitter {
    /// Fits a density from nothing. `key` names the common random numbers, which are independent of
    /// those that an [`ImportanceSampler`](crate::ImportanceSampler) draws from any key.
    pub fn fit(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let target = Target::new(model, series)?;
        with_states!(target.states, D => self.fit_sized::<D>(target, key))
    }

    /// Fits a density from one that was fitted to the same series, at other parameter values.
    ///
    /// Before any iteration, a density from [`fit`](Self::fit) is carried over: what it learnt of each
    /// observation is kept, and joined up by the new transition. That alone is often enough.
    ///
    /// Inside a Markov chain, `start` must not depend on the chain's current point.
    pub fn refit(
        &self,
        start: &ImportanceDensity,
        iterations: Iterations,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let target = Target::new(model, series)?;
        start.check_suits(&target)?;
        let density = with_states!(target.states, D => self.refit_sized::<D>(start, iterations, target, key))?;
        match (iterations, density.termination) {
            (Iterations::Frozen(_), _) | (_, Termination::Converged) => Ok(density),
            _ => self.fit(model, series, key),
        }
    }

    fn simulates(&self, target: &Target) -> bool {
        self.trajectories.is_some() || !target.is_linear()
    }

    fn fit_sized<const D: usize>(
        &self,
        target: Target,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let mut quadrature = Quadrature::<D>::new(target, &[])?;
        let start = quadrature.narrow_start();
        let rough = ascend(&mut quadrature, start, Start::Cold)?;
        let rough = outliers::reconsider(&mut quadrature, target, rough);
        if !self.simulates(&target) {
            let sites = Kernel::pack(&quadrature.sites(&rough.kernels));
            return Ok(ImportanceDensity { sites, ..rough.into_density(Vec::new()) });
        }
        let mut simulation = Simulation::new(target, self.trajectories, self.partial, key)?;
        let mut ascent = ascend(&mut simulation, rough.kernels, Start::Rough)?;
        ascent.iterations += rough.iterations;
        let sites = Kernel::pack(&Quadrature::new(target, &ascent.kernels)?.sites(&ascent.kernels));
        Ok(ImportanceDensity { sites, ..simulation.finish(ascent) })
    }

    fn refit_sized<const D: usize>(
        &self,
        start: &ImportanceDensity,
        iterations: Iterations,
        target: Target,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let unpack = |packed: &[f64]| {
            (0..target.steps()).map(|step| Kernel::<_, D>::unpack(packed, step)).collect()
        };
        let mut kernels: Vec<_> = unpack(&start.kernels);
        let mut quadrature = Quadrature::new(target, &kernels)?;
        // Old kernels with no sites are their own start: a step that is wholly held back.
        let (sites, hold) =
            if start.sites.is_empty() { (&start.kernels, 1.0) } else { (&start.sites, 0.0) };
        quadrature.improve(&unpack(sites), hold, &mut kernels)?;
        if !self.simulates(&target) || iterations == Iterations::Frozen(0) {
            let ascent = iterate(&mut quadrature, kernels, iterations, start.hold)?;
            return Ok(ascent.into_density(start.scale_kernels.clone()));
        }
        let mut simulation = Simulation::new(target, self.trajectories, self.partial, key)?;
        let ascent = iterate(&mut simulation, kernels, iterations, start.hold)?;
        Ok(simulation.finish(ascent))
    }
}

fn iterate<const D: usize>(
    design: &mut impl Design<D>,
    kernels: Vec<Kernel<f64, D>>,
    iterations: Iterations,
    hold: f64,
) -> Result<Ascent<D>, Error> {
    match iterations {
        Iterations::UntilConverged => ascend(design, kernels, Start::Warm),
        Iterations::Frozen(count) => repeat(design, kernels, count, hold),
    }
}
