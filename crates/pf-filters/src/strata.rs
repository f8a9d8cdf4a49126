//! The stratified filter (Pitt and Shephard 1997, §4.2).

use crate::start::is_weighed;
use crate::state_law::DIFFUSE;
use crate::{Bootstrap, Error, Filter, Moments, ParticleFilter, Proposal, Record};
use pf_models::{Description, Key, Row};
use pf_num::{Weights, weighted_quantiles};

/// How the strata's probabilities are brought up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StratumEstimator {
    /// By the mean weight of each stratum's own proposals.
    ByProduct,
    /// By this many further draws from each stratum's prediction (equation 12), which share the key.
    Separate(usize, Key),
}

/// A mixture of particle filters, between which no particle ever moves.
///
/// Each stratum has its own model, settings and key: its own parameter values, say, or its own
/// region of first states. The models must have the same states. Strata with the same key have
/// common random numbers.
pub struct Strata<'a> {
    filters: Vec<ParticleFilter<'a>>,
    weights: Weights,
    estimator: StratumEstimator,
}

impl<'a> Strata<'a> {
    /// From each stratum's prior weight and fresh filter.
    pub fn new(
        strata: Vec<(f64, ParticleFilter<'a>)>,
        estimator: StratumEstimator,
    ) -> Result<Self, Error> {
        let mut weights = Weights::equal(strata.len());
        weights.logs_mut().iter_mut().zip(&strata).for_each(|(log, (prior, _))| *log = prior.ln());
        if !weights.settle().is_ok_and(f64::is_finite) {
            return Err(Error::Setting(
                "the strata's prior weights must be finite, not negative, and not all 0".into(),
            ));
        }
        let filters: Vec<ParticleFilter> = strata.into_iter().map(|(_, filter)| filter).collect();
        if filters.iter().any(|filter| {
            filter.description().states.len() != filters[0].description().states.len()
        }) {
            return Err(Error::Setting("the strata's models must have the same states".into()));
        }
        if let StratumEstimator::Separate(draws, _) = estimator {
            crate::Settings::new(draws).check()?;
            filters.iter().try_for_each(|filter| Bootstrap.applies(filter.description()))?;
        }
        Ok(Self { filters, weights, estimator })
    }

    /// Each stratum's probability, given the rows so far.
    pub fn probabilities(&self) -> Vec<f64> {
        self.weights.values().iter().map(|weight| weight / self.weights.sum()).collect()
    }

    /// Every particle's value of one state, and its share of the whole mixture.
    fn pooled(&self, state: usize) -> (Vec<f64>, Vec<f64>) {
        let strata = self
            .filters
            .iter()
            .zip(self.probabilities())
            .filter(|(filter, probability)| filter.has_started() && *probability > 0.0);
        let particles = strata.flat_map(|(filter, probability)| {
            let scale = probability / filter.weights().iter().sum::<f64>();
            filter.cloud()[state]
                .iter()
                .zip(filter.weights())
                .map(move |(value, weight)| (*value, weight * scale))
        });
        particles.unzip()
    }
}

fn separate_estimate(
    filter: &ParticleFilter,
    row: &Row,
    draws: usize,
    key: Key,
) -> Result<Option<f64>, Error> {
    let Some((row, cloud)) = filter.predict(row, draws, key.numbered(row.index() as u64))? else {
        return Ok(None);
    };
    if !is_weighed(filter.description(), &row) {
        return Ok(None);
    }
    let mut densities = Weights::equal(draws);
    filter.model().add_log_density(&row, &cloud, densities.logs_mut())?;
    densities.settle().map(Some).map_err(|_| Error::not_finite(&row))
}

impl Filter for Strata<'_> {
    fn description(&self) -> &Description {
        self.filters[0].description()
    }

    /// The effective sample size is that of the likeliest stratum.
    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let mut likeliest = (f64::NEG_INFINITY, Record::default());
        for (filter, log) in
            self.filters.iter_mut().zip(self.weights.logs_mut()).filter(|(_, log)| log.is_finite())
        {
            let separate = match self.estimator {
                StratumEstimator::Separate(draws, key) => {
                    separate_estimate(filter, row, draws, key)?
                }
                StratumEstimator::ByProduct => None,
            };
            let record = filter.step(row)?;
            // A stratum whose own particles have all died is over, whatever the further draws say.
            *log += separate.filter(|_| record.loglik.is_finite()).unwrap_or(record.loglik);
            if *log > likeliest.0 {
                likeliest = (*log, record);
            }
        }
        Ok(Record {
            loglik: self.weights.settle().map_err(|_| Error::not_finite(row))?,
            ..likeliest.1
        })
    }

    fn moments(&self, state: usize) -> Moments {
        let (values, weights) = self.pooled(state);
        if values.is_empty() { DIFFUSE } else { Moments::weighted(&values, &weights) }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        let (values, weights) = self.pooled(state);
        weighted_quantiles(&values, &weights, probabilities)
    }
}
