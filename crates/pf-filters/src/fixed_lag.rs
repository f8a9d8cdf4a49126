//! Fixed-lag filtering (Pitt and Shephard 1997, §4.1).

use crate::error::require;
use crate::filter::Onset;
use crate::{Atoms, Error, Filter, Moments, ParticleFilter, Proposal, Record, Settings};
use pf_models::{CloudModel, Description, Key, Row};
use pf_num::{Persist, Tape};

/// Reaches each row from the particles of `lag` rows before, with all the observations between.
/// An outlier can then pull on several transitions, and not only the last.
///
/// It keeps `lag` clouds, each of which takes every `lag`-th row. The estimate of the likelihood
/// counts as biased. Every row must come from the same series.
pub struct FixedLag<'a> {
    /// Each cloud's filter, and the log-likelihood up to its latest row.
    chains: Vec<(ParticleFilter<'a>, f64)>,
    description: &'a Description,
    onset: Onset,
    steps: usize,
}

impl<'a> FixedLag<'a> {
    /// The longest lag.
    pub const LONGEST: usize = 1000;

    /// Says why a lag cannot be used with this proposal and these settings, if it cannot.
    #[doc(hidden)]
    pub fn check(proposal: &dyn Proposal, settings: &Settings, lag: usize) -> Result<(), Error> {
        let longest = Self::LONGEST.min(Settings::MOST_PARTICLES / settings.proposals.max(1));
        if !(1..=longest).contains(&lag) {
            return Err(Error::Setting(format!(
                "the lag is {lag}; it must be from 1 to {longest}"
            )));
        }
        let plain = proposal.spans_lags() && settings.selection != crate::Selection::Smooth;
        require(lag == 1 || plain, "only the bootstrap and auxiliary filters take a lag")
    }

    /// A filter that has seen nothing yet. `proposal` makes one for each cloud.
    pub fn new(
        model: &'a dyn CloudModel,
        proposal: &dyn Fn() -> Box<dyn Proposal + 'a>,
        settings: &Settings,
        lag: usize,
        key: Key,
    ) -> Result<Self, Error> {
        Self::check(&*proposal(), settings, lag)?;
        let chain = |number: usize| {
            Ok((
                ParticleFilter::new(model, proposal(), settings, key.numbered(number as u64))?,
                0.0,
            ))
        };
        Ok(Self {
            chains: (0..lag).map(chain).collect::<Result<_, Error>>()?,
            description: model.description(),
            onset: Onset::default(),
            steps: 0,
        })
    }

    fn latest(&self) -> &(ParticleFilter<'a>, f64) {
        &self.chains[self.steps % self.chains.len()]
    }
}

impl Filter for FixedLag<'_> {
    fn description(&self) -> &Description {
        self.description
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let (lag, before) = (self.chains.len(), self.latest().1);
        let description = self.description;
        if self.onset.place(description, row).is_none() {
            return Ok(Record::default());
        }
        self.steps += 1;
        let earlier = (0..lag.min(self.steps)).rev().filter_map(|back| row.earlier(back));
        let rows: Vec<Row> =
            earlier.filter_map(|row| self.onset.place(description, &row)).collect();

        let (filter, loglik) = &mut self.chains[self.steps % lag];
        let record = filter.step_over(&rows)?;
        *loglik += record.loglik;
        Ok(Record { loglik: *loglik - before, ..record })
    }

    fn moments(&self, state: usize) -> Moments {
        self.latest().0.moments(state)
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        self.latest().0.quantiles(state, probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        self.latest().0.atoms()
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        self.onset.persist(tape);
        self.steps.persist(tape);
        self.chains.iter_mut().all(|(filter, loglik)| {
            loglik.persist(tape);
            filter.persist(tape)
        })
    }
}
