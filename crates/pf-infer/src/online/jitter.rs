//! Several independent jittered filters, whose spread shows the Monte Carlo error.

use super::types::{Output, check_count};
use crate::answers::derived;
use crate::answers::paths::{Paths, Summary};
use crate::core::tasks;
use crate::core::tracker::Tracker;
use crate::{Error, Estimator, LearnOptions, Problem};
use pf_filters::{Filter, JitteredFilter, Record};
use pf_models::{JointPrior, Row};
use pf_num::{Archive, LogMean, Moments, Persist};

struct Replicates<'a> {
    filters: Vec<JitteredFilter<'a>>,
    paths: Paths,
}

pub fn learn(
    problem: &Problem,
    prior: &JointPrior,
    estimator: &Estimator,
    options: &LearnOptions,
) -> Result<Output, Error> {
    let (description, count) = (problem.description(), options.replicates.unwrap_or(4));
    check_count("replicates", count, estimator)?;
    let parameters =
        description.states.len()..description.states.len() + description.parameters.len();
    let filter = |replicate: usize| {
        let key = problem.key.named("jitter").numbered(replicate as u64);
        Ok::<_, Error>(JitteredFilter::new(
            problem.family,
            prior,
            estimator.proposal(key)?,
            estimator.settings(),
            options.jitter,
            key,
        )?)
    };
    let fresh = || {
        Ok(Replicates {
            filters: tasks::map(count, filter)?,
            paths: Paths::with_parameters(description),
        })
    };
    let Replicates { filters, paths, .. } =
        problem.track(8 * count * estimator.settings().particles, fresh)?;
    let error = |variable: usize| {
        let means: Vec<f64> = filters.iter().map(|filter| filter.moments(variable).mean).collect();
        Moments::of_sample(&means).sd() / (count as f64).sqrt()
    };
    Ok(Output { paths, mc_errors: parameters.map(error).collect(), ..Output::default() })
}

/// Of the reported states, the derived quantities and the parameters.
fn summaries(filter: &JitteredFilter, row: &Row) -> Result<Vec<Summary>, Error> {
    let (description, of) = (filter.description(), |variable| Summary::of(filter, variable));
    let (values, weights) = match filter.particles() {
        Some((model, cloud, weights)) => (derived::values(model, row, cloud)?, weights),
        None => (None, &[][..]),
    };
    let parameters = (description.states.len()..).take(description.parameters.len()).map(of);
    let derived = Summary::of_derived(description, values, weights);
    Ok(description.reported().map(of).chain(derived).chain(parameters).collect())
}

impl Tracker for Replicates<'_> {
    fn take(&mut self, row: &Row) -> Result<(), Error> {
        let steps = tasks::map_mut(&mut self.filters, |filter| {
            Ok::<_, Error>((filter.step(row)?, summaries(filter, row)?))
        })?;
        let logs: Vec<f64> = steps.iter().map(|(record, _)| record.loglik).collect();
        // The weakest filter's record shows any collapse.
        let weakest = steps
            .iter()
            .map(|(record, _)| *record)
            .min_by(|a, b| a.ess.unwrap_or(0.0).total_cmp(&b.ess.unwrap_or(0.0)));
        let mut record: Record = weakest.unwrap_or_default();
        record.loglik = if logs.iter().all(|log| log.is_finite()) {
            LogMean::of(&logs).value
        } else {
            f64::NEG_INFINITY
        };
        let pooled = |variable: usize| {
            Summary::pooled(
                &steps.iter().map(|(_, summaries)| summaries[variable]).collect::<Vec<_>>(),
            )
        };
        self.paths.push(row, &record, (0..steps[0].1.len()).map(pooled))
    }

    fn taken(&self) -> usize {
        self.paths.loglik.len()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.paths.persist(archive);
        self.filters.iter_mut().all(|filter| filter.persist(archive))
    }
}
