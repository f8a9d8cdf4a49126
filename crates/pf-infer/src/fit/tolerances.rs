//! The steps of the finite differences and the tolerances of a search, for each kind of estimator.

use crate::Estimator;

/// How finely a surface can be read. Lengths are in standard errors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grain {
    /// The step of a central difference.
    pub slope_step: f64,
    /// The step of a second difference. A simulated surface has small kinks, so this is long.
    pub curvature_step: f64,
    /// The slope at which climbing stops.
    pub level: f64,
    /// The longest Newton step that still counts as convergence.
    pub near: f64,
    /// A change in the log-likelihood that means nothing.
    pub slight: f64,
    /// A curvature that cannot be told from 0, where 1 is that of a well-identified direction.
    pub flat: f64,
}

impl Grain {
    /// That of a surface which must be read by regression.
    pub const ROUGH: Self = Self {
        slope_step: 2.5,
        curvature_step: 0.7,
        level: 0.3,
        near: 0.6,
        slight: 1.5,
        flat: 0.05,
    };

    pub fn of(estimator: &Estimator) -> Self {
        if estimator.method().is_exact() {
            Self {
                slope_step: 0.005,
                curvature_step: 0.05,
                level: 3e-4,
                near: 0.005,
                slight: 0.002,
                flat: 0.005,
            }
        } else if estimator.is_continuous() && estimator.importance().is_some() {
            Self {
                slope_step: 0.02,
                curvature_step: 0.2,
                level: 0.01,
                near: 0.05,
                slight: 0.03,
                flat: 0.01,
            }
        } else if estimator.is_continuous() {
            Self {
                slope_step: 0.15,
                curvature_step: 0.6,
                level: 0.02,
                near: 0.2,
                slight: 0.03,
                flat: 0.02,
            }
        } else {
            Self::ROUGH
        }
    }
}
