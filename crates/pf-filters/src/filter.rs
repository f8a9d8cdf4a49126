//! What every filter does, and running one over a series.

use std::ops::ControlFlow;

use crate::{Atoms, Error, Moments};
use pf_models::{Description, Row, Series};
use pf_num::{Tape, persist_fields};

/// The law of the state given the rows so far.
pub trait Filter {
    /// What the filter's model says about itself.
    fn description(&self) -> &Description;

    /// Takes in the next row of the series. After a log-likelihood of −∞ there is nothing to go on with.
    fn step(&mut self, row: &Row) -> Result<Record, Error>;

    /// The mean and variance of one element of the state. While a diffuse state waits for its first
    /// observation they are NaN and ∞.
    fn moments(&self, state: usize) -> Moments;

    /// Quantiles of one element of the state. While it is diffuse they are NaN.
    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64>;

    /// The law of the state as weighted points, unless it is normal or has not started.
    fn atoms(&self) -> Option<Atoms> {
        None
    }

    /// The law of the state, if it is normal and has started.
    #[doc(hidden)]
    fn normal(&self) -> Option<&pf_kalman::State> {
        None
    }

    /// The law of each column of the `next` row's observation, if they are normal.
    fn normal_prediction(&self, _next: &Row) -> Result<Option<Vec<Moments>>, Error> {
        Ok(None)
    }

    /// Records all that the filter has learnt, or gives it to a fresh filter with the same settings,
    /// which then goes on to the same bits. Returns false if the filter cannot.
    fn persist(&mut self, _tape: &mut Tape) -> bool {
        false
    }
}

pub(crate) const DIFFUSE: Moments = Moments { mean: f64::NAN, variance: f64::INFINITY };

/// What happened at one step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The log-density of the observation given the earlier ones; 0 if it is missing.
    pub loglik: f64,
    /// The effective sample size, if the filter has particles.
    pub ess: Option<f64>,
    /// Whether the particles were resampled on the way to this row.
    pub resampled: bool,
    /// Whether so few particles hold the weight that this step cannot be trusted: an effective
    /// sample size under a third of the square root of their number.
    pub collapsed: bool,
}

impl Record {
    pub(crate) fn exact(loglik: f64) -> Self {
        Self { loglik, ..Self::default() }
    }
}

/// What happened over a series.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The log-likelihood.
    pub loglik: f64,
    /// The row, counted from 0, that made it −∞. The run stopped there.
    pub impossible: Option<usize>,
    /// The number of steps that resampled.
    pub resamplings: usize,
    /// The number of steps at which the weights [collapsed](Record::collapsed).
    pub collapses: usize,
    /// Of those steps, the row with the least effective sample size, and that size.
    pub worst_collapse: Option<(usize, f64)>,
}

persist_fields!(Run: loglik, impossible, resamplings, collapses, worst_collapse);

impl Run {
    /// Takes in one step. Returns whether the filter can go on.
    pub fn add(&mut self, row: &Row, record: &Record) -> Result<bool, Error> {
        if record.loglik.is_nan() || record.loglik == f64::INFINITY {
            return Err(Error::not_finite(row));
        }
        self.loglik += record.loglik;
        if record.loglik == f64::NEG_INFINITY {
            self.impossible = Some(row.index());
            return Ok(false);
        }
        self.resamplings += usize::from(record.resampled);
        if let Some(ess) = record.ess.filter(|_| record.collapsed) {
            self.collapses += 1;
            if self.worst_collapse.is_none_or(|(_, least)| ess < least) {
                self.worst_collapse = Some((row.index(), ess));
            }
        }
        Ok(true)
    }
}

/// Runs a fresh filter over a series.
pub fn run(filter: &mut dyn Filter, series: &Series) -> Result<Run, Error> {
    run_with(filter, series, |_, _, _| ControlFlow::Continue(()))
}

/// Like [`run`], and calls `watch` after each step. It may stop the run early.
pub fn run_with(
    filter: &mut dyn Filter,
    series: &Series,
    mut watch: impl FnMut(&dyn Filter, &Row, &Record) -> ControlFlow<()>,
) -> Result<Run, Error> {
    filter.description().check_shape(series)?;
    let mut run = Run::default();
    for row in series.rows() {
        let record = filter.step(&row)?;
        if !run.add(&row, &record)? || watch(filter, &row, &record).is_break() {
            break;
        }
    }
    Ok(run)
}

/// Tracks where the state starts: at the first row, or for a model that is given its first
/// observation, at the first row that has one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Onset {
    start: Option<usize>,
}

persist_fields!(Onset: start);

impl Onset {
    /// The row as the model should see it, or `None` while the state waits to start.
    pub fn place<'a>(&mut self, description: &Description, row: &Row<'a>) -> Option<Row<'a>> {
        if self.start.is_none() && !(description.given_first && row.is_missing()) {
            self.start = Some(row.index());
        }
        self.start.map(|start| if start == row.index() { row.as_first() } else { *row })
    }

    pub fn started(self) -> bool {
        self.start.is_some()
    }
}

/// Whether a placed row's observation adds to the likelihood.
pub(crate) fn is_weighed(description: &Description, row: &Row) -> bool {
    !(row.is_missing() || description.given_first && row.is_first())
}

/// Refuses a placed row whose transition loses its stated form for want of the last observation.
pub(crate) fn check_no_gap(description: &Description, row: &Row) -> Result<(), Error> {
    let lacks_last = || (0..row.values().len()).any(|column| row.previous(column).is_none());
    if description.needs_observations && !row.is_first() && lacks_last() {
        return Err(Error::Gap { index: row.index() - 1 });
    }
    Ok(())
}

/// The first row, if any, whose missing value takes away the form that the model states for its
/// next step. Only filters that draw the value can pass it.
#[doc(hidden)]
pub fn first_gap(description: &Description, series: &Series) -> Option<usize> {
    let mut onset = Onset::default();
    let mut placed = series.rows().filter_map(|row| onset.place(description, &row));
    placed.find(|row| check_no_gap(description, row).is_err()).map(|row| row.index() - 1)
}
