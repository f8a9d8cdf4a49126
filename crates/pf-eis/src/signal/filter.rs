//! The state given the rows so far.
//!
//! At each row the sites of the latest rows are fitted again, and paths over those rows are weighed. Older
//! rows count through their last sites, which a Kalman filter has taken in. So the time is linear in the rows.

use super::density::{SignalDensity, Window};
use crate::{Error, ImportanceSampler};
use pf_filters::{Atoms, Filter, Moments, PartlyDiffuse, Record, StateLaw};
use pf_kalman::sparse::{self, Prior, Site};
use pf_models::linear_system::{linear_state, system};
use pf_models::{CloudModel, Columns, Description, Key, Row, Series};
use pf_num::{Archive, Persist};

/// How many rows leave the window at a time.
const STRIDE: usize = 16;
/// The data may leave the state unbounded for so many rows.
const LONGEST_WAIT: usize = 1000;
const TOLERANCE: f64 = 0.05;

pub struct WindowFilter<'a> {
    model: &'a dyn CloudModel,
    sampler: ImportanceSampler,
    key: Key,
    /// The window's first row, the law before it, and the sites since.
    start: usize,
    before: Option<(sparse::Filter, Prior)>,
    saved: Vec<u64>,
    sites: Vec<Site>,
    /// The log-likelihood of the window's rows.
    loglik: f64,
    atoms: Option<Atoms>,
    diffuse: Vec<usize>,
}

impl<'a> WindowFilter<'a> {
    pub fn new(model: &'a dyn CloudModel, sampler: ImportanceSampler, key: Key) -> Self {
        let (before, saved, sites, atoms, diffuse) = Default::default();
        Self { model, sampler, key, start: 0, before, saved, sites, loglik: 0.0, atoms, diffuse }
    }

    /// The rows that are kept in the window: enough to see each state a few times.
    fn length(&self) -> usize {
        (4 * self.description().states.len()).clamp(32, 128)
    }

    fn window<'w>(
        &self,
        series: &'w Series,
        rows: std::ops::Range<usize>,
    ) -> Result<Window<'w>, Error>
    where
        'a: 'w,
    {
        let system =
            system(self.model, series, rows, self.before.as_ref().map(|own| own.1.clone()))?;
        Ok(Window { model: self.model, linear: linear_state(self.model)?, series, system })
    }

    /// The Kalman filter before the window, which a checkpoint may have left as words.
    fn take_before(&mut self, series: &Series) -> Result<(), Error> {
        if self.before.is_none() {
            let mut prior = system(self.model, series, 0..0, None)?.prior;
            let mut filter = sparse::Filter::new(&prior);
            if self.start > 0 {
                filter.persist(&mut Archive::reading(std::mem::take(&mut self.saved)));
                prior = filter.state();
            }
            self.before = Some((filter, prior));
        }
        Ok(())
    }

    /// Gives the Kalman filter the window's rows up to `end`.
    fn absorbed(&self, density: &SignalDensity, end: usize) -> Result<sparse::Filter, Error> {
        let mut filter = self.before.as_ref().expect("a row has been taken").0.clone();
        let mut values = density.window.system.coefficients.fixed.clone();
        (self.start..end)
            .try_for_each(|row| density.absorb(&mut filter, row, &mut values).map(drop))?;
        Ok(filter)
    }

    fn law(&self) -> Option<PartlyDiffuse<'_>> {
        Some(PartlyDiffuse { atoms: self.atoms.as_ref()?, diffuse: &self.diffuse })
    }
}

impl Filter for WindowFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let (series, end, size) = (row.series(), row.index() + 1, self.description().states.len());
        self.take_before(series)?;
        self.sites.extend(self.window(series, row.index()..end)?.first_sites()?);
        let density = match SignalDensity::within(
            self.window(series, self.start..end)?,
            Some(&self.sites),
            TOLERANCE,
        ) {
            // As when every count so far is 0.
            Err(Error::NoMode)
                if !self.description().form.diffuse.is_empty()
                    && end - self.start < LONGEST_WAIT =>
            {
                (self.atoms, self.diffuse) = (
                    Some(Atoms { states: Columns::new(size, 1), weights: vec![1.0] }),
                    (0..size).collect(),
                );
                return Ok(Record::default());
            }
            other => other?,
        };
        // Common random numbers cancel much of the error in the difference between two rows.
        let (estimate, atoms) =
            density.run_with_atoms(&self.sampler, self.key.numbered(self.start as u64))?;
        let mut record = Record::default();
        record.loglik =
            estimate.run.loglik - std::mem::replace(&mut self.loglik, estimate.run.loglik);
        (record.ess, record.collapsed) = (Some(estimate.least_ess), estimate.run.collapses > 0);
        self.diffuse = if density.unsettled() > 0 {
            self.absorbed(&density, end)?.diffuse_states()
        } else {
            Vec::new()
        };
        (self.atoms, self.sites) = (Some(atoms), density.sites().to_vec());

        if end - self.start >= self.length() + STRIDE && record.loglik.is_finite() {
            let start = end - self.length();
            let filter = self.absorbed(&density, start)?;
            self.sites.drain(..(start - self.start) * series.columns());
            (self.start, self.before) = (start, Some((filter.clone(), filter.state())));
            let shorter = SignalDensity::within(
                self.window(series, start..end)?,
                Some(&self.sites),
                TOLERANCE,
            )?;
            self.loglik = shorter
                .run_with_atoms(&self.sampler, self.key.numbered(start as u64))?
                .0
                .run
                .loglik;
        }
        Ok(record)
    }

    fn moments(&self, state: usize) -> Moments {
        self.law().map_or(Moments { mean: f64::NAN, variance: f64::INFINITY }, |law| {
            law.summary(state, &[]).0
        })
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        self.law()
            .map_or(vec![f64::NAN; probabilities.len()], |law| law.summary(state, probabilities).1)
    }

    fn atoms(&self) -> Option<Atoms> {
        self.atoms.clone()
    }

    fn diffuse_states(&self) -> Vec<usize> {
        self.diffuse.clone()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        if let Some((filter, _)) = &mut self.before {
            let mut own = Archive::default();
            filter.persist(&mut own);
            self.saved = own.into_words();
        }
        let parts: [&mut dyn Persist; 4] =
            [&mut self.start, &mut self.saved, &mut self.sites, &mut self.loglik];
        parts.into_iter().for_each(|part| part.persist(archive));
        true
    }

    fn reseed(&mut self, key: Key) -> Result<(), Error> {
        self.key = key;
        Ok(())
    }
}
