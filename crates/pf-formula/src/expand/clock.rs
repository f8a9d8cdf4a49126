//! The `time` line, and what `t` and `dt` mean under it.

use super::scope::Scope;
use crate::error::Error;
use crate::graph::{Datum, Node, Term};
use crate::syntax::{Body, Expression, Statement, Time};
use pf_models::process::Process;

/// The process as far as its `time` line states it, if the file has one.
pub fn read_clock<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    statements: &[Statement<'a>],
) -> Result<Option<Process>, Error> {
    let mut lines = statements.iter().filter_map(|line| match &line.body {
        Body::Time(time) => Some((line.name, time)),
        _ => None,
    });
    let Some((column, Time { origin, step })) = lines.next() else {
        let needs_time =
            |line: &&Statement| matches!(line.body, Body::Flow(_) | Body::Draw(_) | Body::Total(_));
        return statements.iter().find(needs_time).map_or(Ok(None), |line| {
            Err(line.name.error(
                "this line runs in steps of time, so the file needs a line such as `time day from 0 step 0.1`",
            ))
        });
    };
    if let Some((second, _)) = lines.next() {
        return Err(
            second.error(format!("line {} is a `time` line too; keep one", column.place.line))
        );
    }
    let mut number = |written: &Expression<'a>, what: &str| {
        let value = scope.array(written).ok().filter(|own| own.shape.is_empty());
        value.and_then(|own| own.terms[0].value()).filter(|own| own.is_finite()).ok_or_else(|| {
            written.place.error(format!("{what}, and depend on no parameter, state or data"))
        })
    };
    let date = date(origin)?;
    let what = "the time of the start must be a plain number or a date such as 2020-03-01";
    let origin = date.map_or_else(|| number(origin, what), Ok)?;
    let longest_step = number(step, "the step must be a plain number")?;
    if longest_step <= 0.0 {
        return Err(step.place.error(format!("the step is {longest_step}; it must be above 0")));
    }
    let (column, is_dated) = (column.text.into(), date.is_some());
    Ok(Some(Process { column, origin, is_dated, longest_step, ..Process::default() }))
}

/// In days from 1970, if the expression is written as a date.
fn date(written: &Expression) -> Result<Option<f64>, Error> {
    let parts: Vec<&str> = written.text.split(['-', '/']).collect();
    let are_numbers =
        parts.iter().all(|part| !part.is_empty() && part.bytes().all(|c| c.is_ascii_digit()));
    if !are_numbers || parts.len() != 3 || parts[0].len() != 4 && parts[2].len() != 4 {
        return Ok(None);
    }
    let date: jiff::civil::Date = written.text.parse().map_err(|_| {
        written.place.error(format!("`{}` is not a date; write one as 2020-03-01", written.text))
    })?;
    Ok(Some(date.duration_since(jiff::civil::date(1970, 1, 1)).as_hours() as f64 / 24.0))
}

impl<'g> Scope<'_, '_, 'g> {
    /// `t`. With dates, it counts the days from the start.
    pub fn time(&self) -> Term<'g> {
        let dated = self.process.as_ref().filter(|process| process.is_dated);
        self.graph.add(Node::Now(Datum::Time)) - dated.map_or(0.0, |process| process.origin)
    }

    /// `dt`. A process reaches its first row from the time of its start.
    pub fn gap(&self) -> Term<'g> {
        let [first, time, gap] =
            [Datum::First, Datum::Time, Datum::Gap].map(|datum| self.graph.add(Node::Now(datum)));
        self.process.as_ref().map_or(gap, |process| first.choose(time - process.origin, gap))
    }
}
