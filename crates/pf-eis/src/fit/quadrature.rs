//! The fit by quadrature. Under a linear transition each state's marginal law is a known normal, so
//! the regression on it is a few weighted sums at fixed nodes.

use super::ascent::Design;
use crate::Error;
use crate::algebra::{apply, inner, plus, product, roots, sandwich, sum, transposed};
use crate::kernel::{Kernel, Normal};
use crate::linear::{Equation, Reader};
use crate::target::{Target, load, store};
use pf_models::Columns;
use pf_num::{Simd, dispatch, dot};

/// The three-point Gauss–Hermite rule for the standard normal, as nodes and weights. More points
/// give a slightly narrower density, whose estimates vary more.
const RULE: [(f64, f64); 3] = [(0.0, 2.0 / 3.0), (-SQRT_3, 1.0 / 6.0), (SQRT_3, 1.0 / 6.0)];
const SQRT_3: f64 = 1.7320508075688772;

pub struct Quadrature<'a, const D: usize> {
    target: Target<'a>,
    equations: Vec<Equation<D>>,
    nodes: Columns,
    /// The weights; the weights times each zᵢ; and for j ≤ i, the weights times δᵢⱼ − zᵢzⱼ.
    projections: Columns,
    points: Columns,
    values: Columns,
}

impl<'a, const D: usize> Quadrature<'a, D> {
    pub fn new(target: Target<'a>) -> Result<Self, Error> {
        let mut reader = Reader::new(target);
        let mut equations = Vec::with_capacity(target.steps());
        for step in 0..target.steps() {
            equations.push(reader.read(step)?);
        }
        let count = RULE.len().pow(D as u32);
        let (mut nodes, mut projections) =
            (Columns::new(D, count), Columns::new((D + 1) * (D + 2) / 2, count));
        for node in 0..count {
            let picks: [_; D] =
                std::array::from_fn(|i| RULE[node / RULE.len().pow(i as u32) % RULE.len()]);
            let weight: f64 = picks.iter().map(|pick| pick.1).product();
            projections[0][node] = weight;
            for i in 0..D {
                nodes[i][node] = picks[i].0;
                projections[1 + i][node] = weight * picks[i].0;
                for j in 0..=i {
                    projections[Self::square(i, j)][node] =
                        weight * (f64::from(i == j) - picks[i].0 * picks[j].0);
                }
            }
        }
        Ok(Self {
            target,
            equations,
            points: nodes.clone(),
            nodes,
            projections,
            values: Columns::new(1, count),
        })
    }

    const fn square(i: usize, j: usize) -> usize {
        1 + D + i * (i + 1) / 2 + j
    }

    /// Kernels that hold each state within about one step's noise of its prior mean. The natural
    /// sampler may be so wide that its far nodes swamp the first regressions.
    pub fn narrow_start(&self) -> Vec<Kernel<f64, D>> {
        let mut mean = [0.0; D];
        let kernel = |(step, equation): (usize, &Equation<D>)| {
            mean = plus(equation.noise.mean, 1.0, &apply(&equation.matrix, &mean));
            let (mut kernel, next) =
                (Kernel::flat(mean), self.equations.get(step + 1).unwrap_or(equation));
            let (own, later) = (equation.precisions(), next.precisions());
            (0..D).for_each(|i| kernel.curvature[i][i] = own[i].max(later[i]));
            kernel
        };
        self.equations.iter().enumerate().map(kernel).collect()
    }

    #[inline(always)]
    fn survey_on<S: Simd>(
        &mut self,
        simd: S,
        kernels: &[Kernel<f64, D>],
        fits: &mut Vec<Kernel<f64, D>>,
    ) -> Result<f64, Error> {
        let (mut mean, mut variance, mut bound) = ([0.0; D], [[0.0; D]; D], 0.0);
        let (stride, mut shrinkage) = (self.nodes.stride(), 1.0);
        fits.clear();
        for (step, (equation, kernel)) in self.equations.iter().zip(kernels).enumerate() {
            let passage = equation.tilt(kernel, mean);
            let (law, shocks) = (passage.tilted.law, passage.tilted.shocks);

            // Less the Kullback–Leibler distance of the tilted normals from standard ones.
            let mut energy = inner(&shocks.mean, &shocks.mean) - D as f64;
            for i in 0..D {
                energy += inner(&shocks.loadings[i], &shocks.loadings[i])
                    + inner(&passage.feedback[i], &apply(&variance, &passage.feedback[i]));
            }
            (bound, shrinkage) = (bound - 0.5 * energy, shrinkage * passage.tilted.shrinkage);
            if shrinkage < 1e-100 {
                (bound, shrinkage) = (bound + shrinkage.ln(), 1.0);
            }

            let own = product(&law.loadings, &transposed(&law.loadings));
            (mean, variance) =
                (law.mean, sum(sandwich(&transposed(&passage.gain), &variance), 1.0, &own));
            let (root, whitener) = roots(&variance);
            let marginal = Normal { mean, loadings: root }.splat(simd);
            for at in (0..stride).step_by(simd.width()) {
                store(
                    &marginal.at(&load(simd, self.nodes.flat(), stride, at)),
                    self.points.flat_mut(),
                    stride,
                    at,
                );
                simd.constant(0.0).store(&mut self.values.flat_mut()[at..]);
            }
            if !self.target.weigh(step, &self.points, self.values.flat_mut())? {
                fits.push(Kernel::flat(mean));
                continue;
            }

            let (values, mut slope, mut curvature) = (self.values.flat(), [0.0; D], [[0.0; D]; D]);
            bound += dot(simd, values, self.projections.padded(0));
            for i in 0..D {
                slope[i] = dot(simd, values, self.projections.padded(1 + i));
                for j in 0..=i {
                    curvature[i][j] =
                        dot(simd, values, self.projections.padded(Self::square(i, j)));
                    curvature[j][i] = curvature[i][j];
                }
            }
            fits.push(Kernel::from_whitened(mean, &whitener, &slope, &curvature));
        }
        Ok(bound + shrinkage.ln())
    }
}

impl<const D: usize> Design<D> for Quadrature<'_, D> {
    /// For each step, the kernel that best matches its observation alone.
    type Survey = Vec<Kernel<f64, D>>;
    const TOLERANCE: f64 = 1e-4;

    fn survey(
        &mut self,
        kernels: &[Kernel<f64, D>],
        fits: &mut Self::Survey,
    ) -> Result<f64, Error> {
        dispatch!(simd => self.survey_on(simd, kernels, fits))
    }

    fn improve(
        &mut self,
        fits: &Self::Survey,
        hold: f64,
        kernels: &mut [Kernel<f64, D>],
    ) -> Result<(), Error> {
        for step in (0..fits.len()).rev() {
            let mut fit = fits[step];
            if let Some(next) = kernels.get(step + 1) {
                fit = fit.times(&self.equations[step + 1].tilt(next, fit.anchor).look_ahead(next));
            }
            kernels[step] = self.equations[step].confine(fit.damped(&kernels[step], hold));
        }
        Ok(())
    }
}
