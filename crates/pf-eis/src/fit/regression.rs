//! The least-squares problem of one step (equation 10).

use crate::algebra::{apply, plus, roots, splat, splat_matrix};
use crate::kernel::Kernel;
use crate::mixing::ScaleKernel;
use crate::target::{load, store};
use pf_models::Columns;
use pf_num::{Simd, dot};

/// Regresses on the whole state, its squares and products, and for each λ, ln λ and 1/λ.
#[derive(Default)]
pub struct Regression {
    regressors: Columns,
    /// The lower triangle of the normal equations, with their right side as a last row.
    system: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Regression {
    pub const fn size(states: usize, scales: usize) -> usize {
        (states + 1) * (states + 2) / 2 + 2 * scales
    }

    /// The kernel of the state that best matches `values`. The points must fill whole blocks.
    #[inline(always)]
    pub fn fit<S: Simd, const D: usize>(
        &mut self,
        simd: S,
        points: &Columns,
        log_variances: &Columns,
        values: &mut [f64],
    ) -> Kernel<f64, D> {
        let (count, scales) = (points.rows(), log_variances.count());
        self.regressors.reshape(Self::size(D, scales), count);
        let (ones, rest) = self.regressors.flat_mut().split_at_mut(count);
        ones.fill(1.0);

        // Whitening the points keeps the normal equations well conditioned.
        let (mut mean, mut variance) = ([0.0; D], [[0.0; D]; D]);
        for i in 0..D {
            let origin = points[i][0];
            rest[i * count..]
                .iter_mut()
                .zip(&points[i])
                .for_each(|(offset, x)| *offset = x - origin);
            let shift = dot(simd, ones, &rest[i * count..]) / count as f64;
            rest[i * count..][..count].iter_mut().for_each(|offset| *offset -= shift);
            mean[i] = origin + shift;
            for j in 0..=i {
                variance[i][j] =
                    dot(simd, &rest[i * count..][..count], &rest[j * count..]) / count as f64;
            }
        }
        let (whitener, level) = (roots(&variance).1, values[0]);
        for at in (0..count).step_by(simd.width()) {
            let offsets = plus(load(simd, points.flat(), count, at), -1.0, &splat(simd, &mean));
            let z = apply(&splat_matrix(simd, &whitener), &offsets);
            store(&z, rest, count, at);
            let mut column = D;
            for i in 0..D {
                for j in 0..=i {
                    (z[i] * z[j] * if i == j { -0.5 } else { -1.0 })
                        .store(&mut rest[column * count + at..]);
                    column += 1;
                }
            }
            for scale in 0..scales {
                let log = simd.load(&log_variances.padded(scale)[at..]);
                store(
                    &[log, (-log).exp_m1() + log],
                    &mut rest[(column + 2 * scale) * count..],
                    count,
                    at,
                );
            }
            (simd.load(&values[at..]) - level).store(&mut values[at..]);
        }

        self.system.clear();
        for row in 0..=self.regressors.count() {
            let left =
                if row < self.regressors.count() { self.regressors.padded(row) } else { &*values };
            for column in 0..(row + 1).min(self.regressors.count()) {
                self.system.push(dot(simd, left, self.regressors.padded(column)));
            }
        }
        self.solve();
        let (slope, squares) =
            (std::array::from_fn(|i| self.coefficients[1 + i]), &self.coefficients[1 + D..]);
        let entry = |i: usize, j: usize| squares[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
        let curvature = std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)));
        Kernel::from_whitened(mean, &whitener, &slope, &curvature)
    }

    /// The kernel of each λ from the last fit.
    pub fn scale_kernels(&self, states: usize) -> impl Iterator<Item = ScaleKernel> {
        let (pairs, _) = self.coefficients[Self::size(states, 0)..].as_chunks::<2>();
        pairs.iter().map(|&[on_log, on_rest]| [on_log + on_rest, on_rest])
    }

    /// Solves by LDL′, in place. A regressor that the earlier ones explain gets 0.
    fn solve(&mut self) {
        const COLLINEAR: f64 = 1e-10;
        let (size, a) = (self.regressors.count(), &mut self.system[..]);
        let at = |row: usize, column: usize| row * (row + 1) / 2 + column;
        self.coefficients.clear();
        self.coefficients.extend((0..size).map(|k| COLLINEAR * a[at(k, k)]));
        for k in 0..size {
            let inverse =
                if a[at(k, k)] > self.coefficients[k] { a[at(k, k)].recip() } else { 0.0 };
            for row in (k + 1..=size).rev() {
                let factor = a[at(row, k)] * inverse;
                for column in k + 1..(row + 1).min(size) {
                    a[at(row, column)] -= factor * a[at(column, k)];
                }
                a[at(row, k)] = factor;
            }
        }
        for k in (0..size).rev() {
            let later: f64 = (k + 1..size).map(|row| a[at(row, k)] * self.coefficients[row]).sum();
            self.coefficients[k] = a[at(size, k)] - later;
        }
    }
}
