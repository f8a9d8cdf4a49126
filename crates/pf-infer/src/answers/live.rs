//! A filter that is given its rows as they arrive.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::paths::{Paths, Summary, summarize};
use crate::core::progress::Counter;
use crate::core::store::LAYOUT;
use crate::{
    Error, Estimator, Filtered, Job, MethodOptions, Problem, Progress, QUANTILES, Warning,
};
use pf_filters::Filter;
use pf_models::{CloudModel, Family, Key, Series};
use pf_num::Archive;

/// A filter at fixed values, to which rows can be added. A new row costs the same however many came
/// before, and the results are those of [`Problem::filter`] on the whole series, to the bit.
#[derive(Clone)]
pub struct LiveFilter {
    family: Arc<dyn Family>,
    values: Vec<f64>,
    series: Series,
    estimator: Estimator,
    key: Key,
    /// A filter borrows its model, so it is kept as a checkpoint keeps it, after `taken` rows.
    words: Vec<u64>,
    taken: usize,
    loglik: f64,
}

impl LiveFilter {
    /// Chooses the method for the series so far, of which it has yet to [take](Self::advance) any row.
    pub fn new(
        family: Arc<dyn Family>,
        series: Series,
        method: MethodOptions,
        seed: u64,
        values: Vec<f64>,
    ) -> Result<Self, Error> {
        let problem = Problem::new(&*family, &series)?.with_method(method).with_seed(seed);
        let (estimator, key) =
            (problem.prepare(&values, Job::Filter)?, problem.key.named("filter"));
        Ok(Self {
            family,
            values,
            series,
            estimator,
            key,
            words: Vec::new(),
            taken: 0,
            loglik: 0.0,
        })
    }

    /// All the rows that it has been given.
    pub fn series(&self) -> &Series {
        &self.series
    }

    /// The log-likelihood of the rows that it has taken.
    pub fn loglik(&self) -> f64 {
        self.loglik
    }

    /// Adds rows, without taking them yet. If the model refuses one, none is added.
    pub fn append(&mut self, later: &Series) -> Result<(), Error> {
        let known = self.series.len();
        self.series.append(later)?;
        // The last row may have been let off something because nothing followed it.
        let checked = (known.saturating_sub(1)..self.series.len()).try_for_each(|index| {
            let problem = self.family.check_row(&self.series.row(index));
            problem.map_err(|problem| pf_models::Error::BadRow { index, problem })
        });
        checked.inspect_err(|_| self.truncate(known)).map_err(Error::from)
    }

    fn truncate(&mut self, rows: usize) {
        self.series = std::mem::take(&mut self.series).truncated(rows);
    }

    /// Takes the rows that it has not, and gives the states at those. If that fails they are dropped,
    /// and the filter is as it was before them.
    pub fn advance(
        &mut self,
        watcher: &(dyn Fn(Progress) -> ControlFlow<()> + Sync),
    ) -> Result<Filtered, Error> {
        let (filtered, words) = self.run(watcher).inspect_err(|_| self.truncate(self.taken))?;
        self.loglik = filtered.loglik.iter().fold(self.loglik, |sum, term| sum + term);
        (self.words, self.taken) = (words, self.series.len());
        Ok(filtered)
    }

    fn run(
        &self,
        watcher: &(dyn Fn(Progress) -> ControlFlow<()> + Sync),
    ) -> Result<(Filtered, Vec<u64>), Error> {
        let model = self.family.at(&self.values)?;
        let mut filter = match self.taken {
            0 => self.estimator.filter(&*model, self.key)?,
            _ => self.restored(&*model, &self.words)?.ok_or_else(|| self.cannot_pause())?,
        };
        let counter = Counter::new(watcher, "steps", Some(self.series.len() - self.taken));
        let mut tally = counter.tally(4 * self.estimator.particles().unwrap_or(250));
        let mut paths = Paths::new(self.family.description());
        for row in (self.taken..self.series.len()).map(|index| self.series.row(index)) {
            let record = filter.step(&row)?;
            let summaries = summarize(&*model, &row, &&*filter, &QUANTILES)?;
            paths.push(&row, &record, summaries.iter().map(Summary::from))?;
            if tally.count().is_break() {
                break;
            }
        }
        tally.finish()?;

        let Paths { loglik, ess, variables: states, run } = paths;
        let mut warnings = if self.taken == 0 { self.estimator.warnings() } else { Vec::new() };
        warnings.extend(Warning::of_runs(&[run], self.estimator.method()));
        let (mut archive, estimator) = (Archive::default(), self.estimator.clone());
        if !filter.persist(&mut archive) {
            return Err(self.cannot_pause());
        }
        Ok((Filtered { loglik, ess, states, estimator, warnings }, archive.into_words()))
    }

    fn restored<'a>(
        &self,
        model: &'a dyn CloudModel,
        words: &[u64],
    ) -> Result<Option<Box<dyn Filter + 'a>>, Error> {
        let (mut filter, mut archive) =
            (self.estimator.filter(model, self.key)?, Archive::reading(words.to_vec()));
        Ok((filter.persist(&mut archive) && archive.is_fully_read()).then_some(filter))
    }

    fn cannot_pause(&self) -> Error {
        let method = self.estimator.method();
        Error::Request(format!("the method `{method}` cannot pause between rows; choose another"))
    }

    /// All that it has learnt from the rows.
    pub fn saved(&self) -> Vec<u64> {
        [&[LAYOUT, self.taken as u64, self.loglik.to_bits()], &self.words[..]].concat()
    }

    /// Goes on from what a filter with the same model, settings and rows [saved](Self::saved). Returns
    /// false if the words have another layout; the rows are then still to be taken.
    pub fn resume(&mut self, saved: &[u64]) -> Result<bool, Error> {
        let &[LAYOUT, taken, loglik, ref words @ ..] = saved else { return Ok(false) };
        let is_whole = taken == self.series.len() as u64
            && self.restored(&*self.family.at(&self.values)?, words)?.is_some();
        if is_whole {
            (self.words, self.taken) = (words.to_vec(), self.series.len());
            self.loglik = f64::from_bits(loglik);
        }
        Ok(is_whole)
    }
}
