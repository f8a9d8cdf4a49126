//! Algorithm 1 in lanes, by quadrature under any Gaussian transition.

use crate::Error;
use crate::algebra::{
    contract, inner, inverse_factors, plus, plus_outer, pull, roots, sandwich, scaled, splat,
    square, sum, times,
};
use crate::kernel::{Kernel, Normal};
use crate::marginals::Marginals;
use crate::nodes::usual_rule;
use crate::propagator::PerParticleTilt;
use crate::target::{Target, load, load_kernel, load_law, store, store_kernel};
use pf_models::Columns;
use pf_num::{BLOCK, Mask, Real, Simd, dispatch};

/// An importance density for each lane.
pub struct Densities<'a, const D: usize> {
    pub target: Target<'a>,
    pub propagator: PerParticleTilt<'a, D>,
    pub is_converged: [bool; BLOCK],
    /// For each step, a block of kernels.
    pub kernels: Vec<f64>,
    /// For each step, a block of the laws that place its nodes: the mean, and each row of the loadings.
    marginals: Vec<f64>,
    rule: Vec<([f64; D], f64)>,
    /// The factor by which the nodes are drawn in.
    spread: f64,
    cloud: Columns,
    values: Columns,
}

impl<'a, const D: usize> Densities<'a, D> {
    const KERNEL: usize = Kernel::<f64, D>::SIZE * BLOCK;
    const MARGINAL: usize = D * (D + 1) * BLOCK;

    pub fn new(starts: &[Marginals], target: Target<'a>, spread: f64) -> Result<Self, Error> {
        if starts.iter().any(|start| start.states != D || start.steps().len() != target.steps()) {
            return Err(Error::Setting(
                "the start was fitted to a series or a state of another size".into(),
            ));
        }
        let (rule, mut marginals) = (usual_rule(), vec![0.0; Self::MARGINAL * target.steps()]);
        for lane in 0..BLOCK {
            let own = &starts.get(lane).unwrap_or(&starts[0]).numbers;
            marginals.chunks_exact_mut(BLOCK).zip(own).for_each(|(block, own)| block[lane] = *own);
        }
        Ok(Self {
            target,
            propagator: PerParticleTilt::new(target, &[], 0.0),
            is_converged: [false; BLOCK],
            kernels: vec![0.0; Self::KERNEL * target.steps()],
            marginals,
            spread,
            cloud: Columns::new(D, BLOCK * rule.len()),
            values: Columns::new(1, BLOCK * rule.len()),
            rule,
        })
    }

    pub fn fitted(starts: &[Marginals], target: Target<'a>) -> Result<Self, Error> {
        /// For each step. What is left after a change this small is far smaller still.
        const TOLERANCE: f64 = 0.01;
        const MOST_ITERATIONS: usize = 6;
        let mut densities = Self::new(starts, target, 1.0)?;
        densities.converge(TOLERANCE * target.steps() as f64, MOST_ITERATIONS)?;
        Ok(densities)
    }

    pub fn converge(&mut self, tolerance: f64, most: usize) -> Result<(), Error> {
        self.backward_pass()?;
        for _ in 0..most {
            self.forward_pass()?;
            let changes = self.backward_pass()?;
            self.is_converged = changes.map(|change| change <= tolerance);
            if !changes.iter().any(|change| *change > tolerance) {
                break;
            }
        }
        Ok(())
    }

    /// Tilts the transition to this step by its kernels, and adds log χ to `logs`.
    pub fn tilt(&mut self, step: usize, cloud: &Columns, logs: &mut [f64]) -> Result<(), Error> {
        Self::tilt_by(&mut self.propagator, &self.kernels, step, cloud, logs)
    }

    fn tilt_by(
        propagator: &mut PerParticleTilt<D>,
        kernels: &[f64],
        step: usize,
        cloud: &Columns,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        propagator
            .kernels
            .flat_mut()
            .copy_from_slice(&kernels[step * Self::KERNEL..][..Self::KERNEL]);
        propagator.tilt_by_lane(step, cloud, logs)
    }

    #[inline(always)]
    fn marginal<S: Simd>(&self, simd: S, step: usize, at: usize) -> Normal<S, D> {
        let (block, mut loadings) = (&self.marginals[step * Self::MARGINAL..], [[simd; D]; D]);
        for i in 0..D {
            loadings[i] = load(simd, &block[(1 + i) * D * BLOCK..], BLOCK, at);
        }
        Normal { mean: load(simd, block, BLOCK, at), loadings }
    }

    #[inline(never)]
    fn place_nodes(&mut self, step: usize) {
        let stride = self.cloud.stride();
        dispatch!(simd => for part in 0..BLOCK / simd.width() {
            let at = part * simd.width();
            let law = self.marginal(simd, step, at);
            for node in 0..stride / BLOCK {
                let x = law.at(&splat(simd, &times(self.spread, self.rule[node].0)));
                store(&x, self.cloud.flat_mut(), stride, node * BLOCK + at);
            }
        });
    }

    /// Returns each lane's change in its kernels: the sum of the variances of the change in log k.
    fn backward_pass(&mut self) -> Result<[f64; BLOCK], Error> {
        let mut changes = [0.0; BLOCK];
        for step in (0..self.target.steps()).rev() {
            self.place_nodes(step);
            let values = self.values.flat_mut();
            values.fill(0.0);
            self.target.weigh(step, &self.cloud, values)?;
            if step + 1 < self.target.steps() {
                Self::tilt_by(&mut self.propagator, &self.kernels, step + 1, &self.cloud, values)?;
            }
            self.regress(step, &mut changes);
        }
        Ok(changes)
    }

    #[inline(never)]
    fn regress(&mut self, step: usize, changes: &mut [f64; BLOCK]) {
        dispatch!(simd => for part in 0..BLOCK / simd.width() {
            let (at, zero) = (part * simd.width(), simd.constant(0.0));
            let (law, centre) = (self.marginal(simd, step, at), simd.load(&self.values.flat()[at..]));
            let (mut slope, mut curvature) = ([zero; D], [[zero; D]; D]);
            for node in 1..self.rule.len() {
                let ((z, weight), value) = (self.rule[node], simd.load(&self.values.flat()[node * BLOCK + at..]) - centre);
                for i in 0..D {
                    slope[i] = slope[i] + value * (weight * z[i]);
                    for j in 0..D {
                        curvature[i][j] = curvature[i][j] + value * (weight * (f64::from(i == j) - z[i] * z[j]));
                    }
                }
            }
            let whitener = scaled(inverse_of_lower(&law.loadings), &[simd.constant(self.spread.recip()); D]);
            let mut kernel = Kernel::from_whitened(law.mean, &whitener, &slope, &curvature);
            let pivots = inverse_factors(&kernel.curvature).1;
            for pivot in pivots {
                if (!pivot.above(0.0)).any() {
                    kernel = projected(simd, kernel);
                    break;
                }
            }

            let block = &mut self.kernels[step * Self::KERNEL..];
            let old = load_kernel(simd, block, at);
            let slope = pull(&law.loadings, &plus(kernel.slope, -1.0, &old.slope_at(&law.mean)));
            let curvature = sandwich(&law.loadings, &sum(kernel.curvature, -1.0, &old.curvature));
            let change = inner(&slope, &slope) + 0.5 * contract(&curvature, &curvature);
            (simd.load(&changes[at..]) + change).store(&mut changes[at..]);
            store_kernel(&kernel, block, at);
        });
    }

    fn forward_pass(&mut self) -> Result<(), Error> {
        for step in 0..self.target.steps() {
            self.place_nodes(step.saturating_sub(1));
            Self::tilt_by(
                &mut self.propagator,
                &self.kernels,
                step,
                &self.cloud,
                self.values.flat_mut(),
            )?;
            self.match_moments(step);
        }
        Ok(())
    }

    /// Sets the step's marginal law, from the tilted laws at the nodes of the step before.
    #[inline(never)]
    fn match_moments(&mut self, step: usize) {
        dispatch!(simd => for part in 0..BLOCK / simd.width() {
            let (at, zero) = (part * simd.width(), simd.constant(0.0));
            let centre = load_law::<_, D>(simd, &self.propagator.tilted, at).mean;
            let (mut shift, mut variance) = ([zero; D], [[zero; D]; D]);
            for node in 0..self.rule.len() {
                let (law, weight) = (load_law(simd, &self.propagator.tilted, node * BLOCK + at), self.rule[node].1);
                let offset = times(simd.constant(self.spread.recip()), plus(law.mean, -1.0, &centre));
                shift = plus(shift, weight, &offset);
                variance = sum(variance, weight, &plus_outer(square(&law.loadings), &offset, &offset));
            }
            let loadings = roots(&plus_outer(variance, &shift, &times(simd.constant(-1.0), shift))).0;
            let block = &mut self.marginals[step * Self::MARGINAL..];
            store(&plus(centre, self.spread, &shift), block, BLOCK, at);
            for i in 0..D {
                store(&loadings[i], &mut block[(1 + i) * D * BLOCK..], BLOCK, at);
            }
        });
    }
}

/// A direction with no variance gets zeros.
#[inline(always)]
fn inverse_of_lower<R: Real, const D: usize>(lower: &[[R; D]; D]) -> [[R; D]; D] {
    let zero = lower[0][0].constant(0.0);
    let mut inverse = [[zero; D]; D];
    for i in 0..D {
        inverse[i][i] = R::select(lower[i][i].above(0.0), 1.0 / lower[i][i], zero);
        for j in 0..i {
            let mut entry = zero;
            for k in j..i {
                entry = entry - lower[i][k] * inverse[k][j];
            }
            inverse[i][j] = entry * inverse[i][i];
        }
    }
    inverse
}

/// Each lane's kernel, made such that it can only narrow a transition.
#[inline(always)]
fn projected<S: Simd, const D: usize>(simd: S, mut kernel: Kernel<S, D>) -> Kernel<S, D> {
    if D == 1 {
        kernel.curvature[0][0] = kernel.curvature[0][0].at_least(0.0);
        return kernel;
    }
    let mut lanes = [[[0.0; BLOCK]; D]; D];
    for i in 0..D {
        store(&kernel.curvature[i], lanes[i].as_flattened_mut(), BLOCK, 0);
    }
    project_lanes(&mut lanes, simd.width());
    for i in 0..D {
        kernel.curvature[i] = load(simd, lanes[i].as_flattened(), BLOCK, 0);
    }
    kernel
}

#[inline(never)]
fn project_lanes<const D: usize>(curvatures: &mut [[[f64; BLOCK]; D]; D], lanes: usize) {
    for lane in 0..lanes {
        let curvature = std::array::from_fn(|i| std::array::from_fn(|j| curvatures[i][j][lane]));
        let own =
            Kernel { curvature, ..Kernel::<_, D>::flat([0.0; D]) }.projected([0.0; D]).curvature;
        (0..D).for_each(|i| (0..D).for_each(|j| curvatures[i][j][lane] = own[i][j]));
    }
}
