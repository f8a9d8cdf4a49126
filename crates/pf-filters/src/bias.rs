//! Removing the bias of a filter's log-likelihood.
//!
//! The log of an unbiased estimate is too low by about half its variance. That variance comes from
//! the weights, the noise and the resampling, and each step hands its error on to later ones. The
//! differences dₜ between the terms of two independent filters show all of it: the mean of their
//! logs is too low by ¼ E(Σ dₜ)² = Σ E(¼ dₜ² + ½ dₜ Sₜ₋₁), where Sₜ = d₁ + … + dₜ.
//!
//! The smooth and fixed-lag filters also bias the likelihood itself, by about c / M. A pair with
//! fewer particles shows that part, by Richardson's extrapolation.

use crate::{Atoms, Error, Filter, Moments, Record};
use pf_models::{Description, Row};
use pf_num::{Archive, Persist};

/// Two independent filters. A row's log-likelihood is the mean of theirs, plus half its variance.
struct Pair<'a> {
    filters: [Box<dyn Filter + 'a>; 2],
    /// S, faded by e for each unit of Σ dₜ². Older errors are long forgotten, and add only noise.
    difference: f64,
}

impl Pair<'_> {
    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let (first, second) = (self.filters[0].step(row)?, self.filters[1].step(row)?);
        let (mean, d) = (0.5 * (first.loglik + second.loglik), first.loglik - second.loglik);
        if !mean.is_finite() {
            return Ok(Record { loglik: mean, ..first });
        }
        // The jackknife's 2 ln cosh(d/2) is d²/4 for a small d, and nearer the bias for a large one.
        let own = d.abs() + 2.0 * (0.5 * (-d.abs()).exp_m1()).ln_1p();
        let inherited = 0.5 * d * self.difference;
        self.difference = (self.difference + d) * (-d * d).exp();
        Ok(Record { loglik: mean + own + inherited, ..first })
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.difference.persist(archive);
        self.filters.iter_mut().all(|filter| filter.persist(archive))
    }
}

/// Filters that estimate their own bias, and remove it. The log-likelihood is continuous in the
/// parameters if theirs are. The state's law is that of the first.
pub struct BiasCorrected<'a> {
    pair: Pair<'a>,
    /// A pair with fewer particles, and the share of the gap between the two that is still to go.
    coarse: Option<(Pair<'a>, f64)>,
}

impl<'a> BiasCorrected<'a> {
    /// The filters must be alike but for their keys, and have seen nothing yet.
    pub fn new(filters: [Box<dyn Filter + 'a>; 2]) -> Self {
        Self { pair: Pair { filters, difference: 0.0 }, coarse: None }
    }

    /// Extrapolates from two more such filters, with `ratio` times fewer particles.
    #[must_use]
    pub fn extrapolating(self, filters: [Box<dyn Filter + 'a>; 2], ratio: f64) -> Self {
        Self { coarse: Some((Pair { filters, difference: 0.0 }, (ratio - 1.0).recip())), ..self }
    }
}

impl Filter for BiasCorrected<'_> {
    fn description(&self) -> &Description {
        self.pair.filters[0].description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let mut record = self.pair.step(row)?;
        if let Some((coarse, share)) = self.coarse.as_mut().filter(|(_, share)| *share > 0.0) {
            match coarse.step(row)?.loglik {
                loglik if loglik.is_finite() => record.loglik += *share * (record.loglik - loglik),
                // The row is impossible under all of the fewer particles, so they cannot go on.
                _ => *share = 0.0,
            }
        }
        Ok(record)
    }

    fn moments(&self, state: usize) -> Moments {
        self.pair.filters[0].moments(state)
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        self.pair.filters[0].quantiles(state, probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        self.pair.filters[0].atoms()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.pair.persist(archive)
            && self.coarse.as_mut().is_none_or(|(coarse, share)| {
                share.persist(archive);
                coarse.persist(archive)
            })
    }
}
