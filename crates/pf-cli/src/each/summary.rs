//! The outcomes of all the series, as one table, one JSON object or one page.

use std::collections::BTreeMap;
use std::fmt;

use super::Outcome;
use crate::args::Command;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table};
use crate::saved::{SERIES_FORMAT, SERIES_VERSION};
use pf_report::{Chart, Report};
use serde_json::{Value, json};

/// The columns that every table has, which a command's own must not be taken for.
const FRAME: [&str; 6] = ["series", "status", "start", "end", "warnings", "error"];

pub fn show(
    command: &Command,
    names: &[String],
    mut finished: BTreeMap<String, Outcome>,
    console: &Console,
) -> Result<Trust, Failure> {
    let outcomes: Vec<Outcome> = names.iter().filter_map(|name| finished.remove(name)).collect();
    // What every series says is not about any one of them.
    if let Some((status, message)) = outcomes[0].failure.clone()
        && outcomes.iter().all(|own| own.failure == outcomes[0].failure)
    {
        return Err(Failure { message, status });
    }
    let is_common = |warning: &String| {
        outcomes.len() > 1 && outcomes.iter().all(|own| own.answer.warnings.contains(warning))
    };
    for (name, Outcome { answer, failure, .. }) in names.iter().zip(&outcomes) {
        for warning in &answer.warnings {
            let prefix = if is_common(warning) { String::new() } else { format!("for {name}, ") };
            console.warn(format!("{prefix}{warning}"));
        }
        failure
            .iter()
            .for_each(|(_, message)| console.warn(format!("{name} has no result: {message}")));
    }
    let [sound, doubtful, failed] = ["ok", "unreliable", "failed"]
        .map(|kind| outcomes.iter().filter(|own| status(own) == kind).count());
    let tally =
        format!("{} series: {sound} ok, {doubtful} unreliable, {failed} failed", names.len());
    console.note(&tally);
    if failed == names.len() && console.has_destination() {
        return Err(Failure::untrusted("no series has a result, so nothing was saved"));
    }

    let has_paths = matches!(
        command,
        Command::Filter(_) | Command::Smooth(_) | Command::Forecast(_) | Command::Learn(_)
    );
    if has_paths && !console.wants_fields() {
        console.note("the table has each series' last row; --json gives them all");
    }
    let table = table(names, &outcomes);
    let head =
        json!({ "format": SERIES_FORMAT, "version": SERIES_VERSION, "columns": table.to_json() });
    console.table_or(&Json { head: console.finish(head), names, outcomes: &outcomes }, &table)?;
    console.report(|| Ok(report(command, &tally, &table, &outcomes)))?;
    let answered = names.iter().cloned().zip(outcomes).filter(|(_, own)| own.failure.is_none());
    console.keep_series(answered.map(|(name, own)| (name, own.answer)));
    Ok(Trust::unless(sound < names.len()))
}

fn status(outcome: &Outcome) -> &'static str {
    match outcome.failure {
        Some(_) => "failed",
        None if outcome.answer.is_reliable => "ok",
        None => "unreliable",
    }
}

/// The command's own columns. Series may differ in them, as in the cuts of an ordered probit.
fn own_columns(outcomes: &[Outcome]) -> Vec<(&String, Vec<&Value>)> {
    let mut columns: Vec<(&String, Vec<&Value>)> = Vec::new();
    for (row, outcome) in outcomes.iter().enumerate() {
        let mut next = 0;
        for (name, cell) in &outcome.row {
            // A name may come twice in a row, if a parameter has that of a field.
            let known = columns[next..].iter().position(|(known, _)| *known == name);
            next += known.unwrap_or_else(|| {
                columns.insert(next, (name, vec![&Value::Null; outcomes.len()]));
                0
            });
            columns[next].1[row] = cell;
            next += 1;
        }
    }
    columns
}

fn numbers<'a>(cells: &'a [&Value]) -> Option<impl Iterator<Item = f64> + Clone + 'a> {
    let are_numbers = cells.iter().all(|cell| cell.is_number() || cell.is_null());
    are_numbers.then(|| cells.iter().map(|cell| cell.as_f64().unwrap_or(f64::NAN)))
}

fn table(names: &[String], outcomes: &[Outcome]) -> Table {
    let mut table = Table::new(names.len(), "");
    table.add_text("series", names.iter().cloned());
    table.add_text("status", outcomes.iter().map(|own| status(own).into()));
    if outcomes.iter().any(|own| own.period.is_some()) {
        for (place, name) in ["start", "end"].into_iter().enumerate() {
            let date = |own: &Outcome| own.period.clone().unwrap_or_default()[place].clone();
            table.add_text(name, outcomes.iter().map(date));
        }
    }
    for (name, cells) in own_columns(outcomes) {
        let name =
            if FRAME.contains(&name.as_str()) { format!("{name}_input") } else { name.clone() };
        match numbers(&cells).filter(|_| cells.iter().any(|cell| cell.is_f64())) {
            Some(numbers) => table.add(name, numbers),
            None => table.add_fields(&name, cells.iter().copied().cloned()),
        }
    }
    table.add_fields("warnings", outcomes.iter().map(|own| own.answer.warnings.len().into()));
    let error = |own: &Outcome| own.failure.as_ref().map(|(_, message)| &**message).into();
    table.add_fields("error", outcomes.iter().map(error));
    table
}

/// The series' own JSON is copied through as text, which takes a fraction of the memory.
struct Json<'a> {
    head: Value,
    names: &'a [String],
    outcomes: &'a [Outcome],
}

impl fmt::Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let head = self.head.to_string();
        write!(f, "{},\"series\":{{", &head[..head.len() - 1])?;
        for (place, (name, outcome)) in self.names.iter().zip(self.outcomes).enumerate() {
            write!(f, "{}\n{}:", if place == 0 { "" } else { "," }, json!(name))?;
            match &outcome.failure {
                Some((_, message)) => write!(f, "{}", json!({ "error": message }))?,
                None => f.write_str(&outcome.answer.fields)?,
            }
        }
        f.write_str("}}")
    }
}

fn report(command: &Command, tally: &str, table: &Table, outcomes: &[Outcome]) -> Report {
    let title = format!("{}, for each series", command.models().join(", "));
    let mut report = Report::new(&title, &format!("{tally}."));
    let is_error = |name: &str| name.ends_with("std_error") || name.contains("_q");
    for (name, cells) in own_columns(outcomes).iter().filter(|(name, _)| !is_error(name)) {
        let Some(values) = numbers(cells) else { continue };
        let (low, high) =
            (values.clone().fold(f64::NAN, f64::min), values.clone().fold(f64::NAN, f64::max));
        if low < high {
            let (counted, margin) = (values.map(|value| (value, 1.0)), 0.01 * (high - low));
            let bins = (2 * outcomes.len().isqrt()).clamp(4, 30);
            report.chart(Chart::small(name).histogram(
                "",
                counted,
                (low - margin, high + margin),
                bins,
            ));
        }
    }
    let (header, rows) = table.readable();
    report.table("The series", &header, rows, "");
    report
}
