//! Long tables, in which series are stacked and told apart by the values of some columns.

use std::collections::{HashMap, HashSet};

use crate::Error;
use crate::calendar::Calendar;
use crate::cell::{Decimal, is_missing, number};
use crate::date;
use crate::error::{listing, quoted};
use crate::kind::Kind;
use crate::names::{ENTITY_NAMES, is_identifier};
use crate::table::Table;
use pf_models::did_you_mean;

/// A word as it would be typed in a shell.
fn typed(word: &str) -> String {
    let shown: String =
        word.chars().take(100).map(|c| if c.is_control() { '?' } else { c }).collect();
    let is_plain = shown.chars().all(|c| c.is_alphanumeric() || "=_.-".contains(c));
    if is_plain { shown } else { format!("'{}'", shown.replace('\'', r"'\''")) }
}

impl Table {
    /// Each distinct value of a column, in the order of its first row, with its rows.
    fn distinct(&self, column: usize) -> Vec<(&str, Vec<usize>)> {
        let (mut places, mut groups) = (HashMap::new(), Vec::<(&str, Vec<usize>)>::new());
        for (row, cell) in self.cells(column).enumerate() {
            let place = *places.entry(cell).or_insert(groups.len());
            groups.extend((place == groups.len()).then(|| (cell, Vec::new())));
            groups[place].1.push(row);
        }
        groups
    }

    /// The rows in which a column has this value. Case and the spelling of a number count only where
    /// they tell values apart.
    fn rows_with(&self, column: usize, value: &str) -> Result<Vec<usize>, Error> {
        let (groups, value) = (self.distinct(column), value.trim());
        let numeral = |text: &str| number(text, Decimal::Point);
        type Test<'a> = &'a dyn Fn(&str, usize) -> bool;
        let tests: [Test; 3] = [
            &|cell, _| cell == value,
            &|cell, _| cell.to_lowercase() == value.to_lowercase(),
            &|cell, row| {
                numeral(value)
                    .is_some_and(|own| self.typed(row, column).or(numeral(cell)) == Some(own))
            },
        ];
        let found = tests.iter().map(|test| -> Vec<usize> {
            groups
                .iter()
                .filter(|(cell, rows)| test(cell, rows[0]))
                .flat_map(|(_, rows)| rows.clone())
                .collect()
        });
        { found }.find(|rows| !rows.is_empty()).ok_or_else(|| {
            let known: Vec<&str> = groups.iter().map(|(cell, _)| *cell).collect();
            Error::whole(format!(
                "no row is left with {} in column {}{}; it has {}",
                quoted(value),
                quoted(&self.names[column]),
                did_you_mean(value, &known),
                listing(&known)
            ))
        })
    }

    /// The rows that meet the conditions. Several on one column are alternatives.
    pub fn meeting(mut self, conditions: &[(String, String)]) -> Result<Self, Error> {
        let columns = conditions.iter().map(|(name, _)| self.column(name));
        let columns: Vec<usize> = columns.collect::<Result<_, _>>()?;
        for (place, column) in
            columns.iter().enumerate().filter(|(place, own)| !columns[..*place].contains(own))
        {
            let own = conditions.iter().zip(&columns).skip(place).filter(|(_, own)| *own == column);
            let values: Vec<&str> = own.map(|((_, value), _)| &**value).collect();
            let rows = values.iter().map(|value| self.rows_with(*column, value));
            let mut rows = rows.collect::<Result<Vec<_>, _>>()?.concat();
            rows.sort_unstable();
            rows.dedup();
            self = self.with_rows(rows);
            self.keys.push(*column);
            self.place.push(format!(
                "where {} is {}",
                quoted(&self.names[*column]),
                listing(values)
            ));
        }
        Ok(self)
    }

    /// A table for each value of a column.
    pub fn groups(&self, name: &str) -> Result<Vec<(String, Self)>, Error> {
        let column = self.column(name)?;
        // NA is Namibia's code, so only a blank is no name.
        let is_blank = |row: &usize| {
            self.typed(*row, column).map_or(self.cell(*row, column).is_empty(), f64::is_nan)
        };
        if let Some(row) = (0..self.len()).find(is_blank) {
            let problem =
                format!("column {} is blank, so the row is in no group; fill it in", quoted(name));
            return Err(self.error(row, problem));
        }
        let group = |(value, rows): (&str, Vec<usize>)| {
            let mut table = self.with_rows(rows);
            table.keys.push(column);
            (value.to_owned(), table)
        };
        Ok(self.distinct(column).into_iter().map(group).collect())
    }

    fn count_distinct(&self, labels: &[impl AsRef<str>], columns: &[usize]) -> usize {
        let key = |(row, label): (usize, &_)| {
            (
                AsRef::<str>::as_ref(label).to_owned(),
                columns.iter().map(|own| self.cell(row, *own)).collect::<Vec<_>>(),
            )
        };
        labels.iter().enumerate().map(key).collect::<HashSet<_>>().len()
    }

    /// As few of the `candidates` as tell the rows of each label apart as well as all do. Each is the
    /// one that then helps most, or the first of those.
    pub(super) fn separating(
        &self,
        labels: &[impl AsRef<str>],
        candidates: &[usize],
    ) -> Vec<usize> {
        let (mut chosen, mut known) = (Vec::new(), self.count_distinct(labels, &[]));
        while known < self.len() {
            let count = |column: &usize| {
                (self.count_distinct(labels, &[&chosen[..], &[*column]].concat()), *column)
            };
            match candidates.iter().rev().map(count).max_by_key(|(count, _)| *count) {
                Some((count, column)) if count > known => {
                    chosen.push(column);
                    known = count;
                }
                _ => break,
            }
        }
        chosen
    }

    /// A database gives the rows of a long table in no order. Dates that begin with their years, and do not
    /// repeat, have only one.
    pub fn in_time_order(self) -> Self {
        let is_long = !self.keys.is_empty() || self.has_value_column();
        let begins_with_year = |column: &usize| {
            self.cells(*column).all(|cell| cell.get(..4).is_some_and(date::is_year))
        };
        let dated = self.date_column(|_| true).filter(|own| is_long && begins_with_year(own));
        let Some(spans) = dated.and_then(|_| self.spans()) else { return self };
        let mut rows: Vec<usize> = (0..self.len()).collect();
        rows.sort_by(|a, b| spans[*a].start.total_cmp(&spans[*b].start));
        let are_distinct = rows.is_sorted_by(|a, b| spans[*a].start < spans[*b].start);
        if !are_distinct || rows.is_sorted() || rows.iter().rev().is_sorted() {
            return self;
        }
        let mut table = self.with_rows(rows);
        table.place.push("sorted by time".into());
        table
    }

    /// Series that follow one another in time cannot be told from one, except by their names.
    pub fn joining_doubt(&self) -> Option<String> {
        let names_series = |column: &usize| {
            let is_named =
                self.called(&ENTITY_NAMES).contains(column) || is_identifier(&self.names[*column]);
            is_named
                && !self.keys.contains(column)
                && self.cell(0, *column) != self.cell(self.len() - 1, *column)
        };
        (0..self.names.len()).filter(names_series).find_map(|column| {
            let groups = self.distinct(column);
            let is_block = |(_, rows): &(&str, Vec<usize>)| rows.len() > 2 && rows[rows.len() - 1] - rows[0] < rows.len();
            groups.iter().all(is_block).then(|| format!(
                "column {} changes from {} to {} at line {}, and the rows are taken as one series; if they are not, give --where or --by",
                quoted(&self.names[column]), quoted(groups[0].0), quoted(groups[1].0), self.line(groups[1].1[0])
            ))
        })
    }

    /// Refuses series that are stacked: many times repeat, and none does so under one name.
    pub fn check_stacking(&self) -> Result<(), Error> {
        let clock = self
            .date_column(|_| true)
            .or_else(|| self.called(&["t"]).into_iter().find(|own| self.is_whole(*own)));
        let Some(clock) = clock.filter(|_| self.names.len() > 2) else { return Ok(()) };
        let labels = self.labels(clock);
        if labels.is_sorted_by(|a, b| a < b)
            || 3 * labels.iter().collect::<HashSet<_>>().len() > 2 * self.len()
        {
            return Ok(());
        }
        // Whole numbers within dates that are in order may be the hours of a day, or the weeks of a year.
        let written: Vec<&str> = labels.iter().map(AsRef::as_ref).collect();
        let is_ordered = Calendar::read(self, &written, false, None).is_ok();
        let holds_names = |column: &usize| {
            let is_name = match self.kinds[*column] {
                Kind::Text => {
                    self.cells(*column).all(|cell| is_missing(cell) || date::clock(cell).is_none())
                }
                Kind::Number => {
                    self.is_whole(*column) && (!is_ordered || is_identifier(&self.names[*column]))
                }
                _ => false,
            };
            is_name && *column != clock && 2 * self.distinct(*column).len() <= self.len()
        };
        let candidates: Vec<usize> = (0..self.names.len()).filter(holds_names).collect();
        let keys = self.separating(&labels, &candidates);
        if keys.is_empty() || self.count_distinct(&labels, &keys) < self.len() {
            return Ok(());
        }
        let condition = |key: &usize| {
            format!("--where {}", typed(&format!("{}={}", self.names[*key], self.cell(0, *key))))
        };
        Err(Error::whole(format!(
            "the rows hold several series, which column {} tells apart; keep one, as with {}, or run on each with --by {}",
            keys.iter().map(|key| quoted(&self.names[*key])).collect::<Vec<_>>().join(" with "),
            keys.iter().map(condition).collect::<Vec<_>>().join(" "),
            typed(&self.names[keys[0]])
        )))
    }
}
