//! A column's cells as numbers, with one decimal mark for them all.

use crate::Error;
use crate::cell::{Decimal, UNCALCULATED, is_missing, is_numeric, number, truth};
use crate::error::quoted;
use crate::flags::unflagged;
use crate::kind::Kind;
use crate::table::Table;

impl Table {
    /// A cell as a value: without its flag, and blank if it is one of the user's codes.
    fn value(&self, row: usize, column: usize) -> &str {
        let cell = self.cell(row, column);
        if self.codes(column).is_some_and(|codes| codes.has_word(cell)) {
            ""
        } else {
            unflagged(cell)
        }
    }

    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.value(row, column))
    }

    fn is_code(&self, value: f64, column: usize) -> bool {
        self.codes(column).is_some_and(|codes| codes.has_number(value))
    }

    pub fn is_missing(&self, row: usize, column: usize) -> bool {
        if let Some(value) = self.typed(row, column) {
            return value.is_nan() || self.is_code(value, column);
        }
        let cell = self.value(row, column);
        let is_code =
            |mark: &Decimal| number(cell, *mark).is_some_and(|own| self.is_code(own, column));
        is_missing(cell) || self.codes(column).is_some() && Decimal::ALL.iter().any(is_code)
    }

    /// The mark that the first cell to allow only one allows.
    fn evident_mark(&self, column: usize) -> Option<Decimal> {
        let mut marked = self.values(column).filter(|cell| cell.contains(['.', ',']));
        marked.find_map(|cell| match (number(cell, Decimal::Point), number(cell, Decimal::Comma)) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        })
    }

    fn decimal_mark(&self, column: usize) -> Result<Decimal, Error> {
        let is_marked = |cell: &str| cell.contains(['.', ',']) && is_numeric(cell);
        let (evident, Some(row)) =
            (self.evident_mark(column), self.values(column).position(is_marked))
        else {
            return Ok(Decimal::Point);
        };
        let mut others = (0..self.names.len())
            .filter(|other| self.kinds[*other] == Kind::Number)
            .filter_map(|other| self.evident_mark(other));
        if let Some(mark) =
            evident.or_else(|| others.next().filter(|first| others.all(|other| other == *first)))
        {
            return Ok(mark);
        }

        // Every mark has three digits after it. A point is the usual decimal mark, unless the file has
        // semicolons, or whole numbers in the hundreds stand beside the likes of 1.120.
        let cell = self.value(row, column);
        let is_hundreds =
            |cell: &str| cell.parse().is_ok_and(|whole: u32| (100..1000).contains(&whole));
        let is_units = |cell: &str| {
            number(cell, Decimal::Point).is_none_or(|value| value < 20.0 || is_hundreds(cell))
        };
        let may_group = self.delimiter == Some(b';')
            || self.values(column).any(is_hundreds) && self.values(column).all(is_units);
        if cell.contains('.') && !may_group {
            return Ok(Decimal::Point);
        }
        let problem = format!(
            "the mark in {} may be a decimal one, or stand between thousands",
            quoted(cell)
        );
        Err(self.cell_error(
            row,
            column,
            format!("{problem}; say which mark is decimal with --decimal point or --decimal comma"),
        ))
    }

    /// The numbers in these rows of a column, with NaN where they are missing.
    pub fn numbers(
        &self,
        column: usize,
        rows: &[usize],
        decimal: Option<Decimal>,
    ) -> Result<Vec<f64>, Error> {
        let uncoded = |value: f64| if self.is_code(value, column) { f64::NAN } else { value };
        let typed: Option<Vec<f64>> =
            rows.iter().map(|row| self.typed(*row, column).map(uncoded)).collect();
        // An infinite one is refused below, as it would be in a file.
        if let Some(numbers) = typed.filter(|own| !own.iter().any(|value| value.is_infinite())) {
            return Ok(numbers);
        }
        if self.values(column).all(|cell| is_missing(cell) || truth(cell).is_some()) {
            return Ok(rows
                .iter()
                .map(|row| truth(self.value(*row, column)).unwrap_or(f64::NAN))
                .collect());
        }
        let decimal = decimal.map_or_else(|| self.decimal_mark(column), Ok)?;
        let is_percent = |cell: &str| cell.ends_with(['%', ')']) && cell.contains('%');
        let in_percent = self.values(column).find(|cell| !is_missing(cell)).is_some_and(is_percent);
        let parse = |&row: &usize| {
            let cell = self.value(row, column);
            let problem = match number(cell, decimal) {
 Some(value) if self.is_code(value, column) => return Ok(f64::NAN),
                Some(value) if is_percent(cell) == in_percent || value == 0.0 => return Ok(value),
                None if is_missing(cell) => return Ok(f64::NAN),
                Some(_) => {
                    "differs from the first in having a percent sign or not; write them alike"
                        .into()
                }
                None if is_numeric(cell) => format!(
                    "is not a number with a decimal {}; write them all alike, or see --decimal",
                    decimal.name()
                ),
                None if cell == UNCALCULATED => {
                    let problem = format!(
                        "column {} has a formula whose value was never saved; open the file in a spreadsheet program, recalculate it and save it",
                        quoted(&self.names[column])
                    );
                    return Err(self.cell_error(row, column, problem));
                }
                None => "is not a number; correct it, or if it stands for a missing value, give it to --missing".into(),
            };
            let problem =
                format!("{} in column {} {problem}", quoted(cell), quoted(&self.names[column]));
            Err(self.cell_error(row, column, problem))
        };
        rows.iter().map(parse).collect()
    }
}
