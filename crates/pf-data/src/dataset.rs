//! From a table's columns to a series.

use std::ops::Range;

use crate::calendar::Calendar;
use crate::columns::Inputs;
use crate::error::quoted;
use crate::table::{Kind, Table};
use crate::{Error, Request};
use pf_models::Series;

/// A series, and where it came from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// The series.
    pub series: Series,
    /// Each row's date, if the file has dates: as 2020-12-31 if it is a day for certain, or else as written.
    pub dates: Option<Vec<String>>,
    /// The same as years with their fractions, if they could be read.
    pub years: Option<Vec<f64>>,
    /// The names of the observed columns.
    pub names: Vec<String>,
    /// Each row's line in the file, counted from 1.
    pub lines: Vec<usize>,
    /// What was subtracted from each column, if the means were.
    pub means: Vec<f64>,
    /// One line on how the file was read.
    pub summary: String,
    /// Doubts about the reading.
    pub warnings: Vec<String>,
}

impl Dataset {
    /// Restates a complaint about a row in terms of its line. Other errors come back unchanged.
    pub fn locate(&self, error: pf_models::Error) -> Error {
        located(error, &self.lines)
    }
}

fn located(error: pf_models::Error, lines: &[usize]) -> Error {
    match error {
        pf_models::Error::BadRow { index, problem } => Error::at(lines[index], problem),
        other => Error::whole(other.to_string()),
    }
}

pub(crate) fn read(table: &Table, request: &Request) -> Result<Dataset, Error> {
    let Inputs { regressors, trials, time } = table.inputs(request)?;
    let observed = match request.columns[..] {
        _ if request.unobserved => Vec::new(),
        [] if let Ok(found) = table.columns(&request.preferred)
            && !found.is_empty() =>
        {
            found
        }
        [] => table.choose(
            request.count,
            &[&regressors[..], &trials, &time].concat(),
            request.prices,
        )?,
        _ => table.columns(&request.columns)?,
    };

    let dated = table.date_column(|column| !observed.contains(&column));
    let labels = dated
        .or(table.counter_column().filter(|column| !observed.contains(column)))
        .map(|column| (column, table.labels(column)));
    // Numbers given as times must increase as they stand, and are never reversed.
    let calendar = match &labels {
        Some((column, labels))
            if !time.contains(column) || table.kinds[*column] != Kind::Number =>
        {
            Calendar::read(
                table,
                &labels.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
                dated.is_none(),
                request.dates,
            )?
        }
        _ => Calendar::counting(table.len()),
    };
    let mut rows = calendar.rows(table.len(), request)?;

    let numbers = |columns: &[usize], rows: &[usize]| {
        columns
            .iter()
            .map(|c| table.numbers(*c, rows, request.decimal))
            .collect::<Result<Vec<_>, _>>()
    };
    let mut values = numbers(&observed, &rows)?;
    if request.trim_start || request.trim_end {
        let span = span(&values, rows.len(), request)?;
        rows = rows[span.clone()].to_vec();
        values.iter_mut().for_each(|column| *column = column[span.clone()].to_vec());
    }
    let mut timed_rows = rows.clone();
    let mut warnings = [table.warnings.clone(), value_warnings(table, &rows, &values)].concat();
    if request.unobserved {
        values = vec![vec![f64::NAN; rows.len()]; request.count];
    } else if request.prices {
        (timed_rows, values) = returns(table, &rows, &values)?;
        rows = timed_rows[1..].to_vec();
    }
    let demeaned = values.iter_mut().enumerate().filter(|_| request.demean);
    let means =
        demeaned.map(|(place, column)| demean(column, request.means.get(place).copied())).collect();

    let lines: Vec<usize> = rows.iter().map(|row| table.line(*row)).collect();
    let trials = request
        .fixed_trials()
        .map(|trials| vec![trials; rows.len()])
        .or(numbers(&trials, &rows)?.pop());
    let times =
        time.first().map(|column| times(table, *column, &timed_rows, request)).transpose()?;
    let series =
        assemble(&values, &numbers(&regressors, &rows)?, trials.as_deref(), times.as_deref());
    let series = series.map_err(|error| located(error, &lines))?;

    let labels = labels.filter(|_| dated.is_some()).map(|(_, labels)| labels);
    let dates: Option<Vec<String>> =
        labels.map(|labels| rows.iter().map(|row| calendar.label(*row, &labels[*row])).collect());
    warnings.extend(date_warnings(dates.as_deref(), &lines, &calendar));
    let (years, names) = (
        rows.iter().map(|row| calendar.year(*row)).collect(),
        observed.iter().map(|column| table.names[*column].clone()).collect(),
    );
    let mut data =
        Dataset { series, dates, years, names, lines, means, summary: String::new(), warnings };
    if time.is_empty() && !request.prices {
        data.warnings.extend(absent_rows(&data));
    }
    data.summary = summary(&data, table, request, calendar.is_reversed);
    Ok(data)
}

/// The places that are left when the blank ones at either end are trimmed.
fn span(columns: &[Vec<f64>], count: usize, request: &Request) -> Result<Range<usize>, Error> {
    let has_value = |place: &usize| columns.iter().any(|column| !column[*place].is_nan());
    let (first, last) =
        (0..count).find(has_value).zip((0..count).rfind(has_value)).ok_or_else(|| {
            Error::whole("every value of the column is missing; check that it is the right one")
        })?;
    Ok(if request.trim_start { first } else { 0 }..if request.trim_end { last + 1 } else { count })
}

/// The numbers in these rows of a column, or its dates in days from 1970.
fn times(
    table: &Table,
    column: usize,
    rows: &[usize],
    request: &Request,
) -> Result<Vec<f64>, Error> {
    let labels = table.labels(column);
    let labels: Vec<&str> = labels.iter().map(AsRef::as_ref).collect();
    let calendar = Calendar::read(table, &labels, false, request.dates);
    let is_compact =
        labels[0].len() == 8 && calendar.as_ref().is_ok_and(|calendar| calendar.year(0).is_some());
    if table.kinds[column] == Kind::Number && !is_compact {
        return table.numbers(column, rows, request.decimal);
    }
    let times = calendar?.times()?;
    Ok(rows.iter().map(|row| times[*row]).collect())
}

fn value_warnings(table: &Table, rows: &[usize], columns: &[Vec<f64>]) -> Vec<String> {
    // Some sources write a missing value as a number that no real one comes near.
    let is_code = |value: &f64| [-99.99, -999.0, -9999.0, -999.99, -99.0].contains(value);
    let warning = |values: &Vec<f64>| {
        let place = values
            .iter()
            .position(is_code)
            .filter(|_| values.iter().all(|value| is_code(value) || value.min(0.0) > -50.0))?;
        Some(format!(
            "line {} holds {}, which may stand for a missing value; if so, blank it",
            table.line(rows[place]),
            values[place]
        ))
    };
    let is_empty = columns.iter().any(|values| values.iter().all(|value| value.is_nan()));
    columns
        .iter()
        .filter_map(warning)
        .chain(
            is_empty.then(|| {
                "every value of the column is missing; check that it is the right one".into()
            }),
        )
        .collect()
}

/// With one more time than there are rows, the first is when the first return began.
fn assemble(
    values: &[Vec<f64>],
    regressors: &[Vec<f64>],
    trials: Option<&[f64]>,
    times: Option<&[f64]>,
) -> Result<Series, pf_models::Error> {
    let series = Series::from_columns(values)?.with_regressors(regressors)?;
    let series = if let Some(trials) = trials { series.with_trials(trials)? } else { series };
    match times {
        Some(times) if times.len() > series.len() => series.with_intervals(times),
        Some(times) => series.with_times(times),
        None => Ok(series),
    }
}

/// The rows that have a price, and the returns between them. A return runs from its column's last price.
fn returns(
    table: &Table,
    rows: &[usize],
    prices: &[Vec<f64>],
) -> Result<(Vec<usize>, Vec<Vec<f64>>), Error> {
    let priced: Vec<usize> = (0..rows.len())
        .filter(|place| prices.iter().any(|column| !column[*place].is_nan()))
        .collect();
    if priced.len() < 2 {
        return Err(Error::whole("a return needs two prices, and the file has fewer"));
    }
    let mut returns = Vec::new();
    for column in prices {
        if let Some(place) = column.iter().position(|price| *price <= 0.0) {
            let problem = format!(
                "the price is {}, and must be above 0; if the column holds returns, leave out --prices",
                column[place]
            );
            return Err(table.error(rows[place], problem));
        }
        let mut last = column[priced[0]];
        let next = |place: &usize| {
            let (price, before) = (column[*place], last);
            last = if price.is_nan() { before } else { price };
            100.0 * (price / before).ln()
        };
        returns.push(priced[1..].iter().map(next).collect());
    }
    Ok((priced.iter().map(|place| rows[*place]).collect(), returns))
}

fn demean(values: &mut [f64], mean: Option<f64>) -> f64 {
    let present = || values.iter().filter(|value| !value.is_nan());
    let mean = mean.unwrap_or_else(|| present().sum::<f64>() / present().count().max(1) as f64);
    values.iter_mut().for_each(|value| *value -= mean);
    mean
}

fn summary(data: &Dataset, table: &Table, request: &Request, is_reversed: bool) -> String {
    let (series, names): (_, Vec<String>) =
        (&data.series, data.names.iter().map(|name| quoted(name)).collect());
    if request.unobserved {
        return format!("{} rows", series.len());
    }
    let mut parts: Vec<String> =
        table.grid.sheet.iter().map(|sheet| format!("sheet {}", quoted(sheet))).collect();
    parts.extend([format!("column {}", names.join(", ")), format!("{} rows", series.len())]);
    if let Some([first, .., last]) = data.dates.as_deref() {
        parts.push(format!("{} to {}", quoted(first), quoted(last)));
    }
    parts.push(format!("{} missing", series.len() - series.observed()));
    parts.extend(
        (table.skipped > 0)
            .then(|| format!("{} line(s) of titles and notes skipped", table.skipped)),
    );
    let is_lone = table.names.len() == 1 && table.cells(0).any(|cell| cell.contains(','));
    let steps = [
        (is_lone, "each line taken as one number, commas and all"),
        (is_reversed, "reversed into time order"),
        (request.prices, "as percent log-returns"),
        (request.demean, "less the mean"),
        (request.prices && !request.regressors.is_empty(), "the regressors are not made returns"),
    ];
    parts.extend(steps.into_iter().filter(|(taken, _)| *taken).map(|(_, step)| step.into()));
    parts.join("; ")
}

fn date_warnings(dates: Option<&[String]>, lines: &[usize], calendar: &Calendar) -> Vec<String> {
    let Some(dates) = dates else { return Vec::new() };
    let unknown = "the dates could not be read, so the rows are taken as oldest first; write them as 2020-12-31 to have that checked";
    let repeat = dates.windows(2).position(|pair| pair[0] == pair[1]);
    let repeat = repeat.map(|row| {
        format!(
            "line {} repeats the date {}; each row is taken as its own step",
            lines[row + 1],
            quoted(&dates[row])
        )
    });
    calendar.is_unreadable().then(|| unknown.into()).into_iter().chain(repeat).collect()
}

/// A warning if evenly spaced dates, a day or more apart, skip some. Trading days are not even.
fn absent_rows(data: &Dataset) -> Option<String> {
    let gaps: Vec<f64> = data.years.as_ref()?.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut sorted = gaps.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let usual = *sorted.get(gaps.len() / 2).filter(|usual| **usual > 0.9 / 365.0)?;
    let skipped = |gap: &f64| ((gap / usual).round() as usize).saturating_sub(1);
    let first = gaps.iter().position(|gap| skipped(gap) > 0)?;
    (10 * gaps.iter().filter(|gap| skipped(gap) > 0).count() <= gaps.len()).then(|| {
        format!(
            "the dates skip {} row(s), first before line {}; each row is taken as one step, so add them with the value left blank",
            gaps.iter().map(skipped).fold(0, usize::saturating_add),
            data.lines[first + 1]
        )
    })
}
