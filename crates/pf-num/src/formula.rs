//! Running a formula on whole slices, with no SIMD in sight.

use crate::{BLOCK, Real, Simd, dispatch};

/// A function of one number, written once for every kind of [`Real`].
pub trait Formula {
    /// Its value. Mark this `#[inline(always)]`.
    fn at<R: Real>(&self, x: R) -> R;

    /// Replaces each of `values` by the function's value there, on the widest instruction set.
    fn apply(&self, values: &mut [f64]) {
        let (blocks, rest) = values.as_chunks_mut::<BLOCK>();
        let mut padded = [rest.first().copied().unwrap_or_default(); BLOCK];
        padded[..rest.len()].copy_from_slice(rest);
        dispatch!(simd => for block in blocks.iter_mut().chain([&mut padded]) {
            for lanes in block.chunks_exact_mut(simd.width()) {
                self.at(simd.load(lanes)).store(lanes);
            }
        });
        rest.copy_from_slice(&padded[..rest.len()]);
    }
}
