//! The filtered states.

use crate::{Error, Estimator, Job, Problem, Warning};
use pf_filters::Filter;

/// The probabilities of the quantiles in a [`StatePath`].
pub const QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];

/// The law of one element of the state, at each row.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StatePath {
    /// The element's name.
    pub name: String,
    /// Its mean.
    pub mean: Vec<f64>,
    /// Its standard deviation.
    pub sd: Vec<f64>,
    /// A path for each of the [`QUANTILES`].
    pub quantiles: [Vec<f64>; 3],
}

impl StatePath {
    fn push(&mut self, filter: &dyn Filter, state: usize) {
        let moments = filter.moments(state);
        self.mean.push(moments.mean);
        self.sd.push(moments.sd());
        self.quantiles
            .iter_mut()
            .zip(filter.quantiles(state, &QUANTILES))
            .for_each(|(path, value)| path.push(value));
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
        let named = |state: usize| StatePath {
            name: description.states[state].name.clone(),
            ..StatePath::default()
        };
        let mut states: Vec<StatePath> = description.reported().map(named).collect();
        let (mut loglik, mut ess) = (Vec::new(), Vec::new());
        let run = self.run(
            &estimator,
            values,
            self.key.named("filter"),
            &self.step_meter(1),
            |filter, record| {
                loglik.push(record.loglik);
                ess.push(record.ess.unwrap_or(f64::NAN));
                states
                    .iter_mut()
                    .zip(description.reported())
                    .for_each(|(path, state)| path.push(filter, state));
            },
        )?;
        if let Some(index) = run.impossible {
            return Err(Error::Impossible { index });
        }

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
