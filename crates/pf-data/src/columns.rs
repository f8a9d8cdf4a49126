//! Which column is which.

use crate::Error;
use crate::cell::{looks_like_data, may_group_thousands, number};
use crate::error::quoted;
use crate::table::Table;

const DATE_NAMES: [&str; 7] = ["date", "datetime", "timestamp", "time", "year", "month", "quarter"];
const COUNTER_NAMES: [&str; 5] = ["t", "day", "index", "row", "obs"];

fn is_one_of(name: &str, names: &[&str]) -> bool {
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}

impl Table {
    fn listing(&self, columns: impl Iterator<Item = usize>) -> String {
        columns.map(|column| quoted(&self.names[column])).collect::<Vec<_>>().join(", ")
    }

    /// The column of this name, in any case unless that is ambiguous.
    pub fn find(&self, name: &str) -> Result<usize, Error> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.names.len()).filter(|c| same(&self.names[*c])).collect::<Vec<_>>()
        };
        let mut found = matching(&|known| known == name);
        if found.is_empty() {
            found = matching(&|known| known.to_lowercase() == name.to_lowercase());
        }
        match found[..] {
            [column] => Ok(column),
            [] => Err(Error::whole(format!(
                "there is no column {}; the columns are {}",
                quoted(name),
                self.listing(0..self.names.len())
            ))),
            _ => Err(Error::whole(format!(
                "several columns are called {}; give them different names",
                quoted(name)
            ))),
        }
    }

    /// Whether most of the cells that hold anything pass `test`.
    fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let filled =
            self.cells(column).filter(|cell| !number(cell).is_some_and(f64::is_nan)).take(1000);
        2 * filled.clone().filter(|cell| test(cell)).count() >= filled.count()
    }

    /// The column of dates, if it has others beside it: one so named, or else the first.
    pub fn date_column(&self) -> Option<usize> {
        let is_date = |cell: &str| {
            number(cell).is_none()
                && cell.contains(|c: char| c.is_ascii_digit())
                && cell.chars().skip(1).any(|c| "-/. :Q".contains(c))
        };
        let named =
            (0..self.names.len()).find(|column| is_one_of(&self.names[*column], &DATE_NAMES));
        named.or_else(|| self.mostly(0, is_date).then_some(0)).filter(|_| self.names.len() > 1)
    }

    /// The first column, if it has others beside it and only numbers the rows.
    pub fn counter_column(&self) -> Option<usize> {
        let first = number(self.cell(0, 0)).filter(|first| [0.0, 1.0].contains(first));
        let counts_up = first.is_some_and(|first| {
            self.cells(0).zip(0..).all(|(cell, row)| number(cell) == Some(first + f64::from(row)))
        });
        (self.names.len() > 1
            && (is_one_of(&self.names[0], &COUNTER_NAMES) || counts_up && self.lines.len() > 2))
            .then_some(0)
    }

    /// The `count` observed columns, if the choice among those not `taken` is plain.
    pub fn choose(&self, count: usize, taken: &[usize]) -> Result<Vec<usize>, Error> {
        let is_label = |name: &str| is_one_of(name, &DATE_NAMES) || is_one_of(name, &COUNTER_NAMES);
        let labels =
            [self.date_column(), self.counter_column(), is_label(&self.names[0]).then_some(0)];
        let open: Vec<usize> = (0..self.names.len())
            .filter(|c| !taken.contains(c) && !labels.contains(&Some(*c)))
            .collect();
        let has_values = |column: &usize| self.cells(*column).any(|cell| !cell.is_empty());
        let numeric: Vec<usize> = open
            .iter()
            .copied()
            .filter(|c| has_values(c) && self.mostly(*c, looks_like_data))
            .collect();
        let simulated = |column: &usize| {
            self.names[*column] == "y"
                || count > 1 && (1..=count).any(|n| self.names[*column] == format!("y{n}"))
        };
        let choices =
            [open.clone(), numeric.clone(), open.iter().copied().filter(simulated).collect()];
        choices.into_iter().find(|choice| choice.len() == count).ok_or_else(|| {
            let found = if numeric.is_empty() { "none".into() } else { self.listing(numeric.into_iter()) };
            Error::whole(format!("the model observes {count} column(s), and the columns of numbers are: {found}; choose with --column"))
        })
    }

    /// The times in these rows of a column: its numbers, or its dates in days from 1970.
    pub fn times(&self, column: usize, rows: &[usize]) -> Result<Vec<f64>, Error> {
        let epoch = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);
        let days = |cell: &str| match cell.parse::<jiff::Timestamp>() {
            Ok(moment) => Some(moment.as_duration()),
            Err(_) => cell.parse().ok().map(|moment| epoch.duration_until(moment)),
        };
        let parse = |&row: &usize| {
            let cell = self.cell(row, column);
            let time =
                number(cell).or_else(|| days(cell).map(|since| since.as_secs_f64() / 86_400.0));
            time.ok_or_else(|| {
                Error::at(
                    self.lines[row],
                    format!(
                        "{} is not a time; write a number, or a date as 2020-12-31",
                        quoted(cell)
                    ),
                )
            })
        };
        rows.iter().map(parse).collect()
    }

    /// The numbers in these rows of a column, with NaN where they are missing.
    pub fn numbers(&self, column: usize, rows: &[usize]) -> Result<Vec<f64>, Error> {
        let mut pointed = rows.iter().filter(|row| {
            self.cell(**row, column).len() > 1 && self.cell(**row, column).contains('.')
        });
        if let Some(&row) = pointed.clone().next().filter(|_| self.has_semicolons)
            && pointed.all(|row| may_group_thousands(self.cell(*row, column)))
        {
            let advice = "remove any points between thousands, or separate the cells by commas";
            return Err(Error::at(
                self.lines[row],
                format!(
                    "the point in {} may be decimal or not; {advice}",
                    quoted(self.cell(row, column))
                ),
            ));
        }
        let parse = |&row: &usize| {
            let cell = self.cell(row, column);
            number(cell).ok_or_else(|| {
                let advice = "write a plain number with a decimal point, or leave the cell blank if the value is missing";
                Error::at(self.lines[row], format!("{} in column {} is not a number; {advice}", quoted(cell), quoted(&self.names[column])))
            })
        };
        rows.iter().map(parse).collect()
    }
}
