//! Linear Gaussian states of any size, with sparse equations and a diffuse start.
//!
//! ```text
//! x₁ = a + B x₀        xₜ = c + T xₜ₋₁ + R ηₜ        θₜ = d + Z xₜ
//! ```
//!
//! Each element of x₀ is diffuse, standard normal, part of a stationary law, or 0. The signals θ
//! are seen with normal noise, or through any density that a [`Site`] stands in for.

mod conditional;
mod filter;
mod layout;
mod matrix;
mod prior;
mod regression;
mod simulation;
mod smoother;
mod stationary;
mod system;

pub use conditional::{Conditional, Signals, Site};
pub use filter::Filter;
pub use layout::{Combination, Layout, ONE, Origin, Term, Transition, ZERO};
pub use prior::{Prior, root};
pub use simulation::Simulation;
pub use smoother::{Laws, Likelihood};
pub use stationary::Stationary;
pub use system::{Coefficients, Failure, System};
