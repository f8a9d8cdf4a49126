//! What a run keeps for its gradient.

use crate::Error;
use crate::kernel::Kernel;
use crate::propagator::Propagator;
use crate::target::Target;
use pf_models::Columns;
use pf_models::derivatives::{BATCH, DensityJacobian, Entry, Jacobian, Link};
use pf_num::{BLOCK, Weights};

/// Where a batch's numbers are, and what the columns of its Jacobian mean.
struct Layout {
    offset: usize,
    entries: Vec<Entry>,
    links: Vec<Link>,
}

pub struct History {
    /// The particles, with their padding.
    pub share: usize,
    states: usize,
    /// For each step: the normals, the kernel, and the normals of any t shocks' variances.
    steps: Vec<f64>,
    width: usize,
    /// For each batch of steps: the states, and the derivatives of the log-densities there.
    batches: Vec<f64>,
    layouts: Vec<Layout>,
    jacobian: Jacobian,
    /// Normalised: before and after each fading, and at the end.
    weights: Vec<f64>,
}

impl History {
    pub fn new(target: &Target, particles: usize) -> Self {
        let (share, states) = (particles.next_multiple_of(BLOCK), target.states);
        let width = (states + target.heavy_shocks) * share + states * (states + 2);
        let (steps, (batches, layouts, jacobian, weights)) =
            (Vec::with_capacity(width * target.steps()), Default::default());
        Self { share, states, steps, width, batches, layouts, jacobian, weights }
    }

    #[inline(always)]
    pub fn add_step(&mut self, normals: &[f64], propagator: &dyn Propagator) {
        let end = self.steps.len() + self.width;
        self.steps.extend_from_slice(normals);
        propagator.record(&mut self.steps);
        self.steps.resize(end, 0.0);
    }

    /// Returns the log-densities of the steps from `first` on, whose states these are.
    pub fn add_batch(
        &mut self,
        target: &Target,
        first: usize,
        clouds: &Columns,
    ) -> Result<&[f64], Error> {
        let density: &dyn DensityJacobian =
            target.density.expect("only a model with derivatives keeps a history");
        density.density_jacobian(
            target.rows(first, clouds.rows() / self.share),
            clouds,
            &mut self.jacobian,
        )?;
        let (Jacobian { entries, links, .. }, offset) = (&self.jacobian, self.batches.len());
        if first == 0 {
            self.batches.reserve((self.states + entries.len()) * self.share * target.steps());
        }
        self.layouts.push(Layout { offset, entries: entries.clone(), links: links.clone() });
        self.batches.extend_from_slice(clouds.flat());
        self.batches.extend_from_slice(&self.jacobian.flat()[clouds.stride()..]);
        Ok(self.jacobian.values(0))
    }

    /// Whether any density depends on a parameter.
    pub fn has_links(&self) -> bool {
        self.layouts.iter().any(|layout| !layout.links.is_empty())
    }

    /// Gives back a batch's states, in a cloud of the right shape, and the partials of its Jacobian.
    pub fn restore(&self, batch: usize, cloud: &mut Columns, jacobian: &mut Jacobian) {
        let Layout { offset, entries, links } = &self.layouts[batch];
        let (states, partials) = self.batches[*offset..].split_at(cloud.flat().len());
        cloud.flat_mut().copy_from_slice(states);
        jacobian.reshape(0, entries.len(), cloud.rows());
        jacobian.flat_mut().copy_from_slice(&partials[..entries.len() * cloud.stride()]);
        jacobian.entries.clone_from(entries);
        jacobian.links.clone_from(links);
    }

    pub fn add_weights(&mut self, weights: &Weights) {
        let (end, total) = (self.weights.len() + self.share, weights.sum());
        self.weights.extend(weights.values().iter().map(|weight| weight / total));
        self.weights.resize(end, 0.0);
    }

    #[inline(always)]
    pub fn normals(&self, step: usize) -> &[f64] {
        &self.steps[step * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn kernel<const D: usize>(&self, step: usize) -> Kernel<f64, D> {
        Kernel::unpack(&self.normals(step)[D * self.share..], 0)
    }

    pub fn variance_normals(&self, step: usize) -> &[f64] {
        &self.normals(step)[self.states * (self.share + self.states + 2)..]
    }

    /// For each batch of steps, the derivative of the log-likelihood in what each particle's
    /// log-weight gained there. If the weights do not fade, that is the final weight.
    pub fn influences(&self, steps: usize, fading: Option<f64>) -> Columns {
        let (batches, kept) = (steps.div_ceil(BATCH), |place: usize| {
            &self.weights[place * self.share..][..self.share]
        });
        let mut influences = Columns::new(batches, self.share);
        let mut later = kept(self.weights.len() / self.share - 1).to_vec();
        for batch in (0..batches).rev() {
            influences[batch].copy_from_slice(&later);
            let Some(fading) = fading else { continue };
            for ((own, before), after) in
                later.iter_mut().zip(kept(2 * batch)).zip(kept(2 * batch + 1))
            {
                *own = before + fading * (*own - after);
            }
        }
        influences
    }
}
