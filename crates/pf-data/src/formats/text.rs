//! From the bytes of a text file to its cells.

use std::borrow::Cow;

use crate::cell::{Decimal, is_missing, is_numeric};
use crate::grid::{Grid, SAMPLE};
use crate::{Error, date, decode};

pub(crate) fn parse(bytes: &[u8], decimal: Option<Decimal>) -> Result<Grid, Error> {
    let text = decode(bytes)?;
    // A spreadsheet may name the delimiter on the first line.
    let named = text
        .lines()
        .next()
        .and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.bytes().next());
    let mut grid = Grid::default();
    grid.delimiter = named.filter(u8::is_ascii).or_else(|| delimiter(&text, decimal));
    match grid.delimiter {
        Some(b' ') => split_on_spaces(&text, &mut grid),
        Some(delimiter) => split(&text, delimiter, &mut grid)?,
        None => text.lines().enumerate().for_each(|(line, cell)| grid.push(line + 1, [cell])),
    }
    Ok(grid)
}

fn has_unquoted(line: &str, delimiter: char) -> bool {
    line.split('"').step_by(2).any(|outside| outside.contains(delimiter))
}

/// `None` for a single column.
fn delimiter(text: &str, decimal: Option<Decimal>) -> Option<u8> {
    let lines = || text.lines().map(|line| line.trim_matches(' ')).filter(|line| !line.is_empty());
    // Prose has more letters than digits, and no cell that is a number.
    let is_data = |line: &&str| {
        line.split(['\t', ';', '|', ',']).any(|cell| is_numeric(cell.trim_matches([' ', '"'])))
            || 3 * line.bytes().filter(u8::is_ascii_digit).count()
                > line.chars().filter(|c| c.is_alphabetic()).count()
    };
    let sample: Vec<&str> =
        lines().filter(is_data).step_by(1 + text.len() / (40 * SAMPLE)).take(SAMPLE).collect();
    let mostly = |test: &dyn Fn(&str) -> bool| {
        2 * sample.iter().filter(|line| test(line)).count() > sample.len()
    };
    if let Some(found) =
        ['\t', ';', '|'].into_iter().find(|mark| mostly(&|line| has_unquoted(line, *mark)))
    {
        return Some(found as u8);
    }

    let is_first_row = |line: &&str| is_data(line) && (line.contains(',') || is_numeric(line));
    let above = lines().take_while(|line| !(is_first_row(line) && line.contains(',')));
    let header = above.filter(|line| !is_first_row(line) && !is_missing(line)).last();
    let is_whole = mostly(&|line| is_numeric(line.trim_matches('"')));
    let is_spaced = mostly(&|line| {
        line.contains(' ')
            && line.split_whitespace().all(|cell| !cell.starts_with(',') && !cell.ends_with(','))
    });
    if mostly(&|line| has_unquoted(line, ',')) {
        // The commas may be inside the numbers, of one column or of several with spaces between.
        let is_inner = match header {
            _ if decimal == Some(Decimal::Comma) => true,
            _ if counts(&sample, ',') => false,
            Some(header) => !has_unquoted(header, ','),
            None => sample.iter().any(|line| {
                is_numeric(line) && !line.contains(',')
                    || line.split(',').skip(1).any(|rest| {
                        rest.len() > 1 && rest.starts_with('0') && !rest.starts_with("0.")
                    })
            }),
        };
        let is_cell =
            |cell: &str| is_numeric(cell) || is_missing(cell) || date::parse(cell).is_some();
        let has_cells = |line: &str| {
            line.split_whitespace().all(is_cell)
                || line.contains("  ") && wide(line).into_iter().all(is_cell)
        };
        if !(is_inner && is_whole || is_spaced && mostly(&has_cells)) {
            return Some(b',');
        }
    }
    (is_spaced && (!is_whole || counts(&sample, ' '))).then_some(b' ')
}

/// Whether the lines begin with whole numbers that rise or fall throughout, as years and row
/// numbers do. Then "1871,963" and "2 963" are each two cells, and not one number.
fn counts(lines: &[&str], delimiter: char) -> bool {
    let firsts: Vec<u64> =
        lines.iter().filter_map(|line| line.split_once(delimiter)?.0.parse().ok()).collect();
    firsts.len() > 2 && (firsts.is_sorted_by(|a, b| a < b) || firsts.is_sorted_by(|a, b| a > b))
}

fn split(text: &str, delimiter: u8, grid: &mut Grid) -> Result<(), Error> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).map_err(|error| Error::whole(error.to_string()))? {
        // A record's position comes before any blank lines that were skipped to reach it.
        let (byte, line) = record
            .position()
            .map_or((0, 1), |start| (start.byte() as usize, start.line() as usize));
        let line = line + text.as_bytes()[byte..].iter().take_while(|byte| **byte == b'\n').count();
        let is_row = |line: &str| {
            line.split_once(char::from(delimiter))
                .is_some_and(|(first, _)| is_numeric(first) || date::parse(first).is_some())
        };
        if record.as_slice().split('\n').skip(1).any(is_row) {
            return Err(Error::at(
                line,
                "a quote opens here and runs on over later rows; close it, or remove it",
            ));
        }
        grid.push(line, &record);
    }
    Ok(())
}

/// The cells between runs of two or more spaces.
fn wide(line: &str) -> Vec<&str> {
    line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect()
}

/// Where the numbers are set well apart, a single space may be within a name or a date.
fn split_on_spaces(text: &str, grid: &mut Grid) {
    let is_one = |cell: &&str| {
        !cell.contains(' ') || date::parse(cell).is_some() || !cell.split(' ').any(is_numeric)
    };
    let is_joined = |cell: &str| {
        cell.contains(':') && date::clock(cell).is_some() || ["AM", "PM"].contains(&cell)
    };
    let mut width = 0;
    let rows: Vec<Vec<Cow<str>>> = text
        .lines()
        .map(|line| {
            let apart = wide(line);
            if apart.len() > 1
                && apart.iter().all(is_one)
                && apart.iter().any(|cell| is_numeric(cell))
            {
                width = apart.len();
                return apart.into_iter().map(Cow::from).collect();
            }
            let mut cells: Vec<Cow<str>> = Vec::new();
            for word in line.split_whitespace() {
                match cells.last_mut() {
                    Some(last) if is_joined(word) || last.matches('"').count() % 2 == 1 => {
                        *last = format!("{last} {word}").into()
                    }
                    _ => cells.push(word.into()),
                }
            }
            width = if cells.iter().any(|cell| is_numeric(cell)) { cells.len() } else { width };
            cells
        })
        .collect();
    for (line, (cells, whole)) in rows.into_iter().zip(text.lines()).enumerate() {
        if cells.len() > width && wide(whole).len() == width {
            grid.push(line + 1, wide(whole));
        } else {
            grid.push(line + 1, cells);
        }
    }
}
