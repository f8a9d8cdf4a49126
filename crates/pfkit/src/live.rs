//! A filter that takes each new observation as it arrives.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::answer::Table;
use crate::error::Error;
use crate::log::Log;
use crate::problem::{Loaded, Problem};
use crate::question::Question;
use crate::questions::{Named, method_phrase, named_values};
use pf_data::Request;
use pf_models::{Family, Series, did_you_mean};

/// One new row, as it would stand in the data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Observation {
    /// A value for each observed column, or NaN. They are prices if the data are.
    pub values: Vec<f64>,
    /// Its regressors, trials and time, by the names of their columns. A date counts in days from 1970.
    pub inputs: Vec<(String, f64)>,
}

impl Observation {
    /// One with no inputs.
    pub fn new(values: &[f64]) -> Self {
        Self { values: values.to_vec(), inputs: Vec::new() }
    }

    /// The same, with this input.
    #[must_use]
    pub fn with_input(mut self, name: &str, value: f64) -> Self {
        self.inputs.push((name.into(), value));
        self
    }
}

/// What a live filter knows after a row.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Update {
    /// The row that the table of [`Problem::filter`] would have: `t`, `loglik`, `ess` and the states.
    pub row: Named<f64>,
    /// Reasons to trust it less.
    pub warnings: Vec<String>,
}

/// A filter at fixed parameter values that has seen a problem's data, and takes further rows one at a
/// time. Each costs the same however many came before, and gives what [`Problem::filter`] would.
#[derive(Clone)]
pub struct LiveFilter {
    inner: pf_infer::LiveFilter,
    family: Arc<dyn Family>,
    params: Named<f64>,
    columns: Vec<String>,
    request: Request,
    last_prices: Vec<f64>,
    means: Vec<f64>,
    latest: Update,
}

impl Problem {
    /// Filters the data, and stays ready for more. Without parameter values, it fits them first.
    pub fn live_filter(&self) -> Result<LiveFilter, Error> {
        self.resume_live_filter(&[], &[])
    }

    /// The live filter that has also taken these rows. If it is given what that filter
    /// [saved](LiveFilter::saved), it need not run over them again.
    pub fn resume_live_filter(
        &self,
        later: &[Observation],
        saved: &[u64],
    ) -> Result<LiveFilter, Error> {
        let (loaded, log) = self.load(&Question::Filter)?;
        let mut filter = LiveFilter::new(&loaded, self.request().clone(), &log)?;
        for observation in later {
            filter.append(observation)?;
        }
        if !filter.inner.resume(saved)? {
            let filtered =
                filter.inner.advance(&|progress| loaded.options.observer.progress(progress))?;
            log.note(format!("method: {}", method_phrase(&filtered.estimator)));
            filtered.warnings.iter().for_each(|warning| log.warn(warning));
            filter.latest = filter.update_of(&filtered);
        }
        filter.latest.warnings = log.into_messages().warnings;
        Ok(filter)
    }
}

impl LiveFilter {
    fn new(loaded: &Loaded, request: Request, log: &Log) -> Result<Self, Error> {
        let (Loaded { family, data, options, .. }, method) = (loaded, &loaded.options.method);
        let values = loaded.given_or_fitted(method, log)?.values;
        let (params, series) = (named_values(family.description(), &values), data.series.clone());
        Ok(Self {
            inner: pf_infer::LiveFilter::new(
                family.clone(),
                series,
                method.clone(),
                options.seed,
                values,
            )?,
            family: family.clone(),
            params,
            columns: data.names.clone(),
            request,
            last_prices: data.last_prices.clone(),
            means: data.means.clone(),
            latest: Update::default(),
        })
    }

    /// The parameter values.
    pub fn params(&self) -> &Named<f64> {
        &self.params
    }

    /// The names of the observed columns, in the order in which their values are taken.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The names of the inputs that each row needs.
    pub fn inputs(&self) -> Vec<&String> {
        let Request { regressors, trials, time, .. } = &self.request;
        let trials = trials.as_ref().filter(|own| own.parse::<f64>().is_err());
        regressors.iter().chain(trials).chain(time).collect()
    }

    /// The log-likelihood of all the rows so far.
    pub fn loglik(&self) -> f64 {
        self.inner.loglik()
    }

    /// What it knows after the last row. The row is empty if it has taken none since it was resumed.
    pub fn latest(&self) -> &Update {
        &self.latest
    }

    /// All that it has learnt from the rows.
    pub fn saved(&self) -> Vec<u64> {
        self.inner.saved()
    }

    /// Takes one more row. A row with no price is no step, and gives `None`. After an error, the filter
    /// is as it was.
    pub fn update(&mut self, observation: &Observation) -> Result<Option<&Update>, Error> {
        let prices = self.last_prices.clone();
        if !self.append(observation)? {
            return Ok(None);
        }
        let filtered = self.inner.advance(&|_| ControlFlow::Continue(()));
        let filtered = filtered.inspect_err(|_| self.last_prices = prices)?;
        self.latest = self.update_of(&filtered);
        Ok(Some(&self.latest))
    }

    fn update_of(&self, filtered: &pf_infer::Filtered) -> Update {
        let mut table = Table::new(filtered.loglik.len(), "");
        table.add("loglik", filtered.loglik.iter().copied());
        table.add("ess", filtered.ess.iter().copied());
        filtered.states.iter().for_each(|state| table.add_state(state, self.family.description()));
        let last = |(name, _): (&str, _)| Some((name.to_owned(), *table.numbers(name)?.last()?));
        let count = ("t".to_owned(), self.inner.series().len() as f64);
        Update {
            row: [count].into_iter().chain(table.columns().filter_map(last)).collect(),
            warnings: filtered.warnings.iter().map(ToString::to_string).collect(),
        }
    }

    /// Returns whether the row is a step.
    fn append(&mut self, Observation { values, inputs }: &Observation) -> Result<bool, Error> {
        let (Request { prices, count, .. }, mut last) = (&self.request, self.last_prices.clone());
        if values.len() != *count {
            let given = values.len();
            return Err(Error::input(format!(
                "the model observes {count} column(s), and the row has {given} value(s)"
            )));
        } else if *prices && values.iter().all(|price| price.is_nan()) {
            return Ok(false);
        } else if let Some(price) = values.iter().find(|price| *prices && **price <= 0.0) {
            return Err(Error::input(format!(
                "the price is {price}, and must be above 0; the data were prices, so give the next price"
            )));
        }
        let mut columns: Vec<[f64; 1]> = values.iter().map(|value| [*value]).collect();
        for ([value], last) in columns.iter_mut().zip(&mut last).filter(|([own], _)| !own.is_nan())
        {
            (*value, *last) = (100.0 * (*value / *last).ln(), *value);
        }
        columns.iter_mut().zip(&self.means).for_each(|([value], mean)| *value -= mean);
        let row = self.with_inputs(Series::from_columns(&columns).map_err(of_new_row)?, inputs)?;
        self.inner.append(&row).map_err(|error| match error {
            pf_infer::Error::Model(error) => of_new_row(error),
            other => other.into(),
        })?;
        self.last_prices = last;
        Ok(true)
    }

    fn with_inputs(&self, row: Series, inputs: &[(String, f64)]) -> Result<Series, Error> {
        let Request { regressors, trials, time, curves, .. } = &self.request;
        let fixed_trials = trials.as_ref().and_then(|own| own.parse::<f64>().ok());
        let trials = trials.as_ref().filter(|_| fixed_trials.is_none());
        let wanted = self.inputs();
        if let Some((name, _)) = inputs.iter().find(|(name, _)| !wanted.contains(&name)) {
            let hint = did_you_mean(name, &wanted);
            return Err(Error::input(format!(
                "the model has no input `{}`{hint}",
                name.escape_debug()
            )));
        }
        let value = |name: &String| match inputs.iter().find(|(own, _)| own == name) {
            Some((_, value)) => Ok([*value]),
            None => Err(Error::input(format!(
                "the new row needs its `{name}` too; give it by that name"
            ))),
        };
        let regressors = regressors.iter().map(value).collect::<Result<Vec<_>, _>>()?;
        let trials = trials.map(value).transpose()?.or(fixed_trials.map(|own| [own]));
        let time = time.as_ref().map(value).transpose()?;
        let assemble = || {
            let row = row.with_regressors(&regressors)?;
            let row = if let Some(own) = trials { row.with_trials(&own)? } else { row };
            let row = if let Some(own) = time { row.with_times(&own)? } else { row };
            Ok(if curves.is_empty() { row } else { row.with_curves(curves.clone()) })
        };
        assemble().map_err(of_new_row)
    }
}

fn of_new_row(error: pf_models::Error) -> Error {
    match error {
        pf_models::Error::BadRow { problem, .. } => {
            Error::input(format!("in the new row, {problem}"))
        }
        other => other.into(),
    }
}
