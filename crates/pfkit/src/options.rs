//! The choices that every question shares.

use std::sync::Arc;

use crate::file::File;
use crate::log::{Log, Observer};
use crate::stored::Estimates;
use pf_infer::{MethodOptions, Threads, Workers};

/// The parameter values, the method, and how the work is run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// Parameter values; for a fit or a sampler, where to start. They override the estimates.
    pub params: Vec<(String, f64)>,
    /// Parameters to hold at these values.
    pub fixed: Vec<(String, f64)>,
    /// An earlier fit or posterior to take the values from.
    pub estimates: Option<Estimates>,
    /// How the likelihood is computed.
    pub method: MethodOptions,
    /// The seed of the random numbers.
    pub seed: u64,
    /// Where progress is saved and taken up again: for `filter`, `sample`, `learn`, a fit by iterated
    /// filtering, or many series.
    pub checkpoint: Option<File>,
    /// What hears of progress, notes and warnings.
    pub observer: Arc<dyn Observer>,
    /// What runs independent tasks. The results do not depend on it.
    pub workers: Arc<dyn Workers + Send>,
    /// Of several processes that ask the same question, only the leader writes a checkpoint and
    /// collects the results of many series.
    pub is_leader: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            params: Vec::new(),
            fixed: Vec::new(),
            estimates: None,
            method: MethodOptions::default(),
            seed: Self::DEFAULT_SEED,
            checkpoint: None,
            observer: Arc::new(()),
            workers: Arc::new(Threads),
            is_leader: true,
        }
    }
}

impl Options {
    /// The seed that is used unless another is given.
    pub const DEFAULT_SEED: u64 = pf_infer::Problem::DEFAULT_SEED;

    pub(crate) fn log(&self) -> Log<'_> {
        Log::new(&*self.observer, self.seed)
    }

    pub(crate) fn has_no_values(&self) -> bool {
        self.params.is_empty() && self.estimates.is_none()
    }
}
