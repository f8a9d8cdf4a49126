//! Exact binomial, Poisson and gamma draws across SIMD lanes.
//!
//! Each is a function of its arguments and of a fixed number of random inputs, so no lane affects
//! another, and a step takes the same random numbers whatever the parameters. An argument that the
//! law cannot take gives NaN.

mod counts;
mod expansion;
mod gamma;
mod summation;

pub use counts::{fill_binomial, fill_poisson};
pub use gamma::{fill_gamma, gamma};
pub use summation::{binomial, poisson};

use pf_num::{BLOCK, Mask, Simd};

/// A value for each draw, padded to whole blocks, or one block of equal values that serves for all.
#[derive(Clone, Copy, Debug)]
pub struct Values<'a> {
    values: &'a [f64],
    /// All ones, or 0 to stay at the first value.
    mask: usize,
}

impl<'a> Values<'a> {
    /// A value for each draw.
    pub fn each(values: &'a [f64]) -> Self {
        Self { values, mask: usize::MAX }
    }

    /// One value for all, repeated over a block.
    pub fn shared(block: &'a [f64; BLOCK]) -> Self {
        Self { values: block, mask: 0 }
    }

    #[inline(always)]
    fn load<S: Simd>(self, simd: S, at: usize) -> S {
        simd.load(&self.values[at & self.mask..])
    }

    fn get(self, at: usize) -> f64 {
        self.values[at & self.mask]
    }
}

/// Stores the draws from the place `first` on. Any that the lanes left as NaN is made `slowly`.
#[inline(always)]
fn settle<S: Simd>(draws: S, first: usize, out: &mut [f64], slowly: &dyn Fn(usize) -> f64) {
    draws.store(out);
    if (!draws.equals(draws)).any() {
        replace_nans(first, out, slowly);
    }
}

#[inline(never)]
fn replace_nans(first: usize, lanes: &mut [f64], slowly: &dyn Fn(usize) -> f64) {
    for (lane, value) in lanes.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
        *value = slowly(first + lane);
    }
}
