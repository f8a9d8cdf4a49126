//! Pieces for models with normal states.

use crate::law::Normal;
use crate::{Adapted, Real};

/// A standard deviation, with the constants that a density needs.
#[derive(Clone, Copy, Debug)]
pub struct Scale<R> {
    pub(crate) sd: R,
    pub(crate) inverse: R,
    pub(crate) log: R,
}

impl<R: Real> Scale<R> {
    /// From a standard deviation.
    #[inline(always)]
    pub fn new(sd: R) -> Self {
        Self { sd, inverse: (1.0 / sd).at_most(f64::MAX), log: sd.ln() }
    }

    /// From the log of a variance. Whatever a formula does not use is never computed.
    #[inline(always)]
    pub fn from_log_variance(log_variance: R) -> Self {
        let log = 0.5 * log_variance;
        // The cap keeps a deviation of exactly 0 from making 0 × ∞.
        Self { sd: log.exp(), inverse: (-log).exp().at_most(f64::MAX), log }
    }

    /// The standard deviation.
    #[inline(always)]
    pub fn sd(&self) -> R {
        self.sd
    }
}

/// The normal law of one element of the state.
#[derive(Clone, Copy, Debug)]
pub struct Gaussian<R> {
    /// The mean.
    pub mean: R,
    /// The standard deviation.
    pub sd: R,
}

impl<R: Real> Gaussian<R> {
    /// The value at a standard normal.
    #[inline(always)]
    pub fn at(self, noise: R) -> R {
        self.sd.mul_add(noise, self.mean)
    }

    /// Full adaption when the state is seen as `y`, with normal noise of deviation `noise_sd`.
    #[inline(always)]
    pub fn seen_with_noise(self, y: R, noise_sd: R, noise: R) -> Adapted<R, 1> {
        let total = Scale::new((self.sd.square() + noise_sd.square()).sqrt());
        let share = self.sd * total.inverse;
        let given =
            Self { mean: self.mean + share.square() * (y - self.mean), sd: share * noise_sd };
        Adapted {
            log_predictive: Normal::new(self.mean, total).log_density_at(y),
            state: [given.at(noise)],
        }
    }
}
