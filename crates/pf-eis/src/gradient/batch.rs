//! The model's part in a sweep: from derivatives in its formulas, to those in the last state and the
//! parameters. It works on a batch of steps, with each step's density and the transition that follows it.

use std::ops::Range;

use super::tilt::{Draw, pull_back};
use crate::Error;
use crate::algebra::{Vector, inner, plus};
use crate::kernel::Kernel;
use crate::mixing::{Mixing, ScaleKernel};
use crate::target::{Derivatives, Target, store};
use pf_models::Columns;
use pf_models::derivatives::{BATCH, Jacobian};
use pf_num::{BLOCK, Jet, Real, Simd, block_sum, dispatch, dot};

pub struct Batch<'a, const D: usize> {
    pub target: Target<'a>,
    pub derivatives: Derivatives<'a>,
    /// The lanes of one step.
    share: usize,
    /// The states of each step, and the influence of their log-densities.
    pub cloud: Columns,
    pub weights: Columns,
    pub density: Jacobian,
    transition: Jacobian,
    laws: Columns,
    /// The derivatives in each law, and then in the degrees of freedom.
    pub seeds: Columns,
    pub gradient: Vec<f64>,
}

impl<'a, const D: usize> Batch<'a, D> {
    pub const LAW: usize = D * (D + 1);

    pub fn new(target: Target<'a>, derivatives: Derivatives<'a>) -> Self {
        let (cloud, weights, density, transition, laws, seeds) = Default::default();
        let gradient = vec![0.0; target.model.description().parameters.len()];
        Self {
            target,
            derivatives,
            share: 0,
            cloud,
            weights,
            density,
            transition,
            laws,
            seeds,
            gradient,
        }
    }

    /// Makes room for so many steps.
    pub fn reshape(&mut self, count: usize, share: usize) {
        self.share = share;
        self.cloud.reshape(D, count * share);
        self.weights.reshape(1, count * share);
        self.laws.reshape(Self::LAW, count * share);
        self.seeds.reshape(Self::LAW + 1, count * share);
    }

    #[inline(always)]
    pub fn lanes(&self, place: usize) -> Range<usize> {
        place * self.share..(place + 1) * self.share
    }

    fn count(&self) -> usize {
        self.cloud.stride() / self.share
    }

    /// Reads the densities at the cloud, which holds the steps from `first` on.
    pub fn read_densities(&mut self, first: usize) -> Result<(), Error> {
        let rows = self.target.rows(first, self.count());
        Ok(self.derivatives.density.density_jacobian(rows, &self.cloud, &mut self.density)?)
    }

    /// Reads the law of the first state, as the transition of a batch of one step.
    pub fn read_start(&mut self, share: usize) -> Result<(), Error> {
        self.reshape(1, share);
        self.cloud.flat_mut().fill(0.0);
        self.read_transitions(0)
    }

    /// Reads the transitions from the cloud to the steps from `first` on.
    pub fn read_transitions(&mut self, first: usize) -> Result<(), Error> {
        let rows = self.target.rows(first, self.count());
        self.derivatives.transition.transition_jacobian(rows, &self.cloud, &mut self.transition)?;
        for column in 0..Self::LAW {
            match column < self.transition.outputs() && !self.is_freedom(column) {
                true => self.laws[column].copy_from_slice(self.transition.values(column)),
                false => self.laws[column].fill(0.0),
            }
        }
        Ok(())
    }

    /// Whether this output of the transition is its degrees of freedom.
    #[inline(always)]
    fn is_freedom(&self, output: usize) -> bool {
        let shocks = self.target.heavy_shocks;
        shocks > 0 && output == D * (1 + shocks) && output + 1 == self.transition.outputs()
    }

    /// Back through the transition that follows the step at this place. Returns the derivatives in its kernel.
    #[inline(always)]
    pub fn pull_back(
        &mut self,
        place: usize,
        kernel: &Kernel<f64, D>,
        draw: Draw,
    ) -> Kernel<f64, D> {
        let lanes = self.lanes(place);
        self.seeds[Self::LAW][lanes.clone()].fill(0.0);
        pull_back(kernel, (&self.laws, lanes), draw, &mut self.seeds)
    }

    /// The same for t shocks, whose variances came from these normals and kernels.
    pub fn pull_back_heavy(
        &mut self,
        place: usize,
        kernel: &Kernel<f64, D>,
        draw: Draw,
        (normals, scale_kernels): (&[f64], &[ScaleKernel]),
    ) -> Kernel<f64, D> {
        let (lanes, shocks) = (self.lanes(place), self.target.heavy_shocks);
        let freedom =
            Jet::moving(self.target.gaussian.degrees_of_freedom().unwrap_or(f64::NAN), 1.0);
        let mut variances = Columns::new(3 * shocks, self.share);
        for (shock, out) in variances.flat_mut().chunks_mut(3 * self.share).enumerate() {
            let mixing =
                Mixing::new(freedom, scale_kernels.get(shock).copied().unwrap_or_default());
            draw_variances(&mixing, &normals[shock * self.share..], out);
        }
        let loadings = |shock: usize| (shock + 1) * D..(shock + 2) * D;
        for (shock, column) in
            (0..shocks).flat_map(|shock| loadings(shock).map(move |own| (shock, own)))
        {
            let own = self.laws[column][lanes.clone()].iter_mut();
            own.zip(&variances[3 * shock]).for_each(|(loading, scale)| *loading *= scale);
        }
        let adjoint = self.pull_back(place, kernel, draw);
        for (particle, lane) in lanes.enumerate() {
            for shock in 0..shocks {
                let [scale, by_scale, by_weight] =
                    [0, 1, 2].map(|part| variances[3 * shock + part][particle]);
                let mut change = draw.influences[0][particle] * by_weight;
                for column in loadings(shock) {
                    change += self.seeds[column][lane] * self.laws[column][lane] * by_scale;
                    self.seeds[column][lane] *= scale;
                }
                self.seeds[Self::LAW][lane] += change;
            }
        }
        adjoint
    }

    /// No transition follows the step at this place.
    pub fn end_at(&mut self, place: usize) {
        let lanes = self.lanes(place);
        (0..=Self::LAW).for_each(|column| self.seeds[column][lanes.clone()].fill(0.0));
    }

    fn seeds_of(&self, output: usize) -> &[f64] {
        self.seeds.padded(if self.is_freedom(output) { Self::LAW } else { output })
    }

    /// Sets x̄ for the step at this place from the transition that follows, and perhaps from its density.
    #[inline(never)]
    pub fn state_adjoints(&self, place: usize, with_density: bool, out: &mut [f64]) {
        let (first, share) = (place * self.share, self.share);
        out.fill(0.0);
        dispatch!(simd => {
            for (entry, own) in self.transition.entries.iter().enumerate() {
                let Some(state) = own.state else { continue };
                let (seeds, partials) = (self.seeds_of(own.output), self.transition.partials(entry));
                add_products(simd, &mut out[state * share..][..share], &seeds[first..], &partials[first..]);
            }
            for (entry, own) in self.density.entries.iter().enumerate() {
                let Some(state) = own.state.filter(|_| with_density) else { continue };
                let (weights, partials) = (self.weights.flat(), self.density.partials(entry));
                add_products(simd, &mut out[state * share..][..share], &weights[first..], &partials[first..]);
            }
        });
    }

    /// For each step, the weighted sum of its density's derivatives in the state.
    pub fn density_slopes(&self) -> [Vector<f64, D>; BATCH] {
        let mut slopes = [[0.0; D]; BATCH];
        for (entry, own) in self.density.entries.iter().enumerate() {
            let Some(state) = own.state else { continue };
            let totals = totals(self.weights.flat(), self.density.partials(entry), self.share);
            slopes.iter_mut().zip(totals).for_each(|(slope, total)| slope[state] = total);
        }
        slopes
    }

    /// Adds the densities' part of the gradient. `less` gives what to take from an entry's total at a place.
    pub fn add_densities(&mut self, less: impl Fn(&Jacobian, usize, usize) -> f64) {
        let (density, weights) = (&self.density, self.weights.flat());
        add_links(density, &mut self.gradient, |entry| {
            let mut totals = totals(weights, density.partials(entry), self.share);
            (0..weights.len() / self.share)
                .for_each(|place| totals[place] -= less(density, entry, place));
            totals
        });
    }

    /// Adds the transitions' part of the gradient.
    pub fn add_transitions(&mut self) {
        let mut gradient = std::mem::take(&mut self.gradient);
        add_links(&self.transition, &mut gradient, |entry| {
            let seeds = self.seeds_of(self.transition.entries[entry].output);
            totals(seeds, self.transition.partials(entry), self.share)
        });
        self.gradient = gradient;
    }
}

/// Three columns: √λ, and the derivatives of ln √λ and of the log-weight in the degrees of freedom.
fn draw_variances(mixing: &Mixing<Jet<f64>>, normals: &[f64], out: &mut [f64]) {
    let share = out.len() / 3;
    dispatch!(simd => for at in (0..share).step_by(simd.width()) {
        let mixing = mixing.map(#[inline(always)] |own| Jet::moving(simd.constant(own.value), simd.constant(own.first)));
        let (log_variance, log_weight) = mixing.draw(Jet::fixed(simd.load(&normals[at..])));
        let parts = [(0.5 * log_variance.value).exp(), 0.5 * log_variance.first, log_weight.first];
        store(&parts, out, share, at);
    });
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: &mut [f64], left: &[f64], right: &[f64]) {
    for (block, sums) in sums.chunks_exact_mut(simd.width()).enumerate() {
        let at = block * simd.width();
        simd.load(&left[at..]).mul_add(simd.load(&right[at..]), simd.load(sums)).store(sums);
    }
}

/// The sum of a padded column.
#[inline(always)]
pub fn total(column: &[f64]) -> f64 {
    let mut sums = [0.0; BLOCK];
    for block in column.as_chunks::<BLOCK>().0 {
        (0..BLOCK).for_each(|lane| sums[lane] += block[lane]);
    }
    block_sum(sums)
}

/// The sum of the products within each step.
fn totals(left: &[f64], right: &[f64], share: usize) -> [f64; BATCH] {
    let mut totals = [0.0; BATCH];
    dispatch!(simd => for ((total, left), right) in totals.iter_mut().zip(left.chunks(share)).zip(right.chunks(share)) {
        *total = dot(simd, left, right);
    });
    totals
}

/// The chain rule, from each step's derivative in each shared quantity to those in the parameters.
fn add_links(jacobian: &Jacobian, gradient: &mut [f64], totals: impl Fn(usize) -> [f64; BATCH]) {
    for links in jacobian.links.chunk_by(|a, b| a.entry == b.entry) {
        let totals = totals(links[0].entry);
        dispatch!(simd => for link in links {
            gradient[link.parameter] += dot(simd, &totals, &link.slopes);
        });
    }
}

/// If an entry of a density's Jacobian is a multiple of its derivative in a state, at the nodes from
/// lane `first` on: that state and the multiple. Its quantity then only shifts the state, as the effect
/// of regressors often does.
#[inline]
pub fn as_shift(density: &Jacobian, entry: usize, first: usize) -> Option<(usize, f64)> {
    let at_nodes = |entry: usize| -> [f64; 3] {
        std::array::from_fn(|node| density.partials(entry)[first + node])
    };
    let own = at_nodes(entry);
    density.entries.iter().enumerate().find_map(|(other, place)| {
        let (state, slopes) = (place.state?, at_nodes(other));
        let multiple = inner(&own, &slopes) / inner(&slopes, &slopes);
        let rest = plus(own, -multiple, &slopes);
        (inner(&rest, &rest) < 1e-22 * inner(&own, &own)).then_some((state, multiple))
    })
}
