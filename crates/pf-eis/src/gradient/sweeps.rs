//! The two sweeps: back along the paths, and forward through the regressions.

use super::batch::{Batch, as_shift, total};
use super::invariant::{Invariant, Signed};
use super::tilt::Draw;
use crate::Error;
use crate::algebra::{
    Vector, apply, identity, plus, plus_outer, sandwich, square, sum, transposed,
};
use crate::history::History;
use crate::kernel::Kernel;
use crate::marginals::Marginal;
use crate::mixing::ScaleKernel;
use crate::nodes::{Nodes, TAYLOR};
use crate::target::{Derivatives, Target};
use pf_models::Columns;
use pf_models::derivatives::BATCH;
use pf_num::dispatch;

/// Each batch's first step, and its number of steps.
pub fn batches(steps: usize) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    (0..steps).step_by(BATCH).map(move |first| (first, BATCH.min(steps - first)))
}

/// The gradient of a run's estimate.
pub fn of_paths<const D: usize>(
    target: Target,
    derivatives: Derivatives,
    history: &History,
    influences: &Columns,
    scale_kernels: &[ScaleKernel],
) -> Result<Vec<f64>, Error> {
    let (steps, share, shocks) = (target.steps(), history.share, target.heavy_shocks);
    let kernels: Vec<Kernel<f64, D>> = (0..steps).map(|step| history.kernel(step)).collect();
    let mut sweeps = Sweeps::new(Batch::new(target, derivatives), &kernels)?;
    let Sweeps { batch, invariant, by_kernel, .. } = &mut sweeps;
    let (mut adjoints, none) = (vec![0.0; D * share], vec![0.0; share]);
    for (first, count) in batches(steps).rev() {
        batch.reshape(count, share);
        history.restore(first / BATCH, &mut batch.cloud, &mut batch.density);
        let before = influences.padded(first / BATCH);
        if invariant.is_none() || !batch.density.links.is_empty() {
            batch.weights[0].chunks_mut(share).for_each(|own| own.copy_from_slice(before));
        }
        batch.add_densities(|_, _, _| 0.0);
        if let Some(invariant) = invariant {
            invariant.pull_paths(
                batch,
                (history, &kernels, first),
                before,
                &mut adjoints,
                by_kernel,
            );
            continue;
        }
        batch.read_transitions(first + 1)?;
        for (place, next) in (first + 1..first + count + 1).enumerate().rev() {
            if next == steps {
                batch.end_at(place);
            } else {
                let influences = [before, influences.padded(next / BATCH)];
                let draw = Draw { influences, normals: history.normals(next), adjoints: &adjoints };
                by_kernel[next] = if shocks == 0 {
                    batch.pull_back(place, &kernels[next], draw)
                } else {
                    let own = scale_kernels.get(next * shocks..).unwrap_or_default();
                    batch.pull_back_heavy(
                        place,
                        &kernels[next],
                        draw,
                        (history.variance_normals(next), own),
                    )
                };
            }
            batch.state_adjoints(place, true, &mut adjoints);
        }
        batch.add_transitions();
    }
    if steps > 0 {
        // An invariant transition's sweep takes each kernel from the weights along with its density.
        let (own, normals) = (influences.padded(0), history.normals(0));
        let influences = [own, if invariant.is_some() { &none } else { own }];
        batch.read_start(share)?;
        let adjoint =
            batch.pull_back(0, &kernels[0], Draw { influences, normals, adjoints: &adjoints });
        by_kernel[0] = by_kernel[0].times(&adjoint, 1.0);
        batch.add_transitions();
    }
    sweeps.through_regressions(1.0, history.has_links())
}

/// The gradient of Laplace's approximation, whose kernels are Taylor expansions about the likeliest path.
///
/// With the expansions' centres held, it is a mean over each step's nodes. The centres move with the path,
/// and each brings the third derivative at it: the mean over the nodes of the slope that the kernel misses.
pub fn at_mode<const D: usize>(
    target: Target,
    derivatives: Derivatives,
    kernels: &[Kernel<f64, D>],
) -> Result<Vec<f64>, Error> {
    let mut sweeps = Sweeps::new(Batch::new(target, derivatives), kernels)?;
    sweeps.find_marginals()?;
    let variance = sum([[0.0; D]; D], TAYLOR.powi(-2), &identity());
    dispatch!(simd => sweeps.nodes.match_moments(simd, (1.0, &[0.0; D], &variance), &mut sweeps.weights));
    let (mut along_path, mut has_links, share) = ([0.0; D], false, sweeps.weights.len());
    for (first, count) in batches(kernels.len()).rev() {
        sweeps.read_nodes(first, count, TAYLOR, true)?;
        sweeps.batch.weights[0]
            .chunks_mut(share)
            .for_each(|own| own.copy_from_slice(&sweeps.weights));
        let slopes = sweeps.batch.density_slopes();
        for (place, step) in (first..first + count).enumerate().rev() {
            let law = sweeps.marginals[step].law;
            let signed = Signed {
                centre: law.mean,
                mass: 1.0,
                first: [0.0; D],
                second: square(&law.loadings),
            };
            let (adjoint, by_later) = sweeps.pull_nodes(place, step + 1, &signed, along_path);
            sweeps.keep_beyond_marginal(step + 1, adjoint);
            along_path =
                plus(plus(by_later, 1.0, &slopes[place]), -1.0, &kernels[step].slope_at(&law.mean));
        }
        has_links |= !sweeps.batch.density.links.is_empty();
        sweeps.batch.add_densities(|_, _, _| 0.0);
        sweeps.add_transitions();
    }
    if !kernels.is_empty() {
        sweeps.batch.read_start(share)?;
        let adjoint = sweeps.pull_lanes(0, 0, along_path);
        sweeps.keep_beyond_marginal(0, adjoint);
        sweeps.batch.add_transitions();
    }
    sweeps.through_regressions(TAYLOR, has_links)
}

/// What the sweeps share.
struct Sweeps<'a, const D: usize> {
    batch: Batch<'a, D>,
    invariant: Option<Invariant<D>>,
    kernels: &'a [Kernel<f64, D>],
    /// For each step, the derivatives of the log-likelihood in its kernel's slope and curvature.
    by_kernel: Vec<Kernel<f64, D>>,
    marginals: Vec<Marginal<D>>,
    nodes: Nodes<D>,
    /// For the nodes of one step.
    weights: Vec<f64>,
    adjoints: Vec<f64>,
    zeros: Vec<f64>,
}

impl<'a, const D: usize> Sweeps<'a, D> {
    fn new(batch: Batch<'a, D>, kernels: &'a [Kernel<f64, D>]) -> Result<Self, Error> {
        let nodes = Nodes::new();
        let zeros = vec![0.0; D * nodes.points.stride()];
        Ok(Self {
            invariant: Invariant::of(&batch, kernels)?,
            batch,
            kernels,
            by_kernel: kernels.iter().map(|own| Kernel::flat(own.anchor)).collect(),
            marginals: Vec::new(),
            weights: vec![0.0; nodes.points.stride()],
            adjoints: zeros.clone(),
            zeros,
            nodes,
        })
    }

    fn find_marginals(&mut self) -> Result<(), Error> {
        if self.marginals.is_empty() {
            self.marginals = Marginal::of_each_step(self.batch.target, self.kernels)?;
        }
        Ok(())
    }

    /// Reads the model at the nodes of a batch of steps.
    fn read_nodes(
        &mut self,
        first: usize,
        count: usize,
        spread: f64,
        with_densities: bool,
    ) -> Result<(), Error> {
        self.batch.reshape(count, self.weights.len());
        self.nodes.place_each(&self.marginals[first..][..count], spread, &mut self.batch.cloud);
        if with_densities {
            self.batch.read_densities(first)?;
        }
        if self.invariant.is_none() { self.batch.read_transitions(first + 1) } else { Ok(()) }
    }

    fn add_transitions(&mut self) {
        if self.invariant.is_none() {
            self.batch.add_transitions();
        }
    }

    /// Back through the transition to `step` from the nodes at this place, whose `weights` have these moments.
    /// The centre goes on to a state whose adjoint is `along_path`. Returns the derivatives in the step's
    /// kernel, and in the place of all the nodes.
    #[inline(always)]
    fn pull_nodes(
        &mut self,
        place: usize,
        step: usize,
        signed: &Signed<D>,
        along_path: Vector<f64, D>,
    ) -> (Kernel<f64, D>, Vector<f64, D>) {
        match (self.kernels.get(step), &mut self.invariant) {
            (Some(kernel), Some(invariant)) => invariant.pull_signed(kernel, signed, along_path),
            (Some(_), None) => {
                let (adjoint, share) =
                    (self.pull_lanes(place, step, along_path), self.weights.len());
                self.batch.state_adjoints(place, false, &mut self.adjoints);
                (adjoint, std::array::from_fn(|i| total(&self.adjoints[i * share..][..share])))
            }
            (None, invariant) => {
                if invariant.is_none() {
                    self.batch.end_at(place);
                }
                (Kernel::flat([0.0; D]), [0.0; D])
            }
        }
    }

    fn pull_lanes(
        &mut self,
        place: usize,
        step: usize,
        along_path: Vector<f64, D>,
    ) -> Kernel<f64, D> {
        self.adjoints.fill(0.0);
        (0..D).for_each(|i| self.adjoints[i * self.weights.len()] = along_path[i]);
        let draw = Draw {
            influences: [&self.weights, &self.zeros],
            normals: &self.zeros,
            adjoints: &self.adjoints,
        };
        self.batch.pull_back(place, &self.kernels[step], draw)
    }

    /// Keeps the derivatives in a step's kernel, less what its own nodes stand for.
    #[inline(always)]
    fn keep_beyond_marginal(&mut self, step: usize, mut adjoint: Kernel<f64, D>) {
        let Some(Marginal { law, .. }) = self.marginals.get(step) else { return };
        let offset = plus(law.mean, -1.0, &adjoint.anchor);
        adjoint.slope = plus(adjoint.slope, -1.0, &offset);
        adjoint.curvature =
            sum(adjoint.curvature, 0.5, &plus_outer(square(&law.loadings), &offset, &offset));
        self.by_kernel[step] = adjoint;
    }

    /// Finishes the gradient. The derivatives in a kernel are signed weights on the nodes of its regression,
    /// and so on the density and on the next step's χ there. A density that `has_links` depends on a parameter.
    fn through_regressions(mut self, spread: f64, has_links: bool) -> Result<Vec<f64>, Error> {
        let (needs_nodes, share) = (has_links || self.invariant.is_none(), self.weights.len());
        if needs_nodes {
            self.find_marginals()?;
        }
        let mut carried = Kernel::flat([0.0; D]);
        for (first, count) in batches(self.kernels.len()) {
            if needs_nodes {
                self.read_nodes(first, count, spread, has_links)?;
            }
            // For each step, the derivative in the place of its nodes.
            let mut by_place = [[0.0; D]; BATCH];
            for (place, step) in (first..first + count).enumerate() {
                let signed = Signed::of_adjoint(&self.by_kernel[step].times(&carried, 1.0));
                if needs_nodes {
                    self.weigh_nodes(place, &self.marginals[step].narrowed(spread), &signed);
                }
                let by_later;
                (carried, by_later) = self.pull_nodes(place, step + 1, &signed, [0.0; D]);
                by_place[place] =
                    plus(by_later, 1.0, &apply(&self.kernels[step].curvature, &signed.first));
            }
            if has_links {
                // Where a parameter shifts the state, the nodes go with it. A regressor that is not centred then
                // shares its error with the intercept, and the error cancels along the ridge between them.
                let slopes = self.batch.density_slopes();
                self.batch.add_densities(|density, entry, place| {
                    let shift = as_shift(density, entry, place * share);
                    shift.map_or(0.0, |(state, multiple)| {
                        multiple * (by_place[place][state] + slopes[place][state])
                    })
                });
            }
            self.add_transitions();
        }
        if let Some(invariant) = self.invariant {
            invariant.finish(&mut self.batch)?;
        }
        Ok(self.batch.gradient)
    }

    /// Gives the nodes at this place the moments of a signed measure that has no mass.
    #[inline(always)]
    fn weigh_nodes(
        &mut self,
        place: usize,
        Marginal { law, whitener }: &Marginal<D>,
        signed: &Signed<D>,
    ) {
        let offset = plus(signed.centre, -1.0, &law.mean);
        let second =
            plus_outer(plus_outer(signed.second, &signed.first, &offset), &offset, &signed.first);
        let moments =
            (0.0, &apply(whitener, &signed.first), &sandwich(&transposed(whitener), &second));
        dispatch!(simd => self.nodes.match_moments(simd, moments, &mut self.weights));
        let lanes = self.batch.lanes(place);
        self.batch.weights[0][lanes].copy_from_slice(&self.weights);
    }
}
