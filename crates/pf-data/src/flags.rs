//! What statistical offices write beside a number, or in place of one.

use crate::cell::{Decimal, is_numeric, number};
use crate::date;

/// The letters of SDMX's statuses, such as `p` for provisional and `b` for a break. `k`, `m` and `t`
/// are not among them, since they may scale the number.
const STATUSES: &str = "bcdefinprsuvz";

/// A cell's value and its flag, as in `49.7 p`, `49.7r`, `49.7 (e)`, `49.7 [note 3]` and `49.7*`.
pub(crate) fn split(cell: &str) -> Option<(&str, &str)> {
    let is_footnote = |c: char| "*†‡ᵖʳᵉᴱ".contains(c);
    let is_status = |flag: &str| {
        // Billions, and a month that a spreadsheet made of a number.
        let is_word = flag == "bn" || date::parse(&format!("{flag} 2000")).is_some();
        let is_letter = |c: char| STATUSES.contains(c) || flag.len() == 1 && "EPR".contains(c);
        (1..=3).contains(&flag.len()) && flag.chars().all(is_letter) && !is_word
    };
    let start = match cell.chars().next_back()? {
        ']' => cell.find('[')?,
        ')' => cell.rfind('(').filter(|open| is_status(&cell[open + 1..cell.len() - 1]))?,
        last if is_footnote(last) => cell.trim_end_matches(is_footnote).len(),
        last if last.is_ascii_alphabetic() => {
            let start = cell.trim_end_matches(|c: char| c.is_ascii_alphabetic()).len();
            let (value, flag) = cell.split_at(start);
            let is_apart = value.ends_with(char::is_whitespace) || ["p", "r"].contains(&flag);
            (is_apart && is_status(flag)).then_some(start)?
        }
        _ => return None,
    };
    let (value, flag) = (cell[..start].trim_end(), &cell[start..]);
    (is_numeric(value) || !value.contains(':') && date::parse(value).is_some())
        .then_some((value, flag))
}

pub(crate) fn unflagged(cell: &str) -> &str {
    split(cell).map_or(cell, |(value, _)| value)
}

/// Whether a flag says that the series' definition changes there.
pub(crate) fn is_break(flag: &str) -> bool {
    let letters = flag.trim_matches(['(', ')', '[', ']']);
    letters.len() <= 3 && letters.contains('b')
}

/// The user's own codes for a missing value.
#[derive(Clone, Default)]
pub(crate) struct Codes {
    words: Vec<String>,
    numbers: Vec<f64>,
}

impl Codes {
    pub fn new(codes: &[String]) -> Self {
        let words: Vec<String> = codes.iter().map(|code| code.trim().into()).collect();
        Self {
            numbers: words.iter().filter_map(|own| number(own, Decimal::Point)).collect(),
            words,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn has_number(&self, value: f64) -> bool {
        self.numbers.contains(&value)
    }

    pub fn has_word(&self, cell: &str) -> bool {
        self.words.iter().any(|word| word.eq_ignore_ascii_case(cell))
    }
}
