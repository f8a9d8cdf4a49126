//! The log-likelihood at a point, and along a slice.

use super::importance::DensitySource;
use super::progress::Counter;
use super::weights::{FEWEST_EFFECTIVE, effective_size, normalized};
use crate::{EisDiagnostic, Error, Estimator, Job, Problem, Threads, Warning, Workers};
use pf_eis::ImportanceRun;
use pf_filters::Run;
use pf_models::Key;
use pf_num::{Archive, LogMean, Moments, Persist};

/// An estimate of the log-likelihood.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Likelihood {
    /// The log of the mean of the replicates' likelihoods; with a bias correction, the mean of their logs.
    pub loglik: f64,
    /// Its Monte Carlo standard error: 0 for a method that has none. It is NaN for one replicate, and if a
    /// few replicates outweigh all the others.
    pub std_error: f64,
    /// The log-likelihood of each replicate.
    pub replicates: Vec<f64>,
    /// How it was computed.
    pub estimator: Estimator,
    /// What the weights showed, if there were any.
    pub weights: Option<WeightReport>,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

impl Likelihood {
    /// From runs with a density that is in no doubt.
    pub(crate) fn of_runs(estimator: &Estimator, estimates: Vec<ImportanceRun>) -> Self {
        let count = estimates.len();
        summarize(estimator, &Runs { estimates, doubt: None }, count)
    }

    /// The standard deviation of one replicate.
    pub(crate) fn replicate_sd(&self) -> f64 {
        match self.estimator.method().is_deterministic() {
            true => 0.0,
            false => Moments::of_sample(&self.replicates).sd(),
        }
    }
}

/// The state of the particles' weights, averaged over the replicates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct WeightReport {
    /// The least effective sample size along the series.
    pub least_ess: f64,
    /// The number of steps that resampled.
    pub resamplings: f64,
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
        if let Some(series) = &self.without_blank_end() {
            return Problem { series, ..self.clone() }.at_each(points, replicates, job);
        }
        if let Some(problem) = self.collapsed() {
            return problem.at_each(points, replicates, job);
        }
        let Some(middle) = points.get(points.len() / 2) else { return Ok(Vec::new()) };
        points.iter().try_for_each(|values| self.description().check_values(values))?;
        let mut estimator = self.prepare(middle, job)?;
        if let Some(importance) = estimator.importance().filter(|_| self.options.method.is_none()) {
            let pilot = self.pilot(importance, middle)?;
            estimator = self.confirm(estimator, &pilot, middle, job)?;
        }
        if let Some(importance) = estimator.importance_mut().filter(|_| job == Job::Surface) {
            importance.source = DensitySource::SMOOTH;
        }
        let count = replicates.unwrap_or(if estimator.method().is_deterministic() {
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
        let (runs, key) = (distinct_runs(&estimator, count), self.key.named("loglik"));
        let counter = self.step_counter(points.len() * runs);
        let all = match points {
            [values] => vec![self.runs(self.workers, &estimator, values, key, runs, &counter)?],
            _ => self.workers.map(
                points.len(),
                |point| {
                    counter.cancellable(|counter| {
                        self.runs(&Threads, &estimator, &points[point], key, runs, counter)
                    })
                },
                |_, _| counter.receive(runs * self.series.len()),
            )?,
        };
        Ok(all.iter().map(|runs| summarize(&estimator, runs, count)).collect())
    }

    /// The log-likelihood from `count` replicates, on this process's threads.
    pub(crate) fn replicate(
        &self,
        estimator: &Estimator,
        values: &[f64],
        key: Key,
        count: usize,
        counter: &Counter,
    ) -> Result<Likelihood, Error> {
        let runs = distinct_runs(estimator, count);
        Ok(summarize(
            estimator,
            &self.runs(&Threads, estimator, values, key, runs, counter)?,
            count,
        ))
    }

    fn runs(
        &self,
        workers: &dyn Workers,
        estimator: &Estimator,
        values: &[f64],
        key: Key,
        count: usize,
        counter: &Counter,
    ) -> Result<Runs, Error> {
        let mut settled = estimator.clone();
        let doubt = match settled.importance_mut() {
            Some(importance) => importance.fit_once(&*self.family.at(values)?, self.series, key)?,
            None => self.settle_sites(&mut settled, values)?,
        };
        let run = |replicate: usize| {
            self.estimate(&settled, values, key.numbered(replicate as u64), false, counter)
        };
        let received = |_, _: &mut ImportanceRun| counter.receive(self.series.len());
        Ok(Runs { estimates: workers.map(count, run, received)?, doubt })
    }
}

/// The replicates at one point.
#[derive(Default)]
struct Runs {
    estimates: Vec<ImportanceRun>,
    doubt: Option<EisDiagnostic>,
}

impl Persist for Runs {
    fn persist(&mut self, archive: &mut Archive) {
        self.estimates.persist(archive);
        EisDiagnostic::persist(&mut self.doubt, archive);
    }
}

fn distinct_runs(estimator: &Estimator, replicates: usize) -> usize {
    if estimator.method().is_deterministic() { 1 } else { replicates }
}

fn summarize(estimator: &Estimator, Runs { estimates, doubt }: &Runs, count: usize) -> Likelihood {
    let runs: Vec<Run> = estimates.iter().map(|estimate| estimate.run.clone()).collect();
    let average = |part: fn(&ImportanceRun) -> f64| {
        estimates.iter().map(part).sum::<f64>() / estimates.len() as f64
    };
    let logs: Vec<f64> = runs.iter().map(|run| run.loglik).collect();
    let exact = estimator.method().is_deterministic();
    let mut mean = LogMean::of(&logs);
    // The correction centres each log, so the log of their mean would be too high.
    let is_centred =
        estimator.settings().bias_correction && !exact && logs.iter().all(|log| log.is_finite());
    if is_centred {
        let moments = Moments::of_sample(&logs);
        (mean.value, mean.std_error) =
            (moments.mean, (moments.variance / logs.len() as f64).sqrt());
    }
    let is_partly_impossible = mean.value.is_finite() && logs.contains(&f64::NEG_INFINITY);
    let sd = if is_partly_impossible { f64::INFINITY } else { Moments::of_sample(&logs).sd() };
    let mut warnings = estimator.warnings();
    warnings.extend(doubt.or(EisDiagnostic::of_tails(estimates)).map(Warning::Doubted));
    warnings.extend(Warning::of_runs(&runs, estimator.method()));
    warnings.extend(Warning::of_unsettled(estimates.first().map_or(0, |own| own.unsettled)));
    warnings.extend((!exact && count == 1).then_some(Warning::SingleReplicate));
    // The second test is of the effective number that log-normal replicates would have.
    let is_dominated = sd > SCATTERED
        && !is_centred
        && (effective_size(&normalized(&logs, 1.0)) < FEWEST_EFFECTIVE
            || (sd * sd).exp() > 4.0 * count as f64);
    warnings.extend((sd > SCATTERED).then_some(Warning::Scattered { sd, is_dominated }));
    Likelihood {
        loglik: mean.value,
        std_error: if exact {
            0.0
        } else if is_dominated {
            f64::NAN
        } else {
            mean.std_error
        },
        replicates: logs.into_iter().cycle().take(count).collect(),
        estimator: estimator.clone(),
        weights: (!exact).then(|| WeightReport {
            least_ess: average(|estimate| estimate.least_ess),
            resamplings: average(|estimate| estimate.run.resamplings as f64),
        }),
        warnings,
    }
}
