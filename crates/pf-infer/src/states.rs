//! The filtered states.

use crate::store::Tracker;
use crate::{Error, Estimator, Job, Problem, Warning};
use pf_filters::{Filter, Record, Run};
use pf_models::{Description, Row};
use pf_num::{Moments, Persist, Tape, persist_fields, weighted_quantiles};

/// The probabilities of the quantiles in a [`StatePath`].
pub const QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];

/// The law of one element of the state, or of a parameter, at each row.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StatePath {
    /// Its name.
    pub name: String,
    /// Its mean.
    pub mean: Vec<f64>,
    /// Its standard deviation.
    pub sd: Vec<f64>,
    /// A path for each of the [`QUANTILES`].
    pub quantiles: [Vec<f64>; 3],
}

/// The law of one variable at one row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub moments: Moments,
    pub quantiles: [f64; 3],
}

impl Summary {
    pub fn of(filter: &dyn Filter, variable: usize) -> Self {
        let quantiles = filter.quantiles(variable, &QUANTILES).try_into().expect("one for each");
        Self { moments: filter.moments(variable), quantiles }
    }

    pub fn weighted(values: &[f64], weights: &[f64]) -> Self {
        let quantiles =
            weighted_quantiles(values, weights, &QUANTILES).try_into().expect("one for each");
        Self { moments: Moments::weighted(values, weights), quantiles }
    }

    /// The moments of an equal mixture of independent estimates of one law, and their mean quantiles.
    pub fn pooled(parts: &[Self]) -> Self {
        let over = |value: &dyn Fn(&Self) -> f64| {
            Moments::weighted(&parts.iter().map(value).collect::<Vec<_>>(), &vec![1.0; parts.len()])
        };
        let means = over(&|part| part.moments.mean);
        let variance = means.variance + over(&|part| part.moments.variance).mean;
        Self {
            moments: Moments { variance, ..means },
            quantiles: [0, 1, 2].map(|which| over(&|part| part.quantiles[which]).mean),
        }
    }
}

persist_fields!(StatePath: mean, sd, quantiles);

impl StatePath {
    pub(crate) fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(crate) fn push(&mut self, summary: Summary) {
        self.mean.push(summary.moments.mean);
        self.sd.push(summary.moments.sd());
        self.quantiles.iter_mut().zip(summary.quantiles).for_each(|(path, value)| path.push(value));
    }
}

/// What a filter has shown so far, row by row.
#[derive(Default)]
pub(crate) struct Paths {
    pub loglik: Vec<f64>,
    pub ess: Vec<f64>,
    pub variables: Vec<StatePath>,
    pub run: Run,
}

persist_fields!(Paths: loglik, ess, variables, run);

impl Paths {
    /// For the reported states.
    pub fn new(description: &Description) -> Self {
        let variables =
            description.reported().map(|state| StatePath::named(&description.states[state].name));
        Self { variables: variables.collect(), ..Self::default() }
    }

    /// For those, and then the parameters.
    pub fn with_parameters(description: &Description) -> Self {
        let mut paths = Self::new(description);
        paths.variables.extend(
            description.parameters.iter().map(|parameter| StatePath::named(&parameter.name)),
        );
        paths
    }

    pub fn push(
        &mut self,
        row: &Row,
        record: &Record,
        summaries: impl IntoIterator<Item = Summary>,
    ) -> Result<(), Error> {
        if !self.run.add(row, record)? {
            return Err(Error::Impossible { index: row.index() });
        }
        self.loglik.push(record.loglik);
        self.ess.push(record.ess.unwrap_or(f64::NAN));
        self.variables.iter_mut().zip(summaries).for_each(|(path, summary)| path.push(summary));
        Ok(())
    }
}

struct Filtering<'a> {
    filter: Box<dyn Filter + 'a>,
    paths: Paths,
}

impl Tracker for Filtering<'_> {
    fn take(&mut self, row: &Row) -> Result<(), Error> {
        let record = self.filter.step(row)?;
        let summaries =
            self.filter.description().reported().map(|state| Summary::of(&*self.filter, state));
        self.paths.push(row, &record, summaries)
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        self.paths.persist(tape);
        self.filter.persist(tape)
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
    /// The reported elements of the state.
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
                filter: estimator.filter(&*model, self.key.named("filter"))?,
                paths: Paths::new(description),
            })
        };
        let Paths { loglik, ess, variables: states, run } =
            self.track(4 * estimator.particles().unwrap_or(250), fresh)?.paths;

        let mut warnings = estimator.warnings();
        warnings.extend(Warning::of_runs(&[run], estimator.method()));
        let rows = self
            .series
            .rows()
            .take_while(|row| description.given_first && row.is_missing())
            .count();
        warnings.extend((rows > 0).then_some(Warning::Diffuse { rows }));
        Ok(Filtered { loglik, ess, states, estimator, warnings })
    }
}
