#![doc = include_str!("../README.md")]

mod columns;
mod elementary;
mod formula;
mod jet;
mod lanes;
mod real;
mod simd;
pub mod special;
mod summary;
mod tail;
mod tape;
mod weights;

pub use columns::{BLOCK, Columns};
pub use elementary::sin_cos_turns;
pub use formula::Formula;
pub use jet::Jet;
pub use real::{Mask, Real};
pub use simd::{InstructionSet, Simd, UnknownInstructionSet};
pub use summary::{LogMean, Moments, weighted_quantiles};
pub use tail::pareto_shape;
pub use tape::{Persist, Tape};
pub use weights::{InvalidWeight, Weights, WeightsPart, dot};

#[doc(hidden)]
pub use simd::Backend;
