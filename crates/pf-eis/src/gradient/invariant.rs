//! A transition that is linear and the same at every step.
//!
//! One tilt then serves a whole cloud, and the derivatives of [a tilted step](super::tilt) are linear in a
//! few sums over its particles. They are added up over all the steps before the model is asked for its own.

use super::batch::Batch;
use crate::Error;
use crate::algebra::{
    Matrix, Vector, apply, plus, plus_outer, product, pull, splat, splat_matrix, square, sum,
    times, transposed,
};
use crate::history::History;
use crate::kernel::Kernel;
use crate::linear::{Equation, FAR, Lineariser, TiltedEquation};
use crate::target::{load, store};
use pf_num::{BLOCK, Simd, block_sum, dispatch};

/// The totals of 1, d and dd′ under signed weights, where d is a state less the `centre`.
pub struct Signed<const D: usize> {
    pub centre: Vector<f64, D>,
    pub mass: f64,
    pub first: Vector<f64, D>,
    pub second: Matrix<f64, D>,
}

impl<const D: usize> Signed<D> {
    /// The weights under which the total of log k has these derivatives in the kernel.
    #[inline(always)]
    pub fn of_adjoint(adjoint: &Kernel<f64, D>) -> Self {
        let second = sum([[0.0; D]; D], -2.0, &adjoint.curvature);
        Self { centre: adjoint.anchor, mass: 0.0, first: adjoint.slope, second }
    }
}

/// The sums of the next state's adjoint x̄, of x̄d′, and of x̄z′ for its normals z.
struct Adjoints<const D: usize>(Vector<f64, D>, Matrix<f64, D>, Matrix<f64, D>);

pub struct Invariant<const D: usize> {
    equation: Equation<D>,
    /// Near the states, so that the sums keep their digits.
    centre: Vector<f64, D>,
    /// The derivatives so far: in the mean from the centre, in the matrix, and in the loadings.
    by_mean: Vector<f64, D>,
    by_matrix: Matrix<f64, D>,
    by_loadings: Matrix<f64, D>,
}

impl<const D: usize> Invariant<D> {
    /// `None` unless the batch's model has such a transition.
    pub fn of(batch: &Batch<D>, kernels: &[Kernel<f64, D>]) -> Result<Option<Self>, Error> {
        if kernels.len() < 2 || !batch.derivatives.transition.is_time_invariant(batch.target.series)
        {
            return Ok(None);
        }
        let (equation, zeros) = (*Lineariser::new(batch.target, &[]).read(1)?, [[0.0; D]; D]);
        Ok(Some(Self {
            equation,
            centre: kernels[0].anchor,
            by_mean: [0.0; D],
            by_matrix: zeros,
            by_loadings: zeros,
        }))
    }

    /// Back through one step, whose log χ has the weights `last`. Returns the derivatives in its kernel,
    /// less those from the weights' division by it, and the sum of the last states' adjoints.
    #[inline(always)]
    fn pull_back(
        &mut self,
        (kernel, tilt): (&Kernel<f64, D>, &TiltedEquation<D>),
        last: &Signed<D>,
        Adjoints(total, by_last, by_normals): &Adjoints<D>,
    ) -> (Kernel<f64, D>, Vector<f64, D>) {
        let (TiltedEquation { tilted, gain, feedback, .. }, c) = (tilt, &kernel.curvature);
        let (lambda, zeros) = (&tilted.law.loadings, [[0.0; D]; D]);
        let (mu, gamma) =
            (plus(tilted.law.mean, -1.0, &kernel.anchor), kernel.slope_at(&tilted.law.mean));
        // The sums of u, of ud′, of ω⁻Gd and of ω⁻Gdd′, where G is the gain.
        let variance = square(lambda);
        let (u, u_by_last) = (apply(&variance, total), product(&variance, by_last));
        let (moved, moved_by_last) = (apply(gain, &last.first), product(gain, &last.second));
        let (pushed, pushed_by_last) = (plus(u, 1.0, &moved), sum(u_by_last, 1.0, &moved_by_last));
        let by_mean = plus(plus(*total, last.mass, &gamma), -1.0, &apply(c, &pushed));
        let by_matrix =
            sum(plus_outer(*by_last, &gamma, &last.first), -1.0, &product(c, &pushed_by_last));

        let (products, mut b) = (product(&transposed(lambda), by_normals), zeros);
        for i in 0..D {
            for j in i..D {
                b[i][j] = 0.5 * (products[i][j] + if i == j { last.mass } else { 0.0 });
                b[j][i] = b[i][j];
            }
        }
        let lambda_b = product(lambda, &b);
        let with_gamma = sum(
            plus_outer(zeros, &gamma, total),
            -1.0,
            &product(c, &product(gain, &transposed(by_last))),
        );
        let by_root = sum(*by_normals, -2.0, &product(c, &lambda_b));
        let mut loadings =
            plus_outer(product(&by_root, &transposed(&tilted.root)), &by_mean, &tilted.shift);
        loadings = sum(loadings, -1.0, &product(&by_matrix, &transposed(feedback)));
        loadings = sum(loadings, 1.0, &product(&with_gamma, &transposed(&tilted.response)));

        self.by_mean = plus(self.by_mean, 1.0, &by_mean);
        self.by_matrix = sum(
            self.by_matrix,
            1.0,
            &plus_outer(by_matrix, &by_mean, &plus(last.centre, -1.0, &self.centre)),
        );
        self.by_loadings = sum(self.by_loadings, 1.0, &loadings);

        // Half of the curvature's derivative. Its transpose is the other half.
        let mut half = product(&sum(u_by_last, 0.5, &moved_by_last), &transposed(gain));
        half = plus_outer(half, &plus(pushed, 0.5 * last.mass, &mu), &mu);
        half = sum(half, 1.0, &product(&lambda_b, &transposed(lambda)));
        let curvature = sum(sum(zeros, -0.5, &half), -0.5, &transposed(&half));
        let adjoint =
            Kernel { anchor: kernel.anchor, slope: plus(pushed, last.mass, &mu), curvature };
        (adjoint, pull(&self.equation.matrix, &by_mean))
    }

    /// [`pull_back`](Self::pull_back) from nodes, of which the centre goes on to a state with this adjoint.
    #[inline(always)]
    pub fn pull_signed(
        &mut self,
        kernel: &Kernel<f64, D>,
        last: &Signed<D>,
        along_path: Vector<f64, D>,
    ) -> (Kernel<f64, D>, Vector<f64, D>) {
        let (tilt, zeros) = (self.equation.tilt(kernel, last.centre), [[0.0; D]; D]);
        self.pull_back((kernel, &tilt), last, &Adjoints(along_path, zeros, zeros))
    }

    /// Back along the paths over a batch of steps from `first`. The `adjoints` are those of the states after
    /// it, and become those of its first, in each case with the kernel's part taken out.
    #[inline(never)]
    pub fn pull_paths(
        &mut self,
        batch: &Batch<D>,
        (history, kernels, first): (&History, &[Kernel<f64, D>], usize),
        influences: &[f64],
        adjoints: &mut [f64],
        by_kernel: &mut [Kernel<f64, D>],
    ) {
        let (share, none) = (history.share, vec![0.0; batch.cloud.stride()]);
        let mut slopes = [&none[..]; D];
        for (entry, own) in batch.density.entries.iter().enumerate() {
            own.state.into_iter().for_each(|state| slopes[state] = batch.density.partials(entry));
        }
        let flat = Kernel::flat([0.0; D]);
        dispatch!(simd => for place in (0..batch.cloud.stride() / share).rev() {
            let (step, lanes) = (first + place, batch.lanes(place));
            let (own, next) = (&kernels[step], kernels.get(step + 1).unwrap_or(&flat));
            let tilt = self.equation.tilt(next, own.anchor);
            let particles = Particles {
                states: std::array::from_fn(|i| &batch.cloud.padded(i)[lanes.clone()]),
                slopes: slopes.map(|own| &own[lanes.clone()]),
                normals: history.normals((step + 1).min(kernels.len() - 1)),
                influences,
            };
            let (last, later) = particles.sum(simd, &own.times(&tilt.look_ahead(next), -1.0), &tilt.gain, adjoints);
            let adjoint = self.pull_back((next, &tilt), &last, &later).0;
            if let Some(sum) = by_kernel.get_mut(step + 1) {
                *sum = sum.times(&adjoint, 1.0);
            }
            (by_kernel[step].slope, by_kernel[step].curvature) = (times(-1.0, last.first), sum([[0.0; D]; D], 0.5, &last.second));
        });
    }

    /// Adds its part of the gradient. That comes from probes, as its equation did.
    pub fn finish(self, batch: &mut Batch<D>) -> Result<(), Error> {
        batch.reshape(1, BLOCK);
        batch.seeds.flat_mut().fill(0.0);
        for j in 0..D {
            batch.cloud[j].fill(self.centre[j]);
            batch.cloud[j][1 + j] = FAR;
            batch.seeds[j][0] = self.by_mean[j];
            for i in 0..D {
                batch.seeds[i][1 + j] = self.by_matrix[i][j] / FAR;
                batch.seeds[(1 + j) * D + i][0] = self.by_loadings[i][j];
            }
        }
        batch.read_transitions(1)?;
        batch.add_transitions();
        Ok(())
    }
}

/// One step's particles, and the normals that take them on.
struct Particles<'a, const D: usize> {
    states: [&'a [f64]; D],
    /// The derivatives of the log-density.
    slopes: [&'a [f64]; D],
    normals: &'a [f64],
    influences: &'a [f64],
}

impl<const D: usize> Particles<'_, D> {
    /// Returns the sums that a step needs, and moves the `adjoints` back to these particles. The `site` is
    /// the step's kernel over the next one's χ.
    #[inline(always)]
    fn sum<S: Simd>(
        &self,
        simd: S,
        site: &Kernel<f64, D>,
        gain: &Matrix<f64, D>,
        adjoints: &mut [f64],
    ) -> (Signed<D>, Adjoints<D>) {
        let (share, zero) = (self.influences.len(), simd.constant(0.0));
        let (lifted, gain, centre) =
            (site.splat(simd), splat_matrix(simd, gain), splat(simd, &site.anchor));
        let (mut vectors, mut matrices) = ([[[0.0; BLOCK]; D]; 2], [[[[0.0; BLOCK]; D]; D]; 3]);
        for part in 0..BLOCK / simd.width() {
            let (mut first, mut total) = ([zero; D], [zero; D]);
            let [mut second, mut by_last, mut by_normals] = [[[zero; D]; D]; 3];
            for block in 0..share / BLOCK {
                let at = block * BLOCK + part * simd.width();
                let (mut x, mut slope) = ([zero; D], [zero; D]);
                for i in 0..D {
                    (x[i], slope[i]) =
                        (simd.load(&self.states[i][at..]), simd.load(&self.slopes[i][at..]));
                }
                let (weight, later) =
                    (simd.load(&self.influences[at..]), load(simd, adjoints, share, at));
                let d = plus(x, -1.0, &centre);
                let weighted = times(weight, d);
                (first, second) = (plus(first, 1.0, &weighted), plus_outer(second, &weighted, &d));
                (total, by_last) = (plus(total, 1.0, &later), plus_outer(by_last, &later, &d));
                by_normals = plus_outer(by_normals, &later, &load(simd, self.normals, share, at));
                let missed = times(weight, plus(slope, -1.0, &lifted.slope_at(&x)));
                store(&plus(missed, 1.0, &pull(&gain, &later)), adjoints, share, at);
            }
            let at = part * simd.width();
            store(&first, vectors[0].as_flattened_mut(), BLOCK, at);
            store(&total, vectors[1].as_flattened_mut(), BLOCK, at);
            for i in 0..D {
                store(&second[i], matrices[0][i].as_flattened_mut(), BLOCK, at);
                store(&by_last[i], matrices[1][i].as_flattened_mut(), BLOCK, at);
                store(&by_normals[i], matrices[2][i].as_flattened_mut(), BLOCK, at);
            }
        }
        let (mut sums, mut products) = ([[0.0; D]; 2], [[[0.0; D]; D]; 3]);
        for i in 0..D {
            (sums[0][i], sums[1][i]) = (block_sum(vectors[0][i]), block_sum(vectors[1][i]));
            for j in 0..D {
                for which in 0..3 {
                    products[which][i][j] = block_sum(matrices[which][i][j]);
                }
            }
        }
        (
            Signed { centre: site.anchor, mass: 1.0, first: sums[0], second: products[0] },
            Adjoints(sums[1], products[1], products[2]),
        )
    }
}
