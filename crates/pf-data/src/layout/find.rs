//! Finding the table within a file: its rows, its header, and the notes around them.

use crate::Error;
use crate::cell::{is_missing, is_numeric};
use crate::error::quoted;
use crate::flags::Codes;
use crate::grid::{Grid, SAMPLE, commonest};
use crate::kind::{Kind, commonest_kind, kind, looks_like_data};
use crate::names::is_date_name;
use crate::table::Table;

/// The most rows above the data that may name a column.
pub(super) const MOST_HEADERS: usize = 40;

/// What the rows of data are like, judged from a sample.
struct Shape<'a> {
    grid: &'a Grid,
    codes: &'a Codes,
    kinds: Vec<Kind>,
    /// A column that orders the rows, and so has a value in each.
    anchor: Option<usize>,
}

impl<'a> Shape<'a> {
    fn of(grid: &'a Grid, codes: &'a Codes) -> Option<Self> {
        let has_values = |row: &usize| {
            grid.cells(*row).any(|cell| {
                kind(cell) != Kind::Text && kind(cell) != Kind::Missing || looks_like_data(cell)
            })
        };
        let mut sample: Vec<usize> =
            (0..grid.len()).step_by(1 + grid.len() / SAMPLE).filter(has_values).collect();
        if sample.is_empty() {
            sample.extend((0..grid.len()).filter(has_values).take(SAMPLE));
        }
        if sample.is_empty() {
            sample.extend(
                (0..grid.len())
                    .filter(|row| !grid.is_blank(*row) && grid.cells(*row).all(is_missing))
                    .take(1),
            );
        }
        let width = commonest(&sample.iter().map(|row| grid.width(*row)).collect::<Vec<_>>())?;
        sample.retain(|row| grid.width(*row) == width);
        let of_column =
            |column: usize| commonest_kind(sample.iter().map(|row| grid.cell(*row, column)));
        let kinds: Vec<Kind> = (0..width).map(of_column).collect();
        let firsts: Vec<i64> =
            sample.iter().filter_map(|row| grid.cell(*row, 0).parse().ok()).collect();
        let is_ordered = firsts.is_sorted_by(|a, b| a < b) || firsts.is_sorted_by(|a, b| a > b);
        let counter =
            (is_ordered && firsts.len() > 1 && 2 * firsts.len() > sample.len()).then_some(0);
        let anchor =
            kinds.iter().position(|kind| *kind == Kind::Date).or(counter).filter(|_| width > 1);
        Some(Self { grid, codes, kinds, anchor })
    }

    fn keys(&self, row: usize) -> impl Iterator<Item = &'a str> + Clone {
        let is_key = |column: &usize| {
            matches!(self.kinds[*column], Kind::Number | Kind::Date) || self.kinds.len() == 1
        };
        let cells =
            (0..self.kinds.len()).filter(is_key).map(move |column| self.grid.cell(row, column));
        cells.map(|cell| if self.codes.has_word(cell) { "NA" } else { cell })
    }

    fn is_data(&self, row: usize) -> bool {
        let is_value =
            |cell: &str| matches!(kind(cell), Kind::Number | Kind::Date) || looks_like_data(cell);
        match self.anchor {
            Some(column) => is_value(self.grid.cell(row, column)),
            // Names such as `3m` and `10y` are no numbers, though they begin as numbers do.
            None if self.kinds.len() > 1 && self.keys(row).all(|cell| kind(cell) == Kind::Text) => {
                false
            }
            None => {
                self.keys(row).any(is_value)
                    && is_value(self.keys(row).find(|cell| !is_missing(cell)).unwrap_or_default())
                    || self.keys(row).all(is_missing) && self.keys(row).any(|cell| !cell.is_empty())
            }
        }
    }

    /// A title may be a bare date or number, above the header.
    fn is_title(&self, row: usize) -> bool {
        let is_header = |row: usize| {
            self.keys(row).all(|cell| kind(cell) == Kind::Text && !looks_like_data(cell))
        };
        let next = (row + 1..self.grid.len().min(row + 10))
            .find(|later| self.grid.cells(*later).skip(1).any(|cell| !cell.is_empty()));
        self.grid.cells(row).skip(1).all(str::is_empty) && next.is_some_and(is_header)
    }

    /// A row's cells as names. R leaves out the name of its column of row labels.
    fn names(&self, row: usize) -> Option<Vec<&'a str>> {
        let (mut names, width): (Vec<&str>, _) = (self.grid.cells(row).collect(), self.kinds.len());
        if names.first() == Some(&"#") && names.len() > width {
            names.remove(0);
        }
        if names.len() + 1 == width && matches!(self.grid.delimiter, Some(b' ' | b'\t')) {
            names.insert(0, "");
        }
        if let Some(first) = names.first_mut() {
            *first = first.trim_start_matches(['#', ' ']);
        }
        let fits = names.len() + 1 >= width
            && names.iter().skip(width).all(|name| name.is_empty())
            && self.kinds.iter().skip(names.len()).all(|kind| *kind == Kind::Missing);
        names.resize(width, "");
        fits.then_some(names)
    }
}

impl Table {
    pub fn find(grid: Grid, codes: &Codes) -> Result<Self, Error> {
        if (0..grid.len()).all(|row| grid.is_blank(row)) {
            return Err(Error::whole("the file is empty; give one with a column of numbers"));
        }
        let no_rows = || {
            Error::whole(
                "the file has no rows of numbers; check that it is the right file, and write any yes and no as 1 and 0",
            )
        };
        let shape = Shape::of(&grid, codes).ok_or_else(no_rows)?;
        let mut first = (0..grid.len())
            .find(|row| shape.is_data(*row) && !shape.is_title(*row))
            .ok_or_else(no_rows)?;
        let last = (first..grid.len()).rfind(|row| shape.is_data(*row)).unwrap_or(first);
        let width = shape.kinds.len();

        let above: Vec<usize> =
            (0..first).rev().filter(|row| !grid.is_blank(*row)).take(MOST_HEADERS).collect();
        let mut headers: Vec<Vec<&str>> = above
            .iter()
            .map_while(|row| shape.names(*row))
            .take(if width == 1 { 1 } else { MOST_HEADERS })
            .collect();
        if let Some(&row) = above.first().filter(|row| {
            headers.is_empty()
                && grid.width(**row) > 1
                && grid.delimiter != Some(b' ')
                && **row + 1 == first
        }) {
            let problem = format!(
                "the header has {} cell(s), and the rows below it have {width}",
                grid.width(row)
            );
            return Err(Error::at(
                grid.line(row),
                format!(
                    "{problem}; put quotes around numbers that hold the delimiter, or correct the header"
                ),
            ));
        }
        // In a single column a blank line is a missing value.
        if let Some(header) = above.first().filter(|_| width == 1) {
            first = header + 1;
        }
        // So is a row of blank cells, unless rows have dates or labels, which it lacks.
        let is_unlabelled = shape.anchor.is_none()
            && shape.kinds.iter().all(|kind| matches!(kind, Kind::Number | Kind::Missing))
            && !headers.iter().flatten().any(|name| is_date_name(name));
        let is_row = |row: &usize| {
            width == 1 || !grid.is_blank(*row) || is_unlabelled && grid.width(*row) == width
        };
        let rows: Vec<usize> = (first..=last).filter(is_row).collect();
        let is_ragged = |row: &&usize| {
            let is_short = grid.width(**row) < width && grid.delimiter == Some(b' ');
            is_short || grid.cells(**row).skip(width).any(|cell| !cell.is_empty())
        };
        if let Some(&row) = rows.iter().find(is_ragged) {
            let problem =
                format!("there are {} cell(s), where the other rows have {width}", grid.width(row));
            return Err(Error::at(
                grid.line(row),
                format!(
                    "{problem}; mark a missing value as NA, and put quotes around a number that holds the delimiter"
                ),
            ));
        }

        let notes = (0..first).chain(last + 1..grid.len()).filter(|row| !grid.is_blank(*row));
        let doubted = (last + 1..grid.len()).find(|row| {
            shape.keys(*row).any(is_numeric)
                || width == 1
                    && *row == last + 1
                    && !grid.is_blank(*row)
                    && !grid.cell(*row, 0).contains(' ')
        });
        // With no dates to mark the rows, a bad cell makes the first look like one more header.
        let spoilt = above.first().copied().filter(|row| {
            headers.len() > 1 && shape.anchor.is_none() && shape.keys(*row).any(is_numeric)
        });
        let warning = |row: usize| {
            format!(
                "line {} was taken as a note, and left out: {}",
                grid.line(row),
                quoted(&grid.cells(row).collect::<Vec<_>>().join(" "))
            )
        };
        let (skipped, warnings) = (
            notes.count().saturating_sub(usize::from(!headers.is_empty())),
            spoilt.into_iter().chain(doubted).map(warning).collect(),
        );
        spread_merged(&mut headers);
        let ((names, aliases), has_header) =
            (named(&headers, width, shape.anchor), !headers.is_empty());
        let kinds = shape.kinds;
        let mut table = Self::of_grid(grid, rows, names, kinds);
        (table.aliases, table.has_header, table.skipped, table.warnings) =
            (aliases, has_header, skipped, warnings);
        table.warnings.extend(table.header_doubt());
        Ok(table)
    }

    /// Columns may be named by their numbers or by codes, which look like a row of data.
    fn header_doubt(&self) -> Option<String> {
        let is_whole = |row: &usize| {
            (0..self.names.len()).all(|column| self.cell(*row, column).parse::<u64>().is_ok())
        };
        let others = 1..self.len().min(SAMPLE);
        let stands_out = || 10 * (1 + others.clone().filter(is_whole).count()) <= others.len();
        (!self.has_header && stands_out() && is_whole(&0)).then(|| {
            format!(
                "line {} was taken as data, though it has only whole numbers; if it names the columns, begin each name with a letter",
                self.line(0)
            )
        })
    }
}

/// A name that is merged over several columns stands in the first alone. That shows where the
/// names beneath it repeat.
fn spread_merged(headers: &mut [Vec<&str>]) {
    for upper in 1..headers.len() {
        let lower = headers[upper - 1].clone();
        let repeats = |name: &str| lower.iter().filter(|own| **own == name).count() > 1;
        let is_title = headers[upper].iter().filter(|name| !name.is_empty()).count() < 2;
        for column in (1..lower.len()).filter(|_| !is_title) {
            if headers[upper][column].is_empty()
                && !lower[column].is_empty()
                && repeats(lower[column])
            {
                headers[upper][column] = headers[upper][column - 1];
            }
        }
    }
}

/// Each column's name and its aliases, from the header rows, nearest first. The names come from the
/// row that tells most columns apart; where it repeats one, the next such row is joined on.
fn named(
    headers: &[Vec<&str>],
    width: usize,
    anchor: Option<usize>,
) -> (Vec<String>, Vec<Vec<String>>) {
    let merit = |names: &Vec<&str>| {
        let own = (0..width).filter(|column| Some(*column) != anchor && !names[*column].is_empty());
        let distinct: std::collections::HashSet<&str> = own.map(|column| names[column]).collect();
        (distinct.len(), names.iter().any(|name| is_date_name(name)) || names[0] == "Title")
    };
    let mut ranked: Vec<&Vec<&str>> = headers.iter().collect();
    ranked.sort_by_key(|names| std::cmp::Reverse(merit(names)));
    let name = |column: usize| match ranked[..] {
        [best, next, ..]
            if !next[column].is_empty()
                && best.iter().filter(|name| **name == best[column]).count() > 1 =>
        {
            format!("{} {}", best[column], next[column]).trim().into()
        }
        [best, ..] if !best[column].is_empty() => best[column].into(),
        _ => (column + 1).to_string(),
    };
    let aliases = |column: usize| {
        headers
            .iter()
            .map(|names| names[column].to_string())
            .filter(|name| !name.is_empty())
            .collect()
    };
    ((0..width).map(name).collect(), (0..width).map(aliases).collect())
}
