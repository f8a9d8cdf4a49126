//! Algorithm 1: fitting the importance density.
//!
//! ```text
//! q(x_t | x_{t−1}) = p(x_t | x_{t−1}) k_t(x_t) / χ_t(x_{t−1}),   χ_t(x_{t−1}) = ∫ p(x_t | x_{t−1}) k_t(x_t) dx_t
//! ```
//!
//! Each iteration places points under q. Then, from the last step back, it regresses
//! log p(y_t | x_t) + log χ_{t+1}(x_t) on a quadratic in x_t, which gives the new log k_t.
//!
//! Scharth and Kohn, *Particle Efficient Importance Sampling*.

mod ascent;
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
        with_states!(target.states, D => self.fit_sized::<D>(None, target, key))
    }

    /// Like [`fit`](Self::fit), from a density at nearby parameter values, such as a
    /// [`Laplace`](crate::Laplace) approximation's.
    pub fn fit_from(
        &self,
        start: &ImportanceDensity,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let target = Target::new(model, series)?;
        start.check_suits(&target)?;
        with_states!(target.states, D => self.fit_sized::<D>(Some(start), target, key))
    }

    /// Fits a density from one that was fitted to the same series, at other parameter values.
    ///
    /// Before any iteration, a density from [`fit`](Self::fit) is carried over: its Gaussian approximation
    /// of each p(y_t | x_t) is kept, and combined with the new transition. That alone is often enough.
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
        let outcome =
            with_states!(target.states, D => self.refit_sized::<D>(start, iterations, target, key));
        // From a start that is far off, the nodes may reach states at which the model is not defined.
        let has_converged =
            outcome.as_ref().is_ok_and(|density| density.termination == Termination::Converged);
        if has_converged || iterations != Iterations::UntilConverged {
            outcome
        } else {
            self.fit(model, series, key)
        }
    }

    fn simulates(&self, target: &Target) -> bool {
        self.trajectories.is_some() || !target.is_linear()
    }

    fn fit_sized<const D: usize>(
        &self,
        start: Option<&ImportanceDensity>,
        target: Target,
        key: Key,
    ) -> Result<ImportanceDensity, Error> {
        let mut quadrature = Quadrature::<D>::new(target, &[])?;
        let rough = match start.map(|start| from_start(&mut quadrature, start)).transpose()? {
            Some(Some(ascent)) => outliers::refit_if_outliers(&mut quadrature, target, ascent),
            _ => from_nothing(&mut quadrature, target)?,
        };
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
        let mut quadrature = Quadrature::new(target, &Kernel::<_, D>::unpack_all(&start.kernels))?;
        let kernels = carried(&mut quadrature, start)?;
        if !self.simulates(&target) || iterations == Iterations::Frozen(0) {
            let ascent = iterate(&mut quadrature, kernels, iterations, start.damping)?;
            return Ok(ascent.into_density(start.scale_kernels.clone()));
        }
        let mut simulation = Simulation::new(target, self.trajectories, self.partial, key)?;
        let ascent = iterate(&mut simulation, kernels, iterations, start.damping)?;
        Ok(simulation.finish(ascent))
    }
}

/// Laplace's approximation under a linear transition: the density about the likeliest path, and the
/// log-likelihood that it gives.
pub fn about_mode<const D: usize>(
    start: Option<&ImportanceDensity>,
    target: Target,
    tolerance: f64,
) -> Result<(ImportanceDensity, f64), Error> {
    let mut newton = Quadrature::<D>::new(target, &[])?.seeking_mode(tolerance);
    let warm = start.map(|start| from_start(&mut newton, start)).transpose()?.flatten();
    let is_newton_step = warm.as_ref().is_some_and(|ascent| ascent.damping == 0.0);
    let mut ascent = match warm {
        Some(ascent) => ascent,
        None => from_nothing(&mut newton, target)?,
    };
    // A damped step has not the mode's curvature, and the search for outliers leaves its own behind.
    if !is_newton_step && ascent.bound.is_finite() {
        let (kernels, mut sites) = (&mut ascent.kernels, Vec::new());
        newton.backward_pass(&kernels.clone(), 1.0, kernels)?;
        ascent.bound = newton.forward_pass(kernels, &mut sites)?;
        newton.backward_pass(&sites, 0.0, kernels)?;
    }
    let (loglik, sites) = (ascent.bound + newton.log_volume(), newton.sites(&ascent.kernels));
    Ok((
        ImportanceDensity { sites: Kernel::pack(&sites), ..ascent.into_density(Vec::new()) },
        loglik,
    ))
}

/// `None` if the start is too far away.
fn from_start<const D: usize>(
    quadrature: &mut Quadrature<D>,
    start: &ImportanceDensity,
) -> Result<Option<Ascent<D>>, Error> {
    let kernels = carried(quadrature, start)?;
    let ascent = ascend(quadrature, kernels, Start::Warm).ok();
    Ok(ascent.filter(|ascent| ascent.termination == Termination::Converged))
}

fn from_nothing<const D: usize>(
    quadrature: &mut Quadrature<D>,
    target: Target,
) -> Result<Ascent<D>, Error> {
    let narrow = quadrature.narrow_start();
    let ascent = ascend(quadrature, narrow, Start::Cold)?;
    Ok(outliers::refit_if_outliers(quadrature, target, ascent))
}

/// The kernels that an old density's sites make with the new transition.
fn carried<const D: usize>(
    quadrature: &mut Quadrature<D>,
    start: &ImportanceDensity,
) -> Result<Vec<Kernel<f64, D>>, Error> {
    let mut kernels = Kernel::unpack_all(&start.kernels);
    // Old kernels with no sites are their own start: a step that is wholly damped.
    let (sites, damping) =
        if start.sites.is_empty() { (&start.kernels, 1.0) } else { (&start.sites, 0.0) };
    quadrature.backward_pass(&Kernel::unpack_all(sites), damping, &mut kernels)?;
    Ok(kernels)
}

fn iterate<const D: usize>(
    design: &mut impl Design<D>,
    kernels: Vec<Kernel<f64, D>>,
    iterations: Iterations,
    damping: f64,
) -> Result<Ascent<D>, Error> {
    match iterations {
        Iterations::UntilConverged => ascend(design, kernels, Start::Warm),
        Iterations::Frozen(count) => repeat(design, kernels, count, damping),
    }
}
