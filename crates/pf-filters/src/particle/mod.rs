//! The one particle filter loop: first-stage weights, resample, propose, second-stage weights.

mod proposal;
mod selector;
mod settings;

pub use proposal::{Bootstrap, Proposal};
pub use settings::{Selection, Settings};

use crate::filter::{DIFFUSE, Onset, is_weighed};
use crate::{Error, Filter, Moments, Record};
use pf_models::{CloudModel, Columns, Description, Key, Row};
use pf_num::{Weights, weighted_quantiles};
use pf_rng::Normals;
use selector::Selector;

/// A particle filter. Its [`Proposal`] and its [`Settings`] say which.
pub struct ParticleFilter<'a> {
    model: &'a dyn CloudModel,
    proposal: Box<dyn Proposal + 'a>,
    settings: Settings,
    onset: Onset,
    cloud: Columns,
    weights: Weights,
    /// Whether nothing has been added to the weights since they were made equal.
    even: bool,
    notes: Columns,
    noise: Normals,
    selector: Selector,
}

impl<'a> ParticleFilter<'a> {
    /// The bootstrap filter, or with [`Settings::smooth`], Pitt's smooth filter.
    pub fn bootstrap(
        model: &'a dyn CloudModel,
        settings: &Settings,
        key: Key,
    ) -> Result<Self, Error> {
        Bootstrap::applies(model.description())?;
        Self::new(model, Box::new(Bootstrap), settings, key)
    }

    /// A filter that has seen nothing yet. The same key gives the same random numbers.
    pub fn new(
        model: &'a dyn CloudModel,
        proposal: Box<dyn Proposal + 'a>,
        settings: &Settings,
        key: Key,
    ) -> Result<Self, Error> {
        let description = model.description();
        settings.check()?;
        settings.selection.applies(description)?;
        Ok(Self {
            model,
            proposal,
            settings: settings.clone(),
            onset: Onset::default(),
            cloud: Columns::new(description.states.len(), settings.proposals),
            weights: Weights::equal(settings.proposals),
            even: true,
            notes: Columns::default(),
            noise: Normals::new(key.named("noise").stream(), settings.spread),
            selector: Selector::new(
                settings.selection,
                description,
                key.named("resample").stream(),
            ),
        })
    }

    /// The particles, with a column for each element of the state.
    pub fn cloud(&self) -> &Columns {
        &self.cloud
    }

    /// Their weights, of which the largest is 1.
    pub fn weights(&self) -> &[f64] {
        self.weights.values()
    }

    /// One step over a run of placed rows. The likelihood is the product of the two stages' mean
    /// weights (Pitt 2002, Theorem 1).
    fn step_over(&mut self, span: &[Row]) -> Result<Record, Error> {
        let (first, last) = (&span[0], &span[span.len() - 1]);
        let weighed = span.iter().any(|row| is_weighed(self.model.description(), row));
        let Settings { particles, proposals, .. } = self.settings;
        let mut record = Record::default();

        // When M = R, one resampling by the product of both stages' weights serves for two.
        if particles != proposals && !first.is_first() && self.is_uneven() {
            self.resample(particles, first)?;
        }
        let looked = weighed && self.look_ahead(span)?;
        if looked {
            self.weights.add_logs(self.notes.padded(0));
            record.loglik += self.settle(last)?;
            if record.loglik == f64::NEG_INFINITY {
                return Ok(record);
            }
        }

        record.resampled =
            !first.is_first() && (self.cloud.rows() != proposals || self.is_uneven());
        if record.resampled {
            match (self.resample(proposals, first)?, looked) {
                (true, true) => self.selector.follow(&mut self.notes),
                (false, true) => _ = self.look_ahead(span)?,
                (_, false) => {}
            }
        }
        if first.is_first() || record.resampled && self.selector.sorts() {
            self.noise.allow_lattice();
        }

        let proposal: &mut dyn Proposal =
            if weighed { &mut *self.proposal } else { &mut Bootstrap };
        proposal.propose(
            self.model,
            span,
            &self.notes,
            &mut self.cloud,
            &mut self.noise,
            self.weights.logs_mut(),
        )?;
        if weighed {
            record.loglik += self.settle(last)?;
        } else if (0..self.cloud.count()).any(|state| self.cloud[state].iter().any(|x| x.is_nan()))
        {
            return Err(Error::not_finite(last));
        }

        let ess = self.weights.ess();
        Ok(Record {
            ess: Some(ess),
            collapsed: weighed && ess < (proposals as f64).sqrt() / 3.0,
            ..record
        })
    }

    fn look_ahead(&mut self, span: &[Row]) -> Result<bool, Error> {
        self.proposal.look_ahead(self.model, span, &self.cloud, &mut self.notes)
    }

    fn is_uneven(&self) -> bool {
        let threshold = self.settings.ess_threshold;
        threshold >= 1.0 || self.weights.ess() < threshold * self.cloud.rows() as f64
    }

    /// Returns whether the new particles are copies of old ones.
    fn resample(&mut self, count: usize, row: &Row) -> Result<bool, Error> {
        let copied = self.selector.select(&mut self.cloud, self.weights.values(), self.even, count);
        self.weights.reset(count);
        self.even = true;
        copied.map_err(|_| Error::not_finite(row))
    }

    /// The log of the mean of the factors just added to the weights.
    fn settle(&mut self, row: &Row) -> Result<f64, Error> {
        let (count, ess_before) = (self.cloud.rows() as f64, self.weights.ess());
        let growth = self.weights.settle().map_err(|_| Error::not_finite(row))?;
        self.even = false;
        if !self.settings.bias_correction || !growth.is_finite() || count < 2.0 {
            return Ok(growth);
        }
        // Half the squared relative error of the mean weight, less what earlier steps counted.
        Ok(growth + 0.5 * (1.0 / self.weights.ess() - 1.0 / ess_before) * count / (count - 1.0))
    }
}

impl Filter for ParticleFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        match self.onset.place(self.model.description(), row) {
            Some(row) => self.step_over(&[row]),
            None => Ok(Record::default()),
        }
    }

    fn moments(&self, state: usize) -> Moments {
        if self.onset.started() {
            Moments::weighted(&self.cloud[state], self.weights())
        } else {
            DIFFUSE
        }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        let values = if self.onset.started() { &self.cloud[state] } else { &[] };
        weighted_quantiles(values, self.weights(), probabilities)
    }
}
