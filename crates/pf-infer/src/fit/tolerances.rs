//! The steps of the finite differences and the tolerances of a search, for each kind of estimator.

use crate::Estimator;

/// They are coarser for a noisier likelihood. Lengths are in standard errors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerances {
    /// The step of a central difference.
    pub slope_step: f64,
    /// The step of a second difference. A simulated surface has small kinks, so this is long.
    pub curvature_step: f64,
    /// The slope at which climbing stops.
    pub slope: f64,
    /// The longest Newton step that still counts as convergence.
    pub newton_step: f64,
    /// A change in the log-likelihood that means nothing.
    pub loglik: f64,
    /// A curvature that cannot be told from 0, where 1 is that of a well-identified direction.
    pub curvature: f64,
}

impl Tolerances {
    /// For a likelihood with jumps, whose derivatives come from a regression.
    pub const ROUGH: Self = Self {
        slope_step: 2.5,
        curvature_step: 0.7,
        slope: 0.3,
        newton_step: 0.6,
        loglik: 1.5,
        curvature: 0.05,
    };

    pub fn of(estimator: &Estimator) -> Self {
        if estimator.method().is_exact() {
            Self {
                slope_step: 0.005,
                curvature_step: 0.05,
                slope: 3e-4,
                newton_step: 0.005,
                loglik: 0.002,
                curvature: 0.005,
            }
        } else if estimator.method().is_deterministic() {
            Self {
                slope_step: 0.02,
                curvature_step: 0.1,
                slope: 2e-3,
                newton_step: 0.02,
                loglik: 0.01,
                curvature: 0.01,
            }
        } else if estimator.is_continuous() && estimator.importance().is_some() {
            Self {
                slope_step: 0.02,
                curvature_step: 0.2,
                // One more Newton step follows, on the mean gradient of many seeds.
                slope: if estimator.has_gradient() { 0.04 } else { 0.01 },
                newton_step: if estimator.has_gradient() { 0.1 } else { 0.05 },
                loglik: 0.03,
                curvature: 0.01,
            }
        } else if estimator.is_continuous() {
            Self {
                slope_step: 0.15,
                curvature_step: 0.6,
                slope: 0.02,
                newton_step: 0.2,
                loglik: 0.03,
                curvature: 0.02,
            }
        } else {
            Self::ROUGH
        }
    }
}
