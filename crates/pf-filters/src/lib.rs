//! Filters for any model: particle, grid and exact.
//!
//! A [`Filter`] takes one row at a time, in memory that does not grow with the series. [`run`]
//! folds that step over a whole series.
//!
//! ```
//! use pf_filters::{ParticleFilter, Settings, run};
//! use pf_models::builtin::{Options, by_name};
//! use pf_models::{Key, Series};
//!
//! let sv = by_name("sv", &Options::default())?;
//! let model = sv.at(&[-0.9, 0.975, 0.16])?;
//! let series = Series::new(&[0.3, -1.1, f64::NAN, 0.6])?;
//! let mut filter = ParticleFilter::bootstrap(&*model, &Settings::new(1000), Key::new(1))?;
//! assert!((run(&mut filter, &series)?.loglik + 3.7).abs() < 0.1);
//! # Ok::<(), pf_filters::Error>(())
//! ```

mod error;
mod filter;
mod finite;
mod fixed_lag;
mod grid;
mod jittered;
mod kalman;
mod marginal;
mod particle;
mod prediction;
mod proposals;
pub mod smoothing;
mod strata;

pub use error::Error;
pub use filter::{Filter, Record, Run, first_gap, run, run_with};
pub use finite::FiniteFilter;
pub use fixed_lag::FixedLag;
pub use grid::GridFilter;
pub use jittered::JitteredFilter;
pub use kalman::KalmanFilter;
pub use marginal::{Atoms, Marginal};
pub use particle::{ParticleFilter, Sampling, Selection, Settings};
pub use pf_num::Moments;
pub use pf_resample::{Bandwidth, Jitter, JitterLaw, Scheme};
pub use pf_rng::Spread;
pub use prediction::transform;
pub use proposals::{
    Auxiliary, Bootstrap, FullyAdapted, GlobalTaylor, Proposal, SimulatedDensity, Stage, Taylor,
};
pub use strata::{Strata, StratumEstimator};
