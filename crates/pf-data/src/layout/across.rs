//! Tables with a series in each row, under a row of dates.

use std::collections::HashSet;
use std::ops::Range;

use super::find::MOST_HEADERS;
use crate::Column;
use crate::cell::{is_missing, is_numeric};
use crate::date::{self, is_year};
use crate::flags::unflagged;
use crate::frame::{Field, Held};
use crate::grid::{Grid, SAMPLE};
use crate::kind::{Kind, commonest_kind, kind};
use crate::names::{is_date_name, plain};
use crate::table::Table;

/// The fewest dates that are taken for a row of them.
const FEWEST: usize = 4;

/// A column's name as a date. R and some providers put letters before a year.
fn as_date(name: &str) -> Option<&str> {
    let name = unflagged(name);
    let bare = ["X", "YR", "yr", "y", "Y"].iter().find_map(|start| name.strip_prefix(start));
    let is_compact = || {
        matches!(name.len(), 6 | 8)
            && name.get(..4).is_some_and(is_year)
            && date::any_span(name).is_some()
    };
    bare.filter(|own| is_year(own) || date::parse(own).is_some())
        .or((is_year(name) || kind(name) == Kind::Date || is_compact()).then_some(name))
}

/// The longest run of names that are dates. Bare numbers must be in order, and near one another.
fn run_of_dates(names: &[&str]) -> Option<Range<usize>> {
    let (dates, mut start) = (names.iter().map(|name| as_date(name)).collect::<Vec<_>>(), 0);
    let runs = dates.chunk_by(|one, next| one.is_some() == next.is_some()).filter_map(|run| {
        start += run.len();
        run[0].map(|_| start - run.len()..start)
    });
    let run = runs.max_by_key(Range::len).filter(|run| run.len() >= FEWEST)?;
    let dates = dates[run.clone()].iter().flatten();
    let Some(numbers) =
        dates.clone().map(|own| own.parse::<i64>().ok()).collect::<Option<Vec<_>>>()
    else {
        // A row of data may hold a date in each of several columns, but not so many.
        return (dates.collect::<HashSet<_>>().len() == run.len()).then_some(run);
    };
    let steps: Vec<i64> = numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_ordered = steps.iter().all(|step| step.signum() == steps[0].signum() && *step != 0);
    let is_regular = numbers[0] > 9999
        || steps
            .windows(FEWEST - 1)
            .any(|own| own[0].abs() <= 10 && own.iter().all(|step| *step == own[0]));
    (is_ordered && is_regular).then_some(run)
}

/// Eurostat puts all of a series' codes in one cell, under a name such as `freq,unit,geo\TIME_PERIOD`.
fn with_codes_apart(grid: Grid) -> Grid {
    let Some((names, _)) = (grid.len() > 1).then(|| grid.cell(0, 0).split_once('\\')).flatten()
    else {
        return grid;
    };
    let count = names.split(',').count();
    if count == 1 || (1..grid.len()).any(|row| grid.cell(row, 0).split(',').count() != count) {
        return grid;
    }
    let mut apart = grid.part(0..0, 0..0);
    for row in 0..grid.len() {
        let codes = if row == 0 { names } else { grid.cell(row, 0) };
        apart.push(grid.line(row), codes.split(',').chain(grid.cells(row).skip(1)));
    }
    apart
}

/// The table as it stands, if its header is a row of dates.
pub(super) fn find(grid: Grid) -> Result<Table, Grid> {
    let grid = with_codes_apart(grid);
    let filled = || (0..grid.len()).filter(|row| !grid.is_blank(*row));
    let dated = |row: usize| Some((row, run_of_dates(&grid.cells(row).collect::<Vec<_>>())?));
    let Some((header, run)) = filled().take(MOST_HEADERS).find_map(dated) else { return Err(grid) };
    // Under a row that names each of its cells, it is itself a row of data.
    let is_named = |row: usize| {
        let names: HashSet<&str> = run.clone().map(|column| grid.cell(row, column)).collect();
        names.len() == run.len() && !names.contains("")
    };
    let has_values = |row: &usize| {
        let cells = || run.clone().map(|column| unflagged(grid.cell(*row, column)));
        cells().any(is_numeric) || cells().all(is_missing) && !cells().all(str::is_empty)
    };
    let last = (header + 1..grid.len()).rfind(has_values);
    let Some(last) = last.filter(|_| !filled().take_while(|row| *row < header).any(is_named))
    else {
        return Err(grid);
    };
    let rows: Vec<usize> = filled().filter(|row| (header + 1..=last).contains(row)).collect();
    let names: Vec<String> = grid.cells(header).map(String::from).collect();
    let sample = || rows.iter().step_by(1 + rows.len() / SAMPLE);
    let kinds: Vec<Kind> = (0..names.len())
        .map(|column| commonest_kind(sample().map(|row| grid.cell(*row, column))))
        .collect();
    if kinds[..run.start].contains(&Kind::Date) {
        return Err(grid);
    }
    let skipped = filled().count() - rows.len() - 1;
    let mut table = Table::of_grid(grid, rows, names, kinds);
    table.skipped = skipped;
    Ok(table)
}

impl Table {
    /// Whether a column says that time runs down after all, as it does for vintages, or for months under years.
    fn runs_down(&self, column: usize) -> bool {
        let name = &self.names[column];
        let is_season = |cell: &str| {
            date::any_span(&format!("{cell} 2000")).is_some_and(|own| own.days < 100.0)
        };
        match self.kinds[column] {
            Kind::Number => {
                is_date_name(name) || ["t", "day", "doy", "hour"].contains(&&*plain(name))
            }
            Kind::Text => {
                self.cells(column).take(4).all(|cell| is_season(cell) && cell.len() < 10)
                    && self.len() >= 4
            }
            kind => kind == Kind::Date,
        }
    }

    /// The columns that are named by dates, if time runs across.
    pub fn dated_columns(&self) -> Option<Range<usize>> {
        let run = run_of_dates(&self.names.iter().map(String::as_str).collect::<Vec<_>>())?;
        (self.has_header && !(0..run.start).any(|column| self.runs_down(column))).then_some(run)
    }

    /// One series, from a row for each year and a column for each month or quarter.
    pub fn unfolded(&self) -> Option<Self> {
        let years = self
            .date_column(|_| true)
            .filter(|column| self.cells(*column).map(unflagged).all(is_year))?;
        let season = |column: usize| {
            let span = date::any_span(&format!("2001 {}", self.names[column]));
            span.filter(|own| (28.0..93.0).contains(&own.days) && !is_numeric(&self.names[column]))
        };
        let is_year_of = |run: &Range<usize>| {
            let spans: Option<Vec<_>> = run.clone().map(season).collect();
            spans.is_some_and(|own| {
                own.is_sorted_by(|a, b| a.start < b.start)
                    && own.iter().map(|span| span.days).sum::<f64>() == 365.0
            })
        };
        let runs = [12, 4]
            .into_iter()
            .flat_map(|count| (count..=self.names.len()).map(move |end| end - count..end));
        let (seasons, mut rows) = ({ runs }.find(is_year_of)?, Vec::from_iter(0..self.len()));
        rows.sort_by_key(|row| self.cell(*row, years));
        let mut cells: Vec<(usize, usize)> =
            rows.iter().flat_map(|row| seasons.clone().map(|own| (*row, own))).collect();
        // The last year is usually unfinished.
        cells.truncate(cells.iter().rposition(|(row, own)| !self.is_missing(*row, *own))? + 1);
        let (mut grid, names) = (Grid::default(), ["date", "value"].map(String::from).into());
        for (row, own) in cells {
            let date = format!("{} {}", unflagged(self.cell(row, years)), self.names[own]);
            let typed = self.typed(row, own).map(|own| format!("{own:e}"));
            grid.push(self.line(row), [&date, typed.as_deref().unwrap_or(self.cell(row, own))]);
        }
        let rows = (0..grid.len()).collect();
        let mut table = Self::of_grid(grid, rows, names, vec![Kind::Date, Kind::Number]);
        (table.delimiter, table.skipped, table.codes) =
            (self.delimiter, self.skipped, (self.codes.0.clone(), None));
        table.place = [&self.place[..], &["the years were joined end to end".into()]].concat();
        Some(table)
    }

    /// The table with a column for each row, and the `dated` columns' names as its dates.
    pub fn transposed(&self, dated: Range<usize>) -> Self {
        let others = (0..self.names.len()).filter(|column| !dated.contains(column));
        let is_label = |column: &usize| {
            self.kinds[*column] == Kind::Text
                || *column < dated.start
                    && self.cells(*column).all(|cell| cell.parse::<u64>().is_ok())
        };
        let mut labels: Vec<usize> = others.filter(is_label).collect();
        labels.sort_by_key(|column| self.kinds[*column] != Kind::Text);
        let naming = self.separating(&vec![""; self.len()], &labels);
        let naming = match (&naming[..], &self.keys[..]) {
            ([], []) => &labels[..labels.len().min(1)],
            ([], keys) => keys,
            (own, _) => own,
        };

        let dates =
            dated.clone().map(|column| as_date(&self.names[column]).unwrap_or_default().into());
        let series = (0..self.len()).map(|row| {
            let cells = |columns: &[usize]| -> Vec<&str> {
                columns
                    .iter()
                    .map(|column| self.cell(row, *column))
                    .filter(|own| !own.is_empty())
                    .collect()
            };
            let values = match dated.clone().map(|column| self.typed(row, column)).collect() {
                Some(numbers) => Column::Numbers(numbers),
                None => Column::Text(
                    dated.clone().map(|column| self.cell(row, column).into()).collect(),
                ),
            };
            let name =
                if labels.is_empty() { format!("y{}", row + 1) } else { cells(naming).join(" ") };
            Field {
                name,
                aliases: cells(&labels).into_iter().map(String::from).collect(),
                held: Held::new(values),
            }
        });
        let dates = Field::new("date", Column::Text(dates.collect()));
        let mut table = Self::of_fields([dates].into_iter().chain(series).collect());
        let lines = (0..self.len()).map(|row| self.line(row));
        table.across = Some([self.header_line()].into_iter().chain(lines).collect());
        (table.delimiter, table.skipped) = (self.delimiter, self.skipped);
        table.place = [&self.place[..], &["time runs across".into()]].concat();
        table
    }
}
