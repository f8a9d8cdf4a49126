//! The filtered states, and the choice of a filter for any question about the states.

use super::paths::{Paths, Summary, summarize};
use crate::core::tracker::Tracker;
use crate::{Error, Estimator, Job, Method, Problem, QUANTILES, StatePath, Warning};
use pf_filters::{Filter, Run};
use pf_models::{CloudModel, Row};
use pf_num::{Archive, Persist};

struct Filtering<'a> {
    model: &'a dyn CloudModel,
    filter: Box<dyn Filter + 'a>,
    paths: Paths,
}

impl Tracker for Filtering<'_> {
    fn take(&mut self, row: &Row) -> Result<(), Error> {
        let record = self.filter.step(row)?;
        let summaries = summarize(self.model, row, &&*self.filter, &QUANTILES)?;
        self.paths.push(row, &record, summaries.iter().map(Summary::from))
    }

    fn taken(&self) -> usize {
        self.paths.loglik.len()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.paths.persist(archive);
        let is_whole = self.filter.persist(archive);
        // Release 0.1 left the derived quantities of a normal state blank.
        let is_blank = |path: &StatePath| path.quantiles[1].iter().all(|median| median.is_nan());
        let mut derived =
            self.paths.variables.iter().skip(self.model.description().reported().count());
        archive
            .require(!self.model.description().abilities.linear_gaussian || !derived.any(is_blank));
        is_whole
    }
}

/// The state at each row, given the data up to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filtered {
    /// Each observation's log-density given the earlier ones. They sum to the log-likelihood.
    pub loglik: Vec<f64>,
    /// The effective sample size at each row; NaN without particles. The Monte Carlo error of a
    /// mean is at least its standard deviation over the square root of this.
    pub ess: Vec<f64>,
    /// The reported elements of the state, and then the quantities derived from it.
    pub states: Vec<StatePath>,
    /// How it was computed.
    pub estimator: Estimator,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

impl Problem<'_> {
    /// Filters the series at these parameter values.
    pub fn filter(&self, values: &[f64]) -> Result<Filtered, Error> {
        let (description, estimator) = (self.description(), self.prepare(values, Job::Filter)?);
        let model = self.family.at(values)?;
        let fresh = || {
            Ok(Filtering {
                model: &*model,
                filter: estimator.filter(&*model, self.key.named("filter"))?,
                paths: Paths::new(description),
            })
        };
        let Filtering { paths, filter, .. } =
            self.track(4 * estimator.particles().unwrap_or(250), fresh)?;
        let Paths { loglik, ess, variables: states, run } = paths;

        let mut warnings = self.state_warnings(&estimator, &[run]);
        warnings.extend(Warning::of_unsettled(filter.diffuse_states().len()));
        Ok(Filtered { loglik, ess, states, estimator, warnings })
    }

    pub(super) fn state_warnings(&self, estimator: &Estimator, runs: &[Run]) -> Vec<Warning> {
        let mut warnings = estimator.warnings();
        warnings.extend(Warning::of_runs(runs, estimator.method()));
        let rows = self
            .series
            .rows()
            .take_while(|row| self.description().given_first && row.is_missing())
            .count();
        warnings.extend((rows > 0).then_some(Warning::Diffuse { rows }));
        warnings
    }

    pub(super) fn check_draws(&self, draws: &[Vec<f64>]) -> Result<(), Error> {
        if draws.is_empty() {
            return Err(Error::Request("there are no parameter values".into()));
        }
        Ok(draws.iter().try_for_each(|values| self.description().check_values(values))?)
    }

    /// The method for a job on the states. Unless particles are asked for, one list of values gets
    /// the grid if that is `wanted` and applies. Many lists share the particles out.
    pub(super) fn prepare_for_states(
        &self,
        draws: &[Vec<f64>],
        wants_grid: bool,
    ) -> Result<Estimator, Error> {
        self.check_draws(draws)?;
        let (mut options, usable) =
            (self.options.clone(), Method::usable(self.description(), self.series));
        let is_open = options.method.is_none()
            && !options.sets_particles()
            && options.adaption.is_none()
            && options.simulated_density.is_none();
        let suits_grid = draws.len() == 1 && !usable.contains(&Method::Exact);
        if wants_grid && is_open && suits_grid && usable.contains(&Method::Grid) {
            options.method = Some(Method::Grid);
        }
        let mut estimator = self.clone().with_method(options).prepare(&draws[0], Job::Filter)?;
        if draws.len() > 1 && self.options.particles.is_none() && self.options.proposals.is_none() {
            estimator.set_particles(1024);
        }
        Ok(estimator)
    }
}
