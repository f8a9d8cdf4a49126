//! Running a filter over a series.

use std::ops::ControlFlow;

use crate::{Error, Filter, Record};
use pf_models::{Row, Series};
use pf_num::persist_fields;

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
    /// That of an exact method, from each row's log-density. They end at any that is −∞.
    #[doc(hidden)]
    pub fn of_terms(terms: &[f64]) -> Self {
        let impossible = terms.iter().position(|term| *term == f64::NEG_INFINITY);
        Self { loglik: terms.iter().sum(), impossible, ..Self::default() }
    }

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
