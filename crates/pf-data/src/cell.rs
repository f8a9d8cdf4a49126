//! One cell's text as a number.

const MISSING: [&str; 7] = ["", ".", "na", "n/a", "#n/a", "nan", "null"];

/// The number in a trimmed cell: NaN if it marks a missing value, and `None` if it is other text.
pub(crate) fn number(text: &str) -> Option<f64> {
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Some(value),
        _ => MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text)).then_some(f64::NAN),
    }
}

/// Whether a cell begins as a number or a date does, so that it is no column's name.
pub(crate) fn looks_like_data(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+', '\u{2212}', '.', '(', '$', '€', '£', ' ']);
    digits.starts_with(|c: char| c.is_ascii_digit())
        && text.chars().filter(|c| c.is_alphabetic()).count() <= 3
}

/// Whether a number could be a whole one with a point between its thousands, as 1.234 could.
pub(crate) fn may_group_thousands(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+']).split_once('.');
    digits.is_some_and(|(before, after)| {
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
    })
}
