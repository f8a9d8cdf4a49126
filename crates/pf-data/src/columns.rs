//! Which column is which.

use std::borrow::Cow;

use crate::cell::{Decimal, is_missing, number};
use crate::error::quoted;
use crate::kind::Kind;
use crate::names::{COUNTER_NAMES, DATE_NAMES, PRICE_NAMES, plain};
use crate::table::Table;
use crate::{Error, Request, date};
use pf_models::did_you_mean;

/// The columns that a model takes beside its observations.
pub(crate) struct Inputs {
    pub regressors: Vec<usize>,
    pub trials: Vec<usize>,
    pub time: Vec<usize>,
}

impl Table {
    fn listing(&self, columns: impl IntoIterator<Item = usize>) -> String {
        const MOST_SHOWN: usize = 40;
        let names = columns.into_iter().enumerate().take(MOST_SHOWN + 1);
        names
            .map(
                |(place, column)| {
                    if place < MOST_SHOWN { quoted(&self.names[column]) } else { "...".into() }
                },
            )
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn those(&self, test: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.names.len()).filter(|column| test(*column)).collect()
    }

    /// The columns that some header row calls by one of these plain names.
    fn called(&self, names: &[&str]) -> Vec<usize> {
        self.those(|column| {
            self.aliases[column].iter().any(|alias| names.contains(&&*plain(alias)))
        })
    }

    /// The column of this name. Case and punctuation count only where they tell columns apart.
    pub fn column(&self, name: &str) -> Result<usize, Error> {
        let searches = [
            self.those(|column| self.names[column] == name),
            self.those(|column| self.names[column].to_lowercase() == name.trim().to_lowercase()),
            self.those(|column| {
                !plain(name).is_empty() && plain(&self.names[column]) == plain(name)
            }),
            self.called(&[&plain(name)]),
        ];
        match searches.into_iter().find(|found| !found.is_empty()).unwrap_or_default()[..] {
            [column] => Ok(column),
            [] => Err(Error::whole(format!(
                "there is no column {}{}; the columns are {}",
                quoted(name),
                did_you_mean(name, &self.names),
                self.listing(0..self.names.len())
            ))),
            ref several => Err(Error::whole(format!(
                "several columns answer to {}: {}; give one's whole name, or rename them",
                quoted(name),
                self.listing(several.iter().copied())
            ))),
        }
    }

    pub fn columns(&self, names: &[String]) -> Result<Vec<usize>, Error> {
        names.iter().map(|name| self.column(name)).collect()
    }

    pub fn inputs(&self, request: &Request) -> Result<Inputs, Error> {
        let trials = if request.fixed_trials().is_some() { &[] } else { request.trials.as_slice() };
        Ok(Inputs {
            regressors: self.columns(&request.regressors)?,
            trials: self.columns(trials)?,
            time: self.columns(request.time.as_slice())?,
        })
    }

    /// The columns that say when each row is. A ticker such as T or DAY is not one, since it has
    /// fractions and neither rises nor falls throughout.
    pub fn label_columns(&self) -> Vec<usize> {
        let is_label = |column: &usize| {
            let numbers = || self.cells(*column).filter_map(|cell| number(cell, Decimal::Point));
            self.kinds[*column] != Kind::Number
                || self.cells(*column).all(|cell| cell.parse::<u64>().is_ok())
                || self.cells(*column).all(|cell| !is_missing(cell))
                    && (numbers().is_sorted() || numbers().is_sorted_by(|a, b| a >= b))
        };
        let named = [self.called(&DATE_NAMES), self.called(&["t", "day"])].concat().into_iter();
        let found = self.date_column(|_| true).into_iter().chain(self.counter_column());
        named.filter(is_label).chain(found).collect()
    }

    /// The column of dates among the `free` ones, if it has others beside it.
    pub fn date_column(&self, free: impl Fn(usize) -> bool) -> Option<usize> {
        let named = DATE_NAMES.iter().flat_map(|name| self.called(&[name]));
        if self.names.len() == 1 {
            return None;
        }
        let is_compact = |cell: &str| {
            matches!(cell.len(), 6 | 8)
                && cell.starts_with(['1', '2'])
                && date::parse_any(cell)
                    .is_some_and(|date| date.read(crate::DateOrder::YearFirst, 0).is_some())
        };
        let is_year = |cell: &str| cell.parse().is_ok_and(|year: u32| (1500..2200).contains(&year));
        let is_unnamed_date = self.cells(0).all(is_compact)
            || self.aliases[0].is_empty() && self.cells(0).all(is_year);
        let is_label = self.kinds[0] == Kind::Text
            && self.cells(0).all(|cell| cell.contains(|c: char| c.is_ascii_digit()));
        let written = self.those(|column| self.kinds[column] == Kind::Date).into_iter();
        written
            .chain(named)
            .chain((is_unnamed_date || is_label).then_some(0))
            .find(|column| free(*column))
    }

    /// Each row's date, joined with the time of day or with the month and day from other columns.
    pub fn labels(&self, column: usize) -> Vec<Cow<'_, str>> {
        let other = |name: &str| self.called(&[name]).into_iter().find(|other| *other != column);
        let parts = match self.called(&["year", "jahr"]).contains(&column) {
            true => match (other("month"), other("quarter")) {
                (Some(month), _) => [Some(("-", month)), other("day").map(|day| ("-", day))],
                (None, quarter) => [
                    quarter.map(|quarter| {
                        (if self.kinds[quarter] == Kind::Number { " Q" } else { " " }, quarter)
                    }),
                    None,
                ],
            },
            false => [
                other("time")
                    .filter(|time| date::clock(self.cell(0, *time)).is_some())
                    .map(|time| (" ", time)),
                None,
            ],
        };
        let label = |row: usize| {
            let join = |label: Cow<str>, (mark, part): &(&str, usize)| {
                format!("{label}{mark}{}", self.cell(row, *part)).into()
            };
            parts.iter().flatten().fold(self.cell(row, column).into(), join)
        };
        (0..self.len()).map(label).collect()
    }

    /// The first column, if it has others beside it and only numbers the rows.
    pub fn counter_column(&self) -> Option<usize> {
        if self.names.len() == 1 {
            return None;
        }
        let counts_from = |first: usize| {
            self.cells(0).zip(first..).all(|(cell, number)| cell.parse() == Ok(number))
        };
        let counts_up = self.len() > 2 && (counts_from(0) || counts_from(1));
        let is_named = self.called(&COUNTER_NAMES).contains(&0)
            && self.cells(0).all(|cell| cell.parse::<i64>().is_ok() || self.names[0] == "t");
        (is_named || counts_up).then_some(0)
    }

    /// The `count` observed columns, if the choice among those not `taken` is plain.
    pub fn choose(&self, count: usize, taken: &[usize], prices: bool) -> Result<Vec<usize>, Error> {
        let labels = self.label_columns();
        let open = self.those(|column| !taken.contains(&column) && !labels.contains(&column));
        let among = |columns: Vec<usize>| {
            columns.into_iter().filter(|column| open.contains(column)).collect::<Vec<_>>()
        };
        let numeric = among(self.those(|column| self.kinds[column] == Kind::Number));
        let simulated =
            among(if count == 1 { self.called(&["y"]) } else { self.called(&["y1", "y2"]) });
        let priced = PRICE_NAMES
            .iter()
            .map(|names| among(self.called(names)))
            .find(|found| prices && !found.is_empty());
        [open.clone(), numeric.clone(), simulated].into_iter().chain(priced).find(|choice| choice.len() == count).ok_or_else(|| {
            let found = if numeric.is_empty() { "none".into() } else { self.listing(numeric) };
            let may_be_one = !self.has_header && self.names.len() == 2 && self.delimiter == Some(b',');
            let hint = if may_be_one { ", or give --decimal comma if each line is one number" } else { "" };
            Error::whole(format!("the model observes {count} column(s), and the columns of numbers are: {found}; choose with --column{hint}"))
        })
    }
}
