//! The iterations of Algorithm 1, with their damping and their convergence rule.
//!
//! The mean log-weight is a lower bound on the log-likelihood, and a short enough step toward the
//! regressions' answer raises it. So a step that lowers it is tried again with more damping.

use crate::kernel::Kernel;
use crate::mixing::ScaleKernel;
use crate::{Error, ImportanceDensity, Termination};

/// Where the iterations begin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// From nothing. The first step is damped.
    Cold,
    /// From a rougher fit.
    Rough,
    /// From a fit at other parameter values, which is worth only a few iterations.
    Warm,
}

/// The shares of the old kernel that a step may keep: 1 − ζ, in the terms of §2.2.
const DAMPINGS: [f64; 9] = [0.0, 0.03, 0.2, 0.5, 0.75, 0.9, 0.97, 0.995, 0.9995];

/// Where the regressions get their points.
pub trait Design<const D: usize> {
    /// The points of one importance density, with the observations' log-densities there.
    type Sample: Default;

    /// A change in the mean log-weight, over so many steps, that does not matter.
    fn tolerance(&self, steps: usize) -> f64;

    /// For the kernels that this design made last. Returns the mean log-weight.
    fn forward_pass(
        &mut self,
        kernels: &[Kernel<f64, D>],
        sample: &mut Self::Sample,
    ) -> Result<f64, Error>;

    /// The backward pass of regressions (equation 10), from the kernels of that forward pass.
    fn backward_pass(
        &mut self,
        sample: &Self::Sample,
        damping: f64,
        kernels: &mut [Kernel<f64, D>],
    ) -> Result<(), Error>;
}

pub struct Ascent<const D: usize> {
    pub kernels: Vec<Kernel<f64, D>>,
    /// The last mean log-weight that was measured.
    pub bound: f64,
    pub damping: f64,
    pub iterations: usize,
    pub termination: Termination,
}

impl<const D: usize> Ascent<D> {
    fn failed(steps: usize, iterations: usize) -> Self {
        Self {
            kernels: vec![Kernel::flat([0.0; D]); steps],
            bound: f64::NEG_INFINITY,
            damping: 0.0,
            iterations,
            termination: Termination::Failed,
        }
    }

    pub fn into_density(self, scale_kernels: Vec<ScaleKernel>) -> ImportanceDensity {
        let Self { kernels, damping, iterations, termination, .. } = self;
        ImportanceDensity {
            states: D,
            kernels: Kernel::pack(&kernels),
            sites: Vec::new(),
            scale_kernels,
            damping,
            iterations,
            termination,
        }
    }
}

/// Iterates until a step gains less than the tolerance.
pub fn ascend<T: Design<D>, const D: usize>(
    design: &mut T,
    mut kernels: Vec<Kernel<f64, D>>,
    start: Start,
) -> Result<Ascent<D>, Error> {
    let (mut sample, mut trial_sample, mut trial) =
        (Default::default(), Default::default(), Vec::new());
    let mut bound = design.forward_pass(&kernels, &mut sample)?;
    if !bound.is_finite() {
        return Ok(Ascent::failed(kernels.len(), 0));
    }
    let (mut level, mut rejected) = (usize::from(start == Start::Cold), false);
    let most = if start == Start::Warm { 12 } else { 150 };
    for iterations in 1..=most {
        let damping = DAMPINGS[level];
        trial.clone_from(&kernels);
        design.backward_pass(&sample, damping, &mut trial)?;
        let trial_bound = design.forward_pass(&trial, &mut trial_sample)?;
        let gain = if trial_bound.is_finite() { trial_bound - bound } else { f64::NEG_INFINITY };
        let tolerance = design.tolerance(kernels.len()) + 1e-12 * bound.abs();
        if gain.abs() < tolerance * (1.0 - damping) && (level == 0 || rejected) {
            // The last forward pass is paid for, and the step from it is too short to need a check.
            design.backward_pass(&trial_sample, damping, &mut trial)?;
            return Ok(Ascent {
                kernels: trial,
                bound: trial_bound,
                damping,
                iterations: iterations + 1,
                termination: Termination::Converged,
            });
        }
        if gain > 0.0 {
            std::mem::swap(&mut kernels, &mut trial);
            std::mem::swap(&mut sample, &mut trial_sample);
            (bound, level) = (trial_bound, level.saturating_sub(1));
        } else if level + 1 < DAMPINGS.len() {
            (level, rejected) = ((level + 1).max(2), true);
        } else {
            return Ok(Ascent {
                kernels,
                bound,
                damping: 0.5,
                iterations,
                termination: Termination::Stalled,
            });
        }
    }
    Ok(Ascent {
        kernels,
        bound,
        damping: DAMPINGS[level],
        iterations: most,
        termination: Termination::OutOfIterations,
    })
}

/// Makes a fixed number of steps.
pub fn repeat<T: Design<D>, const D: usize>(
    design: &mut T,
    mut kernels: Vec<Kernel<f64, D>>,
    iterations: usize,
    damping: f64,
) -> Result<Ascent<D>, Error> {
    let (mut sample, mut bound) = (Default::default(), f64::NAN);
    for iteration in 0..iterations {
        bound = design.forward_pass(&kernels, &mut sample)?;
        if !bound.is_finite() {
            return Ok(Ascent::failed(kernels.len(), iteration));
        }
        design.backward_pass(&sample, damping, &mut kernels)?;
    }
    Ok(Ascent { kernels, bound, damping, iterations, termination: Termination::Frozen })
}
