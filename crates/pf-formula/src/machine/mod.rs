//! Formulas as lists of steps, which run on SIMD lanes.

mod evaluator;
mod fusion;
mod program;
mod run;

pub use evaluator::{Evaluator, Particles};
pub use program::Program;
pub use run::Mode;
