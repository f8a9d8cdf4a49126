#![doc = include_str!("../README.md")]

mod decorrelate;
mod direction;
mod error;
mod factor;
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
