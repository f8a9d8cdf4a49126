//! A likelihood that only a particle filter can estimate, over unconstrained coordinates.

use super::journal::{Journal, hashed};
use crate::core::error::unless_numerical;
use crate::core::progress::Counter;
use crate::fit::surface::Point;
use crate::{Error, Estimator, Problem};
use pf_eis::ImportanceRun;
use pf_models::{JointPrior, Key, Space};
use pf_num::{BLOCK, LogMean, Moments};

/// The rows' terms are kept as sums over at most this many stretches.
const MOST_STRETCHES: usize = 256;
/// The most particles that are chosen unasked.
const MOST_PARTICLES: usize = 1 << 15;

#[derive(Clone)]
pub struct Landscape<'a> {
    pub problem: &'a Problem<'a>,
    pub space: Space<'a>,
    pub estimator: &'a Estimator,
    /// With one, the heights are those of the log-posterior.
    pub prior: Option<&'a JointPrior>,
    pub journal: &'a Journal<'a>,
    pub counter: &'a Counter<'a>,
}

/// What some filters with equally many particles show at one point.
#[derive(Clone, Copy, Debug)]
pub struct Height {
    /// The log of their mean.
    pub value: f64,
    /// The variance of one log, times the number of particles.
    pub noise: f64,
    pub std_error: f64,
}

impl Height {
    pub fn of(runs: &[ImportanceRun], particles: usize) -> Self {
        let logs: Vec<f64> = runs.iter().map(|own| own.run.loglik).collect();
        // Beyond this, or if a filter has failed, the variance only says that there are too few particles.
        const VAST: f64 = 16.0;
        let variance = Moments::of_sample(&logs).variance;
        let variance = if variance.is_finite() { variance } else { VAST };
        Self {
            value: LogMean::of(&logs).value,
            noise: variance.min(VAST) * particles as f64,
            std_error: (variance / logs.len() as f64).sqrt(),
        }
    }

    pub fn is_clearly_below(self, other: Self) -> bool {
        self.value < other.value - 1.0 - 3.0 * self.std_error.hypot(other.std_error)
    }
}

impl Landscape<'_> {
    pub fn size(&self) -> usize {
        self.space.free().len()
    }

    pub fn values(&self, point: &Point) -> Vec<f64> {
        self.space.values(point.as_slice())
    }

    /// The work of taking one particle through the series, in steps of a small state. It is counted,
    /// since a clock would make the choices unrepeatable.
    pub fn work(&self) -> f64 {
        let (description, series) = (self.problem.description(), self.problem.series);
        let steps = match &description.form.process {
            Some(process) => series.rows().map(|row| process.steps(&row).count.max(1)).sum(),
            None => series.len(),
        };
        steps as f64 * (description.states.len() as f64 / 4.0).max(1.0)
    }

    /// The user's number of particles, or else as near the `wanted` as this much work for one filter
    /// allows, and at least `fewest`.
    pub fn particles(&self, wanted: f64, work: f64, fewest: usize) -> usize {
        let most = (work / self.work()).min(MOST_PARTICLES as f64);
        let chosen = (wanted.min(most) as usize).max(fewest).next_multiple_of(BLOCK);
        self.problem.options.particles.unwrap_or(chosen)
    }

    pub fn estimator_with(&self, particles: usize) -> Estimator {
        let mut estimator = self.estimator.clone();
        if self.problem.options.particles.is_none() {
            estimator.set_particles(particles);
        }
        estimator
    }

    /// An independent filter at each point. Where the model is undefined, the height is −∞.
    pub fn filters(
        &self,
        points: &[Point],
        particles: usize,
        key: Key,
    ) -> Result<Vec<ImportanceRun>, Error> {
        if points.is_empty() {
            return Ok(Vec::new());
        }
        let (estimator, key) = (self.estimator_with(particles), key.numbered(particles as u64));
        let name =
            |(number, point): (u64, &Point)| hashed(key.numbered(number), &self.values(point));
        let names: Vec<Key> = (0..).zip(points).map(name).collect();
        let run = |number: usize| {
            self.counter.add(1)?;
            self.filter(&estimator, &points[number], key.numbered(number as u64))
        };
        self.journal.map(&names, run, || self.counter.receive(1))
    }

    /// One filter with each row's term, unless the model is undefined or cannot be computed there.
    pub fn estimate(
        &self,
        estimator: &Estimator,
        point: &Point,
        key: Key,
    ) -> Result<Option<ImportanceRun>, Error> {
        let (problem, values) = (self.problem, self.values(point));
        if problem.description().check_values(&values).is_err() {
            return Ok(None);
        }
        let run = |counter: &Counter| problem.estimate(estimator, &values, key, true, counter);
        unless_numerical(self.counter.cancellable(run))
    }

    fn filter(
        &self,
        estimator: &Estimator,
        point: &Point,
        key: Key,
    ) -> Result<ImportanceRun, Error> {
        let Some(mut estimate) = self.estimate(estimator, point, key)? else {
            let mut failed = ImportanceRun::default();
            failed.run.loglik = f64::NEG_INFINITY;
            return Ok(failed);
        };
        let rows = self.problem.series.rows().zip(&estimate.terms);
        let seen = rows.filter(|(row, _)| !row.is_missing());
        let terms: Vec<f64> = seen.map(|(_, term)| *term).collect();
        let length = terms.len().div_ceil(MOST_STRETCHES).max(1);
        estimate.terms = terms.chunks(length).map(|stretch| stretch.iter().sum()).collect();
        estimate.run.loglik += self.log_prior(point.as_slice());
        Ok(estimate)
    }

    pub fn log_prior(&self, point: &[f64]) -> f64 {
        self.prior.map_or(0.0, |prior| prior.log_density(&self.space, point))
    }

    /// The height at each point, from so many filters.
    pub fn heights(
        &self,
        points: &[Point],
        (filters, particles): (usize, usize),
        key: Key,
    ) -> Result<Vec<Height>, Error> {
        let repeated: Vec<Point> =
            points.iter().flat_map(|own| vec![own.clone(); filters]).collect();
        let runs = self.filters(&repeated, particles, key)?;
        Ok(runs.chunks(filters).map(|own| Height::of(own, particles)).collect())
    }
}
