#![doc = include_str!("../README.md")]

mod archive;
mod columns;
mod elementary;
mod formula;
mod instruction_set;
mod jet;
mod lanes;
mod real;
mod simd;
pub mod special;
mod summary;
mod tail;
mod weights;

pub use archive::{Archive, Persist};
pub use columns::{BLOCK, Columns};
pub use elementary::{sin_cos_of_uniform, sin_cos_turns};
pub use formula::Formula;
pub use instruction_set::{InstructionSet, UnknownInstructionSet};
pub use jet::Jet;
pub use real::{Mask, Real};
pub use simd::Simd;
pub use summary::{LogMean, Moments, weighted_quantiles};
pub use tail::pareto_shape;
pub use weights::{InvalidWeight, Weights, WeightsPart, block_sum, dot};

/// The older name of [`Archive`].
pub use archive::Archive as Tape;

#[doc(hidden)]
pub use instruction_set::Backend;
