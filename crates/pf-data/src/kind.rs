//! What a cell holds: a number, a date or text.

use crate::cell::{is_missing, is_numeric};
use crate::date;
use crate::grid::commonest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Missing,
    Number,
    Date,
    Text,
}

pub(crate) fn kind(cell: &str) -> Kind {
    match cell {
        _ if is_missing(cell) => Kind::Missing,
        _ if is_numeric(cell) => Kind::Number,
        _ if date::parse(cell).is_some() => Kind::Date,
        _ => Kind::Text,
    }
}

/// Whether a cell begins as a number or a date does. If it is neither, it is a fault and not a note.
pub(crate) fn looks_like_data(cell: &str) -> bool {
    let digits =
        cell.trim_start_matches(['-', '+', '−', '.', '(', '$', '€', '£', '<', '>', '~', ' ']);
    let is_infinite = ["inf", "infinity", "∞"].iter().any(|word| word.eq_ignore_ascii_case(digits));
    is_infinite
        || cell.starts_with('#') && cell.ends_with(['!', '?'])
        || digits.starts_with(|c: char| c.is_ascii_digit() || ('０'..='９').contains(&c))
            && cell.chars().filter(|c| c.is_alphabetic()).count() <= 3
}

/// What most of a column's cells are, apart from the missing ones.
pub(crate) fn commonest_kind<'a>(cells: impl Iterator<Item = &'a str>) -> Kind {
    let kinds = cells.map(|cell| match kind(cell) {
        Kind::Text if looks_like_data(cell) => Kind::Number,
        other => other,
    });
    commonest(&kinds.filter(|kind| *kind != Kind::Missing).collect::<Vec<_>>())
        .unwrap_or(Kind::Missing)
}
