//! What every question rests on: a problem, the estimators of its likelihood, and the means to
//! spread, watch and save the work.

pub mod diagnostic;
pub mod engine;
pub mod error;
pub mod estimator;
pub mod importance;
pub mod likelihood;
pub mod method;
pub mod nearby;
pub mod options;
pub mod pilot;
pub mod problem;
pub mod progress;
pub mod score;
pub mod signal;
pub mod store;
pub mod tasks;
pub mod termination;
pub mod tracker;
pub mod warning;
pub mod weights;

/// The probabilities of the quantiles in a [`StatePath`](crate::StatePath).
pub const QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];
