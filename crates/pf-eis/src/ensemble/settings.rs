//! What a run takes, and what it gives.

/// The settings of a run.
#[derive(Clone, Debug)]
pub struct Ensemble {
    /// For each list of values. They come in antithetic pairs, so an odd number is rounded up.
    pub particles: usize,
    /// Give every list the same random numbers, and never resample.
    pub is_smooth: bool,
    /// See [`ImportanceSampler::memory`](crate::ImportanceSampler::memory).
    pub memory: Option<f64>,
}

/// The estimate at one list of values.
#[derive(Clone, Copy, Debug, Default)]
pub struct EnsembleRun {
    /// NaN if it failed.
    pub loglik: f64,
    /// See [`ImportanceRun::misfit`](crate::ImportanceRun::misfit).
    pub misfit: f64,
    /// Whether its density converged. That does not depend on the random numbers.
    pub is_converged: bool,
}
