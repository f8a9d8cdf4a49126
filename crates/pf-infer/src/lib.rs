#![doc = include_str!("../README.md")]

mod compare;
mod convergence;
mod diagnose;
mod engine;
mod error;
mod estimator;
mod fit;
mod forecast;
mod importance;
mod learn;
mod likelihood;
mod method;
pub mod mitisem;
mod options;
mod posterior;
mod problem;
mod progress;
mod smooth;
mod states;
mod store;
mod tasks;
mod warning;

pub use compare::{Candidate, Comparison, RatioTest, Score};
pub use convergence::Convergence;
pub use diagnose::{Diagnosis, Residuals, Test, test_uniforms};
pub use error::Error;
pub use estimator::{Estimator, Job};
pub use fit::{
    Conditions, Covariance, Estimate, Fit, FitOptions, Intervals, Maximum, MomentFit, Optimizer,
    Profile, Standing, Termination,
};
pub use forecast::{FORECAST_QUANTILES, Forecast, Outlook};
pub use importance::Doubt;
pub use learn::{LearnOptions, Learned, Learner};
pub use likelihood::{Likelihood, WeightReport};
pub use method::{Adaption, Method};
pub use options::MethodOptions;
pub use pf_filters::{Bandwidth, Jitter, JitterLaw, Sampling, Scheme};
pub use pf_num::{LogMean, Persist, Tape};
pub use posterior::{Draw, Marginal, Posterior, SampleOptions, Sampler};
pub use problem::Problem;
pub use progress::Progress;
pub use smooth::{Smoothed, Smoother, representative_draws};
pub use states::{Filtered, QUANTILES, StatePath};
pub use store::Store;
pub use tasks::{Receipt, Task, Threads, Workers};
pub use warning::Warning;
