//! The Gaussian kernel that tilts a transition toward the data (Scharth and Kohn, equation 19).
//!
//! If x = m + Lε with ε standard normal, then under the tilt ε has variance V = (I + L′CL)⁻¹ and
//! mean V L′ ∇log k(m).

use crate::algebra::{
    Matrix, Vector, apply, clip_to_semidefinite, inner, inverse_factors, plus, product, pull,
    sandwich, scaled, splat, splat_matrix, sum, transposed,
};
use pf_num::Real;

/// Terms of a log-weight under this size leave it its digits when they cancel.
pub const SOUND: f64 = 1e12;

/// log k(x) = b′d − ½ d′Cd, where d = x − anchor. The anchor is near the draws, so nothing cancels.
#[derive(Clone, Copy, Debug)]
pub struct Kernel<R, const D: usize> {
    pub anchor: Vector<R, D>,
    /// b.
    pub slope: Vector<R, D>,
    /// C.
    pub curvature: Matrix<R, D>,
}

/// The law of `mean` + `loadings` × standard normals.
#[derive(Clone, Copy, Debug)]
pub struct Normal<R, const D: usize> {
    pub mean: Vector<R, D>,
    pub loadings: Matrix<R, D>,
}

/// A normal law times a kernel, normalised.
pub struct Tilted<R, const D: usize> {
    pub law: Normal<R, D>,
    /// The mean and the variance of the original normals under the tilt.
    pub shift: Vector<R, D>,
    pub spread: Matrix<R, D>,
    /// The upper triangular root of `spread`.
    pub root: Matrix<R, D>,
    /// The change in `shift` for a change in the kernel's slope.
    pub response: Matrix<R, D>,
    /// The integral χ of the product (equation 7) is √`shrinkage` × exp(`peak`).
    pub peak: R,
    pub shrinkage: R,
}

impl<R: Real, const D: usize> Tilted<R, D> {
    /// Where log χ and log k are small enough that their difference, the weight, keeps its digits.
    /// Elsewhere the transition must be left as it is, which is always valid.
    #[inline(always)]
    pub fn is_sound(&self) -> R::Mask {
        (self.peak.abs() + inner(&self.shift, &self.shift)).below(SOUND) & self.shrinkage.above(0.0)
    }
}

impl<R: Real, const D: usize> Normal<R, D> {
    #[inline(always)]
    pub fn or_else(mut self, keep: R::Mask, other: &Self) -> Self {
        for i in 0..D {
            self.mean[i] = R::select(keep, self.mean[i], other.mean[i]);
            for j in 0..D {
                self.loadings[i][j] = R::select(keep, self.loadings[i][j], other.loadings[i][j]);
            }
        }
        self
    }

    #[inline(always)]
    pub fn at(&self, normals: &Vector<R, D>) -> Vector<R, D> {
        plus(self.mean, 1.0, &apply(&self.loadings, normals))
    }
}

impl<const D: usize> Normal<f64, D> {
    #[inline(always)]
    pub fn splat<R: Real>(&self, kind: R) -> Normal<R, D> {
        Normal { mean: splat(kind, &self.mean), loadings: splat_matrix(kind, &self.loadings) }
    }
}

impl<R: Real, const D: usize> Kernel<R, D> {
    /// From a slope and a curvature in the coordinates z = `whitener` (x − `anchor`).
    #[inline(always)]
    pub fn from_whitened(
        anchor: Vector<R, D>,
        whitener: &Matrix<R, D>,
        slope: &Vector<R, D>,
        curvature: &Matrix<R, D>,
    ) -> Self {
        Self { anchor, slope: pull(whitener, slope), curvature: sandwich(whitener, curvature) }
    }

    #[inline(always)]
    pub fn log_at(&self, x: &Vector<R, D>) -> R {
        let offset = plus(*x, -1.0, &self.anchor);
        inner(&offset, &plus(self.slope, -0.5, &apply(&self.curvature, &offset)))
    }

    #[inline(always)]
    pub fn slope_at(&self, x: &Vector<R, D>) -> Vector<R, D> {
        plus(self.slope, -1.0, &apply(&self.curvature, &plus(*x, -1.0, &self.anchor)))
    }

    /// The work is done on the normals, so the loadings may be singular.
    #[inline(always)]
    pub fn tilt(&self, law: &Normal<R, D>) -> Tilted<R, D> {
        self.tilt_like(&self.tilt_variance(&law.loadings), law)
    }

    /// All of a tilt that does not depend on the law's mean.
    #[inline(always)]
    pub fn tilt_variance(&self, loadings: &Matrix<R, D>) -> Tilted<R, D> {
        let mut precision = sandwich(loadings, &self.curvature);
        for i in 0..D {
            precision[i][i] = precision[i][i] + 1.0;
        }
        let (factor, variances) = inverse_factors(&precision);
        let spread = product(&scaled(transposed(&factor), &variances), &factor);
        let (mut sds, mut shrinkage) = (variances, variances[0].constant(1.0));
        for i in 0..D {
            sds[i] = variances[i].sqrt();
            shrinkage = shrinkage * variances[i];
        }
        let zeros = [shrinkage.constant(0.0); D];
        Tilted {
            law: Normal {
                mean: zeros,
                loadings: scaled(product(loadings, &transposed(&factor)), &sds),
            },
            shift: zeros,
            spread,
            root: scaled(transposed(&factor), &sds),
            response: product(&spread, &transposed(loadings)),
            peak: zeros[0],
            shrinkage,
        }
    }

    /// The tilt of a law with the same loadings as the `other`'s.
    #[inline(always)]
    pub fn tilt_like(&self, other: &Tilted<R, D>, law: &Normal<R, D>) -> Tilted<R, D> {
        let shift = apply(&other.spread, &pull(&law.loadings, &self.slope_at(&law.mean)));
        let mean = law.at(&shift);
        let peak = self.log_at(&mean) - 0.5 * inner(&shift, &shift);
        Tilted { law: Normal { mean, loadings: other.law.loadings }, shift, peak, ..*other }
    }
}

impl<const D: usize> Kernel<f64, D> {
    /// The kernel that leaves a transition as it is.
    pub fn flat(anchor: Vector<f64, D>) -> Self {
        Self { anchor, slope: [0.0; D], curvature: [[0.0; D]; D] }
    }

    #[inline(always)]
    pub fn splat<R: Real>(&self, kind: R) -> Kernel<R, D> {
        Kernel {
            anchor: splat(kind, &self.anchor),
            slope: splat(kind, &self.slope),
            curvature: splat_matrix(kind, &self.curvature),
        }
    }

    /// The product with a power of another kernel that has the same anchor.
    #[inline(always)]
    pub fn times(&self, other: &Self, power: f64) -> Self {
        let (slope, curvature) =
            (plus(self.slope, power, &other.slope), sum(self.curvature, power, &other.curvature));
        Self { anchor: self.anchor, slope, curvature }
    }

    /// A step from `old` to this kernel that stops short by the share `damping`.
    #[inline(always)]
    pub fn damped(mut self, old: &Self, damping: f64) -> Self {
        if damping > 0.0 {
            self.slope =
                plus(self.slope, damping, &plus(old.slope_at(&self.anchor), -1.0, &self.slope));
            self.curvature =
                sum(self.curvature, damping, &sum(old.curvature, -1.0, &self.curvature));
        }
        // Rounding would otherwise build up a skew part, row after row.
        for i in 0..D {
            for j in 0..i {
                self.curvature[j][i] = self.curvature[i][j];
            }
        }
        self
    }

    /// The nearest kernel whose curvature is positive semidefinite once `slack` is added to its
    /// diagonal. With no slack, it can only narrow a transition.
    #[inline(always)]
    pub fn projected(mut self, mut slack: Vector<f64, D>) -> Self {
        if D > 1 {
            // The slack of a state with next to no noise would drown the others' curvature in rounding.
            let size: f64 = self.curvature.as_flattened().iter().map(|entry| entry.abs()).sum();
            slack = slack.map(|slack| slack.min(1e3 * size));
        }
        let mut widened = self.curvature;
        (0..D).for_each(|i| widened[i][i] += slack[i]);
        let Some(clipped) = clip_to_semidefinite(&widened) else { return self };
        self.curvature = clipped;
        (0..D).for_each(|i| self.curvature[i][i] -= slack[i]);
        self
    }

    pub const SIZE: usize = D * (D + 2);

    pub fn pack(kernels: &[Self]) -> Vec<f64> {
        let mut packed = Vec::with_capacity(kernels.len() * Self::SIZE);
        kernels.iter().for_each(|kernel| kernel.pack_onto(&mut packed));
        packed
    }

    #[inline(always)]
    pub fn pack_onto(&self, packed: &mut Vec<f64>) {
        packed.extend_from_slice(&self.anchor);
        packed.extend_from_slice(&self.slope);
        packed.extend_from_slice(self.curvature.as_flattened());
    }

    pub fn unpack_all(packed: &[f64]) -> Vec<Self> {
        (0..packed.len() / Self::SIZE).map(|step| Self::unpack(packed, step)).collect()
    }

    #[inline(always)]
    pub fn unpack(packed: &[f64], step: usize) -> Self {
        let (rows, _) = packed[step * Self::SIZE..][..Self::SIZE].as_chunks::<D>();
        Self { anchor: rows[0], slope: rows[1], curvature: std::array::from_fn(|i| rows[2 + i]) }
    }
}
