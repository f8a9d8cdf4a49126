//! Columns of numbers that describe a series, and are not one.

use crate::kind::Kind;
use crate::names::{METADATA_NAMES, VALUE_NAMES, is_identifier};
use crate::table::Table;

impl Table {
    pub fn is_whole(&self, column: usize) -> bool {
        (0..self.len()).all(|row| match self.typed(row, column) {
            Some(value) => value.fract() == 0.0,
            None => self.cell(row, column).parse::<i64>().is_ok(),
        })
    }

    /// Whether it has the same number in every row, of three or more.
    pub fn is_constant(&self, column: usize) -> bool {
        let is_same = |row: usize| match self.typed(row, column) {
            Some(value) => Some(value) == self.typed(0, column),
            None => self.cell(row, column) == self.cell(0, column),
        };
        self.len() > 2 && self.kinds[column] == Kind::Number && (1..self.len()).all(is_same)
    }

    pub fn is_identifier(&self, column: usize) -> bool {
        is_identifier(&self.names[column]) && self.is_whole(column)
    }

    /// Whether a column is named as the one that holds the observations.
    pub fn has_value_column(&self) -> bool {
        !self.called(&VALUE_NAMES).is_empty()
    }

    /// The columns that are taken for a series only if they are named.
    pub fn metadata_columns(&self) -> Vec<usize> {
        let values = self.called(&VALUE_NAMES);
        let is_sdmx = !self.called(&VALUE_NAMES[..1]).is_empty();
        let describes = |column: &usize| {
            !values.contains(column)
                && (is_sdmx
                    || (!values.is_empty() || self.is_identifier(*column))
                        && self.is_constant(*column))
        };
        let described = (0..self.names.len()).filter(describes);
        described.chain(self.called(&METADATA_NAMES)).chain(self.keys.iter().copied()).collect()
    }
}
