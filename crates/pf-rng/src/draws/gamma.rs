//! Gamma variables of scale 1, by the rejection method of Marsaglia and Tsang (2000).
//!
//! With d = shape − ⅓ and w = z / √9d, the candidate d (1 + w)³ is accepted if the uniform is under
//! a = exp(z²/2 + d − d (1 + w)³ + 3d ln(1 + w)). A shape under 1 is raised by 1, and the draw is
//! multiplied by V^(1 / shape). Given acceptance, the uniform over a is uniform again, and serves as V.

use super::{Values, settle};
use crate::split_mix::split_mix;
use crate::stream::uniform_from;
use pf_num::special::normal_quantile;
use pf_num::{Mask, Real, Simd, dispatch};

/// One try, in stages that can each be a pass over many lanes.
#[derive(Clone, Copy)]
struct Attempt<R> {
    shape: R,
    d: R,
    /// 1 / √9d.
    width: R,
}

impl<R: Real> Attempt<R> {
    #[inline(always)]
    fn new(shape: R) -> Self {
        let d = R::select(shape.below(1.0), shape + 2.0 / 3.0, shape - 1.0 / 3.0);
        let d = R::select(shape.above(0.0), d, shape.constant(f64::NAN));
        Self { shape, d, width: 1.0 / (9.0 * d).sqrt() }
    }

    /// ln(uniform / a), which is negative if the try is accepted. 1 + w is rounded before it is
    /// used, so `log` has all its digits.
    #[inline(always)]
    fn log_ratio(self, normal: R, log_uniform: R, log: R) -> R {
        let w = self.base(normal) - 1.0;
        let rise = w * w.mul_add(w + 3.0, w.constant(3.0));
        log_uniform - self.d.mul_add(3.0 * log - rise, 0.5 * normal * normal)
    }

    /// 1 + w.
    #[inline(always)]
    fn base(self, normal: R) -> R {
        normal.mul_add(self.width, normal.constant(1.0))
    }

    /// The draw, or NaN if the try is rejected.
    #[inline(always)]
    fn draw(self, normal: R, log_ratio: R) -> R {
        let (base, is_raised) = (self.base(normal), self.shape.below(1.0));
        let mut draw = self.d * base.square() * base;
        if is_raised.any() {
            draw = R::select(is_raised, draw * (log_ratio / self.shape).exp_finite(), draw);
        }
        R::select(log_ratio.below(0.0) & base.above(0.0), draw, base.constant(f64::NAN))
    }
}

fn attempt(shape: f64, normal: f64, uniform: f64) -> f64 {
    let own = Attempt::new(shape);
    own.draw(normal, own.log_ratio(normal, uniform.ln(), own.base(normal).ln()))
}

/// The tries after a rejection, whose random numbers are hashed from those of the first.
fn after_rejection(shape: f64, normal: f64, uniform: f64) -> f64 {
    if !(shape > 0.0 && (9.0 * shape).is_finite() && normal.is_finite() && uniform.is_finite()) {
        return f64::NAN;
    }
    let seed = split_mix(normal.to_bits(), 1) ^ uniform.to_bits();
    let fresh = |position: u64| uniform_from(split_mix(seed, position));
    let mut tries =
        (1..).map(|own| attempt(shape, normal_quantile(fresh(2 * own)), fresh(2 * own + 1)));
    tries.find(|draw| !draw.is_nan()).expect("the tries have no end")
}

/// A draw from a standard normal and an independent uniform.
pub fn gamma(shape: f64, normal: f64, uniform: f64) -> f64 {
    let draw = attempt(shape, normal, uniform.max(f64::MIN_POSITIVE));
    if draw.is_nan() { after_rejection(shape, normal, uniform) } else { draw }
}

#[inline(always)]
fn fill<S: Simd>(simd: S, [shapes, normals, uniforms]: [Values; 3], out: &mut [f64]) {
    let slowly = |at: usize| after_rejection(shapes.get(at), normals.get(at), uniforms.get(at));
    let (first, width) = (Attempt::new(shapes.load(simd, 0)), simd.width());
    for (part, lanes) in out.chunks_exact_mut(width).enumerate() {
        uniforms.load(simd, part * width).at_least(f64::MIN_POSITIVE).ln_of_normal().store(lanes);
    }
    for (part, lanes) in out.chunks_exact_mut(width).enumerate() {
        let own =
            if shapes.mask == 0 { first } else { Attempt::new(shapes.load(simd, part * width)) };
        let normal = normals.load(simd, part * width);
        let log = own.base(normal).at_least(f64::MIN_POSITIVE).ln_of_normal();
        own.log_ratio(normal, simd.load(lanes), log).store(lanes);
    }
    for (part, lanes) in out.chunks_exact_mut(width).enumerate() {
        let own =
            if shapes.mask == 0 { first } else { Attempt::new(shapes.load(simd, part * width)) };
        own.draw(normals.load(simd, part * width), simd.load(lanes)).store(lanes);
    }
    for (part, lanes) in out.chunks_exact_mut(width).enumerate() {
        settle(simd.load(lanes), part * width, lanes, &slowly);
    }
}

/// Fills whole blocks with what [`gamma`] gives.
pub fn fill_gamma(shapes: Values, normals: Values, uniforms: Values, out: &mut [f64]) {
    dispatch!(simd => fill(simd, [shapes, normals, uniforms], out));
}
