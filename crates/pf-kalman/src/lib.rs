#![doc = include_str!("../README.md")]

mod decorrelate;
mod direction;
mod equation;
mod error;
mod factor;
mod filter;
mod measurement;
mod smoother;
#[doc(hidden)]
pub mod sparse;
mod state;
mod system;
mod variance;

pub use equation::Equation;
pub use error::Error;
pub use filter::{Filter, log_likelihood};
pub use nalgebra::{DMatrix, DVector};
pub use smoother::smooth;
pub use state::State;
pub use system::{Fixed, System};
