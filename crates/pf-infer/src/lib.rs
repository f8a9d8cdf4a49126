//! From a model and a series to answers, each with its error.
//!
//! ```
//! use pf_infer::{FitOptions, Problem};
//! use pf_models::builtin::{Options, by_name};
//! use pf_models::{Key, Series, simulate};
//!
//! let family = by_name("ar1-noise", &Options::default())?;
//! let path = simulate(&*family.at(&[1.0, 0.9, 0.5, 1.0])?, Series::missing(2000, 1), Key::new(1))?;
//!
//! let fit = Problem::new(&*family, &path.series)?.fit(&FitOptions::default())?;
//! let phi = &fit.estimates[1];
//! assert!(fit.converged() && (phi.value - 0.9).abs() < 4.0 * phi.std_error);
//! # Ok::<(), pf_infer::Error>(())
//! ```
//!
//! Work runs on the current rayon pool, or on other [`Workers`]. The seed alone fixes each result.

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
    Conditions, Covariance, Estimate, Fit, FitOptions, MomentFit, Optimizer, Profile, Standing,
    Termination,
};
pub use forecast::{FORECAST_QUANTILES, Forecast, Outlook};
pub use importance::Doubt;
pub use learn::{LearnOptions, Learned, Learner};
pub use likelihood::{Likelihood, WeightReport};
pub use method::{Adaption, Method};
pub use options::MethodOptions;
pub use pf_filters::{Bandwidth, Jitter, JitterLaw, Sampling, Scheme};
pub use posterior::{Draw, Marginal, Posterior, SampleOptions, Sampler};
pub use problem::Problem;
pub use progress::Progress;
pub use smooth::{Smoothed, Smoother, representative_draws};
pub use states::{Filtered, QUANTILES, StatePath};
pub use store::Store;
pub use tasks::{Receipt, Task, Threads, Workers};
pub use warning::Warning;
