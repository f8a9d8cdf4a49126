//! A standard deviation, ready for a density.

use crate::Real;

/// A standard deviation, with the constants that a density needs.
#[derive(Clone, Copy, Debug)]
pub struct Scale<R> {
    pub(crate) sd: R,
    pub(crate) inverse: R,
    pub(crate) log: R,
}

impl<R: Real> Scale<R> {
    /// From a standard deviation. If it is 0, the density is 0 everywhere.
    #[inline(always)]
    pub fn new(sd: R) -> Self {
        let log = R::select(sd.equals(sd.constant(0.0)), sd.constant(f64::INFINITY), sd.ln());
        Self { sd, inverse: (1.0 / sd).at_most(f64::MAX), log }
    }

    /// From the log of a variance. Whatever a formula does not use is never computed.
    #[inline(always)]
    pub fn from_log_variance(log_variance: R) -> Self {
        let log = 0.5 * log_variance;
        // The cap keeps a deviation of exactly 0 from making 0 × ∞.
        Self { sd: log.exp(), inverse: (-0.5 * log_variance).exp_finite(), log }
    }

    /// The standard deviation.
    #[inline(always)]
    pub fn sd(&self) -> R {
        self.sd
    }
}
