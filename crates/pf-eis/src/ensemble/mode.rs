//! The likeliest path where the transition is not linear.

use super::fit::Densities;
use super::run;
use super::settings::Ensemble;
use crate::marginals::Marginals;
use crate::nodes::TAYLOR;
use crate::target::Target;
use crate::{Error, ImportanceDensity, Termination};
use pf_num::BLOCK;

/// Laplace's approximation under any Gaussian transition, with the same values in every lane. With the
/// nodes drawn in, an iteration is a step of Newton's method that allows for the transition's curvature.
pub fn about_mode<const D: usize>(
    start: Marginals,
    target: Target,
) -> Result<(ImportanceDensity, f64), Error> {
    const MOST_ITERATIONS: usize = 60;
    let mut densities = Densities::<D>::new(&[start], target, TAYLOR)?;
    densities.converge(1e-7, MOST_ITERATIONS)?;
    let density = ImportanceDensity {
        states: D,
        kernels: densities.kernels.iter().step_by(BLOCK).copied().collect(),
        sites: Vec::new(),
        scale_kernels: Vec::new(),
        damping: 0.0,
        iterations: 0,
        termination: if densities.is_converged[0] {
            Termination::Converged
        } else {
            Termination::OutOfIterations
        },
    };
    // The approximation is the weight of the path that no noise gives.
    let central = Ensemble { particles: 1, is_smooth: true, memory: None };
    Ok((density, run::estimate(&central, densities, None)?[0].loglik))
}
