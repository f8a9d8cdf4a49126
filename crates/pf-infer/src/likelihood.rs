//! The log-likelihood at a point, and along a slice.

use crate::progress::Meter;
use crate::{Error, Estimator, Job, Problem, Warning, tasks};
use pf_filters::Run;
use pf_models::Key;
use pf_num::{LogMean, Moments};

/// An estimate of the log-likelihood.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Likelihood {
    /// The log of the mean of the replicates' likelihoods.
    pub loglik: f64,
    /// Its Monte Carlo standard error: 0 for an exact method, NaN for one replicate.
    pub std_error: f64,
    /// The log-likelihood of each replicate.
    pub replicates: Vec<f64>,
    /// How it was computed.
    pub estimator: Estimator,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

const DEFAULT_REPLICATES: usize = 16;
const MOST_RUNS: usize = 10_000_000;
/// Beyond this deviation of their logs, a few replicates cannot show the error of their mean.
const SCATTERED: f64 = 1.0;

impl Problem<'_> {
    /// The log-likelihood at these parameter values, from 16 replicates unless a number is given.
    pub fn loglik(&self, values: &[f64], replicates: Option<usize>) -> Result<Likelihood, Error> {
        let mut results = self.at_each(&[values.to_vec()], replicates, Job::Likelihood)?;
        Ok(results.remove(0))
    }

    /// The log-likelihood at each list of values, with common random numbers.
    pub fn slice(
        &self,
        points: &[Vec<f64>],
        replicates: Option<usize>,
    ) -> Result<Vec<Likelihood>, Error> {
        self.at_each(points, replicates, Job::Surface)
    }

    fn at_each(
        &self,
        points: &[Vec<f64>],
        replicates: Option<usize>,
        job: Job,
    ) -> Result<Vec<Likelihood>, Error> {
        let Some(first) = points.first() else { return Ok(Vec::new()) };
        points.iter().try_for_each(|values| self.description().check_values(values))?;
        let estimator = self.prepare(first, job)?;
        let count = replicates.unwrap_or(if estimator.method().is_exact() {
            1
        } else {
            DEFAULT_REPLICATES
        });
        let most = MOST_RUNS / points.len();
        if !(1..=most).contains(&count) {
            return Err(Error::Request(format!(
                "the number of replicates is {count}; it must be from 1 to {most}"
            )));
        }
        let meter = self.step_meter(points.len() * distinct_runs(&estimator, count));
        tasks::map(points.len(), |point| {
            self.replicate(&estimator, &points[point], self.key.named("loglik"), count, &meter)
        })
    }

    pub(crate) fn replicate(
        &self,
        estimator: &Estimator,
        values: &[f64],
        key: Key,
        count: usize,
        meter: &Meter,
    ) -> Result<Likelihood, Error> {
        let run = |replicate: usize| {
            self.run(estimator, values, key.numbered(replicate as u64), meter, |_, _| {})
        };
        Ok(summarize(estimator, &tasks::map(distinct_runs(estimator, count), run)?, count))
    }
}

fn distinct_runs(estimator: &Estimator, replicates: usize) -> usize {
    if estimator.method().is_exact() { 1 } else { replicates }
}

fn summarize(estimator: &Estimator, runs: &[Run], count: usize) -> Likelihood {
    let logs: Vec<f64> = runs.iter().map(|run| run.loglik).collect();
    let (mean, sd, exact) =
        (LogMean::of(&logs), Moments::of_sample(&logs).sd(), estimator.method().is_exact());
    let mut warnings = estimator.warnings();
    warnings.extend(Warning::of_runs(runs, estimator.method()));
    warnings.extend((!exact && count == 1).then_some(Warning::SingleReplicate));
    warnings.extend((sd > SCATTERED).then_some(Warning::Scattered { sd }));
    Likelihood {
        loglik: mean.value,
        std_error: if exact { 0.0 } else { mean.std_error },
        replicates: logs.into_iter().cycle().take(count).collect(),
        estimator: estimator.clone(),
        warnings,
    }
}
