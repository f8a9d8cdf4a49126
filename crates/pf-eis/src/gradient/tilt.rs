//! The derivatives of one tilted step, backward.
//!
//! A step draws x = m + L(s + Rz), where V = RR′ = (I + L′CL)⁻¹ and s = V L′ ∇log k(m). It adds log χ
//! to a log-weight whose influence is ω⁻, and takes log k(x) from one whose influence is ω⁺. With a bar
//! for the log-likelihood's derivative in a quantity, and d and μ for x and its mean less the anchor:
//!
//! ```text
//! x̄ ← x̄ − ω⁺ ∇log k(x)      γ = ∇log k(anchor + μ)      h = V L′x̄      u = L h      e = R′L′x̄
//! B_ij = B_ji = ½ e_i z_j for i ≤ j, plus ½ω⁻ I         Λ = LR
//!
//! m̄ = x̄ + ω⁻γ − Cu          L̄ = x̄ (s + Rz)′ + (ω⁻γ − Cu) s′ + γh′ − 2CΛBR′
//! b̄ = ω⁻μ − ω⁺d + u         C̄ = ½(ω⁺dd′ − ω⁻μμ′ − uμ′ − μu′) − ΛBΛ′
//! ```

use std::ops::Range;

use crate::algebra::{apply, plus, plus_outer, product, pull, sum, times, transposed};
use crate::kernel::{Kernel, Normal};
use crate::target::{load, load_law, store_law};
use pf_models::Columns;
use pf_num::{BLOCK, Real, Simd, block_sum, dispatch};

/// A step's particles, beside their laws. Columns are as long as the step's share of a batch.
#[derive(Clone, Copy)]
pub struct Draw<'a> {
    /// ω⁻ and ω⁺.
    pub influences: [&'a [f64]; 2],
    pub normals: &'a [f64],
    /// x̄, from the observation and the later steps.
    pub adjoints: &'a [f64],
}

/// Sets m̄ and L̄ in these lanes of `seeds`, and returns the sums of b̄ and C̄.
#[inline(never)]
pub fn pull_back<const D: usize>(
    kernel: &Kernel<f64, D>,
    (laws, lanes): (&Columns, Range<usize>),
    draw: Draw,
    seeds: &mut Columns,
) -> Kernel<f64, D> {
    let (share, stride, seeds) = (lanes.len(), seeds.stride(), seeds.flat_mut());
    dispatch!(simd => {
        let (mut slopes, mut curvatures) = ([[0.0; BLOCK]; D], [[[0.0; BLOCK]; D]; D]);
        let (lifted, zero) = (kernel.splat(simd), simd.constant(0.0));
        for block in 0..share / simd.width() {
            let at = block * simd.width();
            let (before, after) = (simd.load(&draw.influences[0][at..]), simd.load(&draw.influences[1][at..]));
            let (law, z) = (load_law::<_, D>(simd, laws, lanes.start + at), load(simd, draw.normals, share, at));
            let tilt = lifted.tilt(&law);
            let (x, gamma) = (tilt.law.at(&z), lifted.slope_at(&tilt.law.mean));
            let (d, mu) = (plus(x, -1.0, &lifted.anchor), plus(tilt.law.mean, -1.0, &lifted.anchor));
            // A law that was left as it is has other derivatives.
            let after = Real::select(tilt.is_sound(), after, simd.constant(f64::NAN));
            let x_bar = plus(load(simd, draw.adjoints, share, at), -1.0, &times(after, lifted.slope_at(&x)));
            let normals_bar = pull(&law.loadings, &x_bar);
            let (h, e) = (apply(&tilt.spread, &normals_bar), pull(&tilt.root, &normals_bar));
            let u = apply(&law.loadings, &h);
            let mut b = [[zero; D]; D];
            for i in 0..D {
                b[i][i] = 0.5 * e[i].mul_add(z[i], before);
                for j in i + 1..D {
                    b[i][j] = 0.5 * e[i] * z[j];
                    b[j][i] = b[i][j];
                }
            }
            let lambda_b = product(&tilt.law.loadings, &b);
            let rest = plus(times(before, gamma), -1.0, &apply(&lifted.curvature, &u));

            let mut loadings = product(&lifted.curvature, &product(&lambda_b, &transposed(&tilt.root)));
            loadings = sum(plus_outer([[zero; D]; D], &gamma, &h), -2.0, &loadings);
            loadings = plus_outer(loadings, &rest, &tilt.shift);
            loadings = plus_outer(loadings, &x_bar, &plus(tilt.shift, 1.0, &apply(&tilt.root, &z)));
            let law_bar = Normal { mean: plus(x_bar, 1.0, &rest), loadings };
            store_law(&law_bar, seeds, stride, lanes.start + at);

            let (drawn, centred) = (times(after, d), plus(times(before, mu), 1.0, &u));
            let spread = product(&lambda_b, &transposed(&tilt.law.loadings));
            for i in 0..D {
                add_to(&mut slopes[i], at, centred[i] - drawn[i]);
                for j in 0..=i {
                    let twice = drawn[i] * d[j] - centred[i] * mu[j] - mu[i] * u[j];
                    add_to(&mut curvatures[i][j], at, 0.5 * twice - spread[i][j]);
                }
            }
        }
        let mut adjoint = Kernel::flat(kernel.anchor);
        for i in 0..D {
            adjoint.slope[i] = block_sum(slopes[i]);
            for j in 0..=i {
                adjoint.curvature[i][j] = block_sum(curvatures[i][j]);
                adjoint.curvature[j][i] = adjoint.curvature[i][j];
            }
        }
        adjoint
    })
}

#[inline(always)]
fn add_to<S: Simd>(sums: &mut [f64; BLOCK], at: usize, terms: S) {
    let sums = &mut sums[at % BLOCK..];
    (terms.load(sums) + terms).store(sums);
}
