//! Numbers and tables for people to read.

use comfy_table::{CellAlignment, presets};

const BLANK: &str = "-";

/// A number to this many significant digits.
pub fn rounded(value: f64, digits: i32) -> String {
    if value.is_nan() {
        return BLANK.into();
    }
    let magnitude = value.abs().log10().floor() as i32;
    match magnitude {
        _ if value == 0.0 || value.is_infinite() => value.to_string(),
        -4..=8 => format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize),
        _ => format!("{value:.*e}", (digits - 1).max(0) as usize),
    }
}

/// A number, down to the third significant digit of its error.
pub fn with_error(value: f64, error: f64) -> String {
    let digits = value.abs().log10().floor() - error.log10().floor() + 3.0;
    if digits < 3.0 && (1e-6..1e3).contains(&error) {
        let text = format!("{value:.*}", (2.0 - error.log10().floor()) as usize);
        return if text.trim_matches(['-', '0', '.']).is_empty() {
            text.replace('-', "")
        } else {
            text
        };
    }
    rounded(value, if digits.is_finite() { digits.clamp(1.0, 15.0) as i32 } else { 5 })
}

/// Columns under a header. The first `left` columns are text, and the others numbers.
pub fn aligned(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
    left: usize,
) -> String {
    let harmless = |cell: &String| cell.replace(char::is_control, "?");
    let rows = rows.into_iter().map(|row| row.iter().map(harmless).collect::<Vec<_>>());
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING).set_header(header).add_rows(rows);
    for (position, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if position < left {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}
