//! The four classical schemes.

use crate::error::{Error, total_weight};
use crate::{invert, systematic};
use pf_rng::Stream;

/// A way to choose M ancestors so that each particle's expected count is M times its share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Independent draws.
    Multinomial,
    /// One independent draw in each of M equal strata.
    Stratified,
    /// The same position in each of M equal strata. It is the quickest, and usually the best.
    #[default]
    Systematic,
    /// The whole part of each expected count, and independent draws for the rest.
    Residual,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: &[Self] =
        &[Self::Multinomial, Self::Stratified, Self::Systematic, Self::Residual];

    /// The scheme's name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Multinomial => "multinomial",
            Self::Stratified => "stratified",
            Self::Systematic => "systematic",
            Self::Residual => "residual",
        }
    }
}

/// A [`Scheme`] with its working memory.
#[derive(Clone, Debug, Default)]
pub struct Resampler {
    scheme: Scheme,
    uniforms: Vec<f64>,
    remainders: Vec<f64>,
    extras: Vec<u32>,
}

impl Resampler {
    /// Resamples by `scheme`.
    pub fn new(scheme: Scheme) -> Self {
        Self { scheme, ..Self::default() }
    }

    /// Fills `ancestors`. How much of the stream this uses does not depend on the weights.
    pub fn resample(
        &mut self,
        weights: &[f64],
        stream: &mut Stream,
        ancestors: &mut [u32],
    ) -> Result<(), Error> {
        let fill = match self.scheme {
            Scheme::Systematic => return systematic(weights, stream.uniform(), ancestors),
            Scheme::Stratified => Stream::fill_stratified,
            Scheme::Multinomial | Scheme::Residual => Stream::fill_ordered,
        };
        self.uniforms.resize(ancestors.len(), 0.0);
        fill(stream, &mut self.uniforms);
        match self.scheme {
            Scheme::Residual => self.residual(weights, ancestors),
            _ => invert(weights, &self.uniforms, ancestors),
        }
    }

    fn residual(&mut self, weights: &[f64], ancestors: &mut [u32]) -> Result<(), Error> {
        let scale = ancestors.len() as f64 / total_weight(weights)?;
        // A count that rounding left just under a whole number is that number.
        let whole = |weight: f64| (weight * scale * (1.0 + 1e-12)) as usize;
        self.remainders.clear();
        self.remainders.extend(weights.iter().map(|&w| (w * scale - whole(w) as f64).max(0.0)));
        let left = ancestors.len().saturating_sub(weights.iter().map(|&w| whole(w)).sum());

        // The lowest k ordered uniforms, over the next one, are k ordered uniforms.
        let next = self.uniforms.get(left).copied().unwrap_or(1.0);
        self.uniforms[..left].iter_mut().for_each(|uniform| *uniform /= next);
        self.extras.resize(left, 0);
        if left > 0 {
            invert(&self.remainders, &self.uniforms[..left], &mut self.extras)?;
        }

        let (mut slots, mut extras) = (ancestors.iter_mut(), self.extras.iter().peekable());
        for (index, &weight) in (0..).zip(weights) {
            let drawn = std::iter::from_fn(|| extras.next_if_eq(&&index)).count();
            slots.by_ref().take(whole(weight) + drawn).for_each(|slot| *slot = index);
        }
        Ok(())
    }
}
