//! The law of the state at each step, under an importance density.

use crate::algebra::{Matrix, roots, sandwich, scaled, square, sum, times, transposed};
use crate::kernel::{Kernel, Normal};
use crate::linear::Lineariser;
use crate::target::Target;
use crate::{Error, ImportanceDensity};
use pf_models::{CloudModel, Series};

/// A normal law, with the inverse of its loadings.
#[derive(Clone, Copy)]
pub struct Marginal<const D: usize> {
    pub law: Normal<f64, D>,
    pub whitener: Matrix<f64, D>,
}

impl<const D: usize> Marginal<D> {
    #[inline(always)]
    pub fn new(mean: [f64; D], variance: &Matrix<f64, D>) -> Self {
        let (loadings, whitener) = roots(variance);
        Self { law: Normal { mean, loadings }, whitener }
    }

    /// The same, with its deviations times `spread`.
    #[inline(always)]
    pub fn narrowed(&self, spread: f64) -> Self {
        Self {
            law: Normal { loadings: scaled(self.law.loadings, &[spread; D]), ..self.law },
            whitener: self.whitener.map(|row| times(spread.recip(), row)),
        }
    }

    /// They are exact for a linear transition. Any other is made linear along the kernels' anchors.
    pub fn of_each_step(target: Target, kernels: &[Kernel<f64, D>]) -> Result<Vec<Self>, Error> {
        let (mut lineariser, mut laws) =
            (Lineariser::new(target, kernels), Vec::with_capacity(kernels.len()));
        let (mut mean, mut variance) = ([0.0; D], [[0.0; D]; D]);
        for (step, kernel) in kernels.iter().enumerate() {
            let tilt = lineariser.read(step)?.tilt(kernel, mean);
            let carried = sandwich(&transposed(&tilt.gain), &variance);
            (mean, variance) =
                (tilt.tilted.law.mean, sum(carried, 1.0, &square(&tilt.tilted.law.loadings)));
            laws.push(Self::new(mean, &variance));
        }
        Ok(laws)
    }
}

/// For each step, the mean of the state and then its loadings on standard normals, row after row.
#[derive(Clone, Debug)]
pub struct Marginals {
    pub(crate) states: usize,
    pub(crate) numbers: Vec<f64>,
}

impl Marginals {
    pub(crate) fn new(target: Target, density: &ImportanceDensity) -> Result<Self, Error> {
        density.check_suits(&target)?;
        let mut numbers = Vec::new();
        with_states!(target.states, D => {
            for Marginal { law, .. } in Marginal::<D>::of_each_step(target, &Kernel::unpack_all(&density.kernels))? {
                numbers.extend(law.mean.iter().chain(law.loadings.as_flattened()));
            }
        });
        Ok(Self { states: target.states, numbers })
    }

    /// For each step and element of the state, how far another's mean is above this one's.
    pub fn mean_changes(&self, other: &Self) -> Vec<f64> {
        let pairs =
            self.steps().zip(other.steps()).flat_map(|(own, other)| own.0.iter().zip(other.0));
        pairs.map(|(own, other)| other - own).collect()
    }

    /// The same laws, with these [changes](Self::mean_changes) in their means.
    #[must_use]
    pub fn shifted(&self, changes: &[f64]) -> Self {
        let mut shifted = self.clone();
        let laws = shifted.numbers.chunks_exact_mut(self.states * (self.states + 1));
        for (law, changes) in laws.zip(changes.chunks_exact(self.states)) {
            law.iter_mut().zip(changes).for_each(|(mean, change)| *mean += change);
        }
        shifted
    }

    /// Each step's mean and loadings.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = (&[f64], &[f64])> {
        self.numbers.chunks(self.states * (self.states + 1)).map(|law| law.split_at(self.states))
    }
}

impl ImportanceDensity {
    /// Its marginal laws, under the model that it was fitted to.
    #[doc(hidden)]
    pub fn marginals(&self, model: &dyn CloudModel, series: &Series) -> Result<Marginals, Error> {
        Marginals::new(Target::new(model, series)?, self)
    }
}
