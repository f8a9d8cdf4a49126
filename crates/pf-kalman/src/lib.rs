//! Exact filtering, smoothing and likelihood for linear Gaussian state-space models.
//!
//! ```
//! use pf_kalman::{Equation, Fixed, State, log_likelihood, smooth};
//!
//! // A local level: a random walk, seen with noise, about which nothing is known at first.
//! let system = Fixed {
//!     start: State::diffuse(1),
//!     transition: Equation::scalar(0.0, 1.0, 0.5),
//!     observation: Equation::scalar(0.0, 1.0, 2.0),
//! };
//! let series = [[4.0], [f64::NAN], [6.0]];
//! assert!(log_likelihood(&system, &series)? < 0.0);
//! assert!((smooth(&system, &series)?[1].mean()[0] - 5.0).abs() < 1e-12);
//! # Ok::<(), pf_kalman::Error>(())
//! ```
//!
//! NaN marks a missing value, and part of an observation may be missing. Any variance may be
//! singular. For a system that changes with time, implement [`System`], or step a [`Filter`].
//!
//! The filter takes the elements of an observation one at a time, and treats a diffuse start
//! exactly, by Durbin and Koopman's methods.

mod decorrelate;
mod error;
mod filter;
mod smoother;
mod state;
mod system;

pub use error::Error;
pub use filter::{Filter, log_likelihood};
pub use nalgebra::{DMatrix, DVector};
pub use smoother::smooth;
pub use state::State;
pub use system::{Equation, Fixed, System};
