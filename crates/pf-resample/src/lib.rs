//! Resampling on plain slices. This crate knows no model.
//!
//! ```
//! use pf_resample::{Key, Resampler, Scheme};
//!
//! let weights = [0.5, 0.0, 1.5];
//! let mut ancestors = [0; 4];
//! let mut stream = Key::new(1).stream();
//! Resampler::new(Scheme::Systematic).resample(&weights, &mut stream, &mut ancestors)?;
//! assert_eq!(ancestors, [0, 2, 2, 2]);
//! # Ok::<(), pf_resample::Error>(())
//! ```
//!
//! Weights need not sum to 1. Any number of them can give any number of ancestors, which come out
//! in increasing order. A particle of zero weight is never an ancestor.

mod ancestors;
mod error;
mod jitter;
mod presmooth;
mod scheme;
mod smooth;
mod sort;

pub use ancestors::{invert, systematic};
pub use error::Error;
pub use jitter::{Bandwidth, Jitter, JitterLaw};
pub use pf_rng::{Key, Stream};
pub use presmooth::Presmoother;
pub use scheme::{Resampler, Scheme};
pub use smooth::SmoothResampler;
pub use sort::Sorter;

/// A load may have to wait until every earlier store knows its address. So loops that scatter read
/// this many addresses first, and then write.
const GROUP: usize = 8;
