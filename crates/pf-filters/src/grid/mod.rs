//! Filtering by numerical integration over a scalar state.

mod filter;
pub(crate) mod layer;
mod mixture;
pub(crate) mod panel;
pub(crate) mod recursion;

pub use filter::GridFilter;
