//! A model with a linear Gaussian state, as the sparse Kalman filter takes it.

use std::ops::Range;

use crate::structured::LinearState;
use crate::{CloudModel, Error, Series};
use pf_kalman::sparse::{Prior, System};

/// The model's, or why there is none.
pub fn linear_state(model: &dyn CloudModel) -> Result<&dyn LinearState, Error> {
    let stated = model.statements().and_then(|stated| stated.linear_state);
    stated.ok_or(Error::NotStated("a linear Gaussian state"))
}

/// The model at some rows of a series, which must have one. Unless they are its first, they need their `prior`.
pub fn system<'a>(
    model: &'a dyn CloudModel,
    series: &Series,
    rows: Range<usize>,
    prior: Option<Prior>,
) -> Result<System<'a>, Error> {
    let (linear, form) = (linear_state(model)?, &model.description().form);
    let coefficients = linear.coefficients(series, rows.clone());
    let prior = prior.map_or_else(|| linear.origin(&coefficients, &series.row(0)), Ok)?;
    let mut observations = Vec::with_capacity(rows.len() * series.columns());
    for row in rows.map(|index| series.row(index)) {
        let value = |(own, y): (usize, &f64)| if form.counts(&row, own) { *y } else { f64::NAN };
        observations.extend(row.values().iter().enumerate().map(value));
    }
    Ok(System { layout: linear.layout(), coefficients, prior, observations })
}
