//! Numbers that fill SIMD lanes.

use crate::Real;

/// As many numbers as an instruction set handles best at once.
///
/// [`dispatch!`](crate::dispatch) hands out one value. Holding it proves that the processor has
/// the instruction set, so more are made from it, by [`load`](Simd::load) and [`Real::constant`].
#[doc(hidden)]
pub trait Simd: Real {
    /// The number of lanes. It divides [`BLOCK`](crate::BLOCK).
    fn width(self) -> usize;

    /// The first [`width`](Simd::width) of `values`.
    fn load(self, values: &[f64]) -> Self;

    /// Writes over the first [`width`](Simd::width) of `values`.
    fn store(self, values: &mut [f64]);

    /// [`ln`](Real::ln) without its special cases, for positive normal numbers only.
    #[doc(hidden)]
    fn ln_of_normal(self) -> Self;

    /// −2 ln of a uniform draw, within 2e-13 of its size.
    fn squared_radius(self) -> Self;
}
