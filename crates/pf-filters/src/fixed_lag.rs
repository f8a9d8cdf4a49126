//! Fixed-lag filtering (Pitt and Shephard 1997, §4.1).

use crate::error::require;
use crate::start::Start;
use crate::{
    Atoms, BoxedFilter, Error, Filter, Moments, ParticleFilter, Proposal, Record, Settings,
};
use pf_models::{CloudModel, Description, Key, Row};
use pf_num::{Archive, Persist};

/// Reaches each row from the particles of `lag` rows before, with all the observations between.
/// An outlier can then pull on several transitions, and not only the last.
///
/// It keeps `lag` clouds, each of which takes every `lag`-th row. A row's likelihood is a ratio of
/// two mean weights in one cloud, so their product is biased. Every row must come from the same series.
pub struct FixedLag<'a> {
    chains: Vec<ParticleFilter<'a>>,
    description: &'a Description,
    start: Start,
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
            ParticleFilter::new(model, proposal(), settings, key.numbered(number as u64))
        };
        Ok(Self {
            chains: (0..lag).map(chain).collect::<Result<_, Error>>()?,
            description: model.description(),
            start: Start::default(),
            steps: 0,
        })
    }

    fn latest(&self) -> &ParticleFilter<'a> {
        &self.chains[self.steps % self.chains.len()]
    }
}

impl Filter for FixedLag<'_> {
    fn description(&self) -> &Description {
        self.description
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let (lag, description) = (self.chains.len(), self.description);
        if self.start.place(description, row).is_none() {
            return Ok(Record::default());
        }
        self.steps += 1;
        let earlier = (0..lag.min(self.steps)).rev().filter_map(|back| row.earlier(back));
        let rows: Vec<Row> =
            earlier.filter_map(|row| self.start.place(description, &row)).collect();
        self.chains[self.steps % lag].step_over(&rows)
    }

    fn moments(&self, state: usize) -> Moments {
        self.latest().moments(state)
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        self.latest().quantiles(state, probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        self.latest().atoms()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.start.persist(archive);
        self.steps.persist(archive);
        self.chains.iter_mut().all(|filter| {
            // The stored layout has a spare word before each cloud.
            0_u64.persist(archive);
            filter.persist(archive)
        })
    }

    fn clone_boxed<'m>(&self) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        let chains = self.chains.iter().map(ParticleFilter::try_clone).collect::<Result<_, _>>()?;
        Ok(Box::new(Self { chains, ..*self }))
    }

    fn reseed(&mut self, key: Key) -> Result<(), Error> {
        (0..)
            .zip(&mut self.chains)
            .try_for_each(|(number, chain)| chain.reseed(key.numbered(number)))
    }
}
