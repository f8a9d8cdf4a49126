//! A file of inputs, which has times of its own.

use crate::error::quoted;
use crate::inputs::times;
use crate::table::Table;
use crate::{Error, Request};
use pf_models::Curve;

/// Moves those of the request's regressors that the table has to its curves.
pub(crate) fn take(table: &Table, request: &mut Request) -> Result<(), Error> {
    if request.regressors.is_empty() {
        return Err(Error::whole(
            "the model has no inputs; leave out --inputs, or add an `input` line",
        ));
    }
    let name = request.time.as_deref().unwrap_or_default();
    let clock =
        table.column(name).or_else(|error| table.label_columns().first().copied().ok_or(error))?;
    let all: Vec<usize> = (0..table.len()).collect();
    let (times, is_dated) = times(table, clock, &all, request)?;
    if let Some(row) = times.iter().position(|time| !time.is_finite()) {
        return Err(table.error(row, "the time is missing; fill it in or remove the row".into()));
    }
    let mut rows = all;
    rows.sort_by(|a, b| times[*a].total_cmp(&times[*b]));
    if let Some(pair) = rows.windows(2).find(|pair| times[pair[0]] == times[pair[1]]) {
        let problem = format!("this time is on line {} too; keep one", table.line(pair[0]));
        return Err(table.error(pair[1], problem));
    }

    let curve = |name: &String| {
        let Ok(column) = table.column(name) else { return Ok(None) };
        // A blank is passed over, so that inputs with different times can share a file.
        let values = table.numbers(column, &rows, request.decimal)?;
        let known = rows.iter().zip(values).filter(|(_, value)| !value.is_nan());
        let (times, values): (Vec<f64>, Vec<f64>) =
            known.map(|(row, value)| (times[*row], value)).unzip();
        match times.is_empty() {
            true => Err(Error::whole(format!("the column {} is blank; fill it in", quoted(name)))),
            false => Ok(Some(Curve { times, values })),
        }
    };
    let curves: Vec<Option<Curve>> =
        request.regressors.iter().map(curve).collect::<Result<_, _>>()?;
    if curves.iter().all(Option::is_none) {
        return table.columns(&request.regressors).map(drop);
    }
    let mut are_left = curves.iter().map(Option::is_none).cycle();
    request.regressors.retain(|_| are_left.next() == Some(true));
    request.readers.retain(|_| are_left.next() == Some(true));
    (request.curves, request.has_dated_times) = (curves.into(), Some(is_dated));
    Ok(())
}
