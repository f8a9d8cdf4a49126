//! From a table's columns to a series.

use crate::Error;
use crate::error::quoted;
use crate::order::{Order, order};
use crate::table::Table;
use pf_models::Series;

/// What to take from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The observed columns. If there are none, they are chosen when the choice is plain.
    pub columns: Vec<String>,
    /// How many columns the model observes.
    pub count: usize,
    /// Read no observations, and leave them all missing: a template for a simulation.
    pub unobserved: bool,
    /// The columns hold prices: skip the blank rows, and take 100 × the difference of logs.
    pub prices: bool,
    /// Subtract each column's mean, after that.
    pub demean: bool,
    /// The means to subtract, where they must stay those of an earlier reading.
    pub means: Vec<f64>,
    /// The columns of regressors.
    pub regressors: Vec<String>,
    /// The number of trials behind every count, or the column that holds each one's.
    pub trials: Option<String>,
    /// The column of observation times: numbers, or dates such as 2020-12-31, which count in days.
    pub time: Option<String>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            columns: Vec::new(),
            count: 1,
            unobserved: false,
            prices: false,
            demean: false,
            means: Vec::new(),
            regressors: Vec::new(),
            trials: None,
            time: None,
        }
    }
}

/// A series, and where it came from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// The series.
    pub series: Series,
    /// Each row's date as the file wrote it, if the file has dates.
    pub dates: Option<Vec<String>>,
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

/// Reads a file with commas, semicolons or tabs between its cells, and a header or none.
pub fn read(bytes: &[u8], request: &Request) -> Result<Dataset, Error> {
    let table = Table::parse(bytes)?;
    let find =
        |names: &[String]| names.iter().map(|name| table.find(name)).collect::<Result<Vec<_>, _>>();
    let regressors = find(&request.regressors)?;
    let fixed_trials = request.trials.as_ref().and_then(|text| text.parse::<f64>().ok());
    let trials = find(
        request.trials.as_slice().get(..usize::from(fixed_trials.is_none())).unwrap_or_default(),
    )?;
    let time = find(request.time.as_slice())?;
    let observed = match request.columns[..] {
        _ if request.unobserved => Vec::new(),
        [] => table.choose(request.count, &[&regressors[..], &trials, &time].concat())?,
        _ => find(&request.columns)?,
    };

    let dates = table.date_column().filter(|column| !observed.contains(column));
    let sequence = dates.or(table.counter_column().filter(|column| !observed.contains(column)));
    // Numbers given as times must increase as they stand, and are never reversed.
    let sequence = sequence
        .filter(|column| !time.contains(column) || table.cell(0, *column).parse::<f64>().is_err());
    let order = sequence.map_or(Ok(Order::OldestFirst), |column| order(&table, column))?;
    let mut rows: Vec<usize> = (0..table.lines.len()).collect();
    if order == Order::NewestFirst {
        rows.reverse();
    }

    let numbers = |columns: &[usize], rows: &[usize]| {
        columns.iter().map(|c| table.numbers(*c, rows)).collect::<Result<Vec<_>, _>>()
    };
    let mut values = numbers(&observed, &rows)?;
    let mut timed_rows = rows.clone();
    if request.unobserved {
        values = vec![vec![f64::NAN; rows.len()]; request.count];
    } else if request.prices {
        (timed_rows, values) = returns(&table, &rows, &values)?;
        rows = timed_rows[1..].to_vec();
    }
    let demeaned = values.iter_mut().enumerate().filter(|_| request.demean);
    let means =
        demeaned.map(|(place, column)| demean(column, request.means.get(place).copied())).collect();

    let lines: Vec<usize> = rows.iter().map(|row| table.lines[*row]).collect();
    let trials =
        fixed_trials.map(|trials| vec![trials; rows.len()]).or(numbers(&trials, &rows)?.pop());
    let times = time.first().map(|column| table.times(*column, &timed_rows)).transpose()?;
    let series =
        assemble(&values, &numbers(&regressors, &rows)?, trials.as_deref(), times.as_deref());
    let series = series.map_err(|error| located(error, &lines))?;
    let dates: Option<Vec<String>> =
        dates.map(|column| rows.iter().map(|row| table.cell(*row, column).into()).collect());

    let names: Vec<String> = observed.iter().map(|column| quoted(&table.names[*column])).collect();
    let summary = summary(&names, &series, dates.as_deref(), request, order);
    let warnings = date_warnings(dates.as_deref(), &lines, order);
    Ok(Dataset { series, dates, lines, means, summary, warnings })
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
            return Err(Error::at(table.lines[rows[place]], problem));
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

fn summary(
    names: &[String],
    series: &Series,
    dates: Option<&[String]>,
    request: &Request,
    order: Order,
) -> String {
    if request.unobserved {
        return format!("{} rows", series.len());
    }
    let mut parts = vec![format!("column {}", names.join(", ")), format!("{} rows", series.len())];
    if let Some([first, .., last]) = dates {
        parts.push(format!("{} to {}", quoted(first), quoted(last)));
    }
    parts.push(format!("{} missing", series.len() - series.observed()));
    let steps = [
        (order == Order::NewestFirst, "reversed into time order"),
        (request.prices, "as percent log-returns"),
        (request.demean, "less the mean"),
    ];
    parts.extend(steps.into_iter().filter(|(taken, _)| *taken).map(|(_, step)| step.into()));
    parts.join("; ")
}

fn date_warnings(dates: Option<&[String]>, lines: &[usize], order: Order) -> Vec<String> {
    let Some(dates) = dates else { return Vec::new() };
    let unknown = "the dates could not be compared, so the rows are taken as oldest first; write them as 2020-12-31 to have that checked";
    let repeat = dates.windows(2).position(|pair| pair[0] == pair[1]);
    let repeat = repeat.map(|row| {
        format!(
            "line {} repeats the date {}; each row is taken as its own step",
            lines[row + 1],
            quoted(&dates[row])
        )
    });
    (order == Order::Unknown).then(|| unknown.into()).into_iter().chain(repeat).collect()
}
