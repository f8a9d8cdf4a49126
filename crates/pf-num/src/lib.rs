//! Numbers for particle methods: write a formula once, generic over [`Real`], and run it on
//! scalars, on SIMD lanes chosen at run time, or on [`Jet`]s that carry its derivatives.
//!
//! ```
//! use pf_num::{Real, Simd, dispatch};
//!
//! #[inline(always)]
//! fn logistic<R: Real>(x: R) -> R {
//!     1.0 / (1.0 + (-x).exp())
//! }
//!
//! let mut values = [0.25; pf_num::BLOCK];
//! dispatch!(simd => {
//!     for lanes in values.chunks_exact_mut(simd.width()) {
//!         logistic(simd.load(lanes)).store(lanes);
//!     }
//! });
//! assert!((values[0] - logistic(0.25)).abs() < 1e-15);
//! ```
//!
//! Mark generic functions `#[inline(always)]`. That places them inside the code compiled for the
//! processor's instruction set. Without it they give the same answers many times more slowly.

mod columns;
mod elementary;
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
pub use jet::Jet;
pub use real::{Mask, Real};
pub use simd::{InstructionSet, Simd, UnknownInstructionSet};
pub use summary::{LogMean, Moments, weighted_quantiles};
pub use tail::pareto_shape;
pub use tape::{Persist, Tape};
pub use weights::{InvalidWeight, Weights, WeightsPart, dot};

#[doc(hidden)]
pub use simd::Backend;
