//! Finding the table within a file: its rows, its header, and the notes around them.

use crate::Error;
use crate::cell::{is_missing, is_numeric};
use crate::error::quoted;
use crate::frame::{Column, Held, has_odd_end, written};
use crate::grid::{Grid, commonest};
use crate::kind::{Kind, commonest_kind, kind, looks_like_data};
use crate::names::is_date_name;
use crate::text::SAMPLE;

/// The most rows above the data that may name a column.
const MOST_HEADERS: usize = 40;

/// The rows of data, and the columns' names.
pub(crate) struct Table {
    cells: Cells,
    /// What separated the cells, if they came from text with several on a line.
    pub delimiter: Option<u8>,
    /// The sheet that they came from, if any.
    pub sheet: Option<String>,
    pub names: Vec<String>,
    /// What the other header rows call each column.
    pub aliases: Vec<Vec<String>>,
    pub has_header: bool,
    /// What most of each column's cells are.
    pub kinds: Vec<Kind>,
    /// The number of lines of titles and notes.
    pub skipped: usize,
    pub warnings: Vec<String>,
}

enum Cells {
    /// A file's cells, and their row for each of the table's.
    Grid(Grid, Vec<usize>),
    Columns(Vec<Held>),
}

/// What the rows of data are like, judged from a sample.
struct Shape<'a> {
    grid: &'a Grid,
    kinds: Vec<Kind>,
    /// A column that orders the rows, and so has a value in each.
    anchor: Option<usize>,
}

impl<'a> Shape<'a> {
    fn of(grid: &'a Grid) -> Option<Self> {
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
        Some(Self { grid, kinds, anchor })
    }

    fn keys(&self, row: usize) -> impl Iterator<Item = &'a str> + Clone {
        let is_key = |column: &usize| {
            matches!(self.kinds[*column], Kind::Number | Kind::Date) || self.kinds.len() == 1
        };
        (0..self.kinds.len()).filter(is_key).map(move |column| self.grid.cell(row, column))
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
    pub fn find(grid: Grid) -> Result<Self, Error> {
        if (0..grid.len()).all(|row| grid.is_blank(row)) {
            return Err(Error::whole("the file is empty; give one with a column of numbers"));
        }
        let no_rows = || {
            Error::whole(
                "the file has no rows of numbers; check that it is the right file, and write any yes and no as 1 and 0",
            )
        };
        let shape = Shape::of(&grid).ok_or_else(no_rows)?;
        let mut first = (0..grid.len())
            .find(|row| shape.is_data(*row) && !shape.is_title(*row))
            .ok_or_else(no_rows)?;
        let last = (first..grid.len()).rfind(|row| shape.is_data(*row)).unwrap_or(first);
        let width = shape.kinds.len();

        let above: Vec<usize> =
            (0..first).rev().filter(|row| !grid.is_blank(*row)).take(MOST_HEADERS).collect();
        let headers: Vec<Vec<&str>> = above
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
        let (names, aliases) = named(&headers, width, shape.anchor);
        let mut table = Self {
            has_header: !headers.is_empty(),
            kinds: shape.kinds,
            delimiter: grid.delimiter,
            sheet: grid.sheet.clone(),
            names,
            aliases,
            skipped,
            warnings,
            cells: Cells::Grid(grid, rows),
        };
        table.warnings.extend(table.header_doubt());
        Ok(table)
    }

    /// Columns may be named by their numbers or by codes, which look like a row of data.
    fn header_doubt(&self) -> Option<String> {
        let Cells::Grid(grid, rows) = &self.cells else { return None };
        let is_whole = |row: &usize| grid.cells(rows[*row]).all(|cell| cell.parse::<u64>().is_ok());
        let others = 1..self.len().min(SAMPLE);
        let stands_out = || 10 * (1 + others.clone().filter(is_whole).count()) <= others.len();
        (!self.has_header && stands_out() && is_whole(&0)).then(|| {
            format!(
                "line {} was taken as data, though it has only whole numbers; if it names the columns, begin each name with a letter",
                self.line(0)
            )
        })
    }

    pub fn from_columns(columns: Vec<(String, Column)>) -> Result<Self, Error> {
        let held = |(name, column): (String, Column)| (name.trim().to_owned(), Held::new(column));
        let (header, columns): (Vec<String>, Vec<Held>) = columns.into_iter().map(held).unzip();
        let rows = columns.first().map_or(0, Held::len);
        if rows == 0 || columns.iter().any(|own| own.len() != rows) {
            return Err(Error::whole("give at least one column, and all of one length above 0"));
        }
        let kinds: Vec<Kind> = columns.iter().map(Held::kind).collect();
        // A total, a note or a row of units is told from the data as it is in a file.
        if has_odd_end(&columns, &kinds)
            && let Ok(table) = Self::find(written(&header, &columns))
            && table.has_header
        {
            return Ok(table);
        }
        let (names, aliases) =
            named(&[header.iter().map(String::as_str).collect()], header.len(), None);
        Ok(Self {
            kinds,
            cells: Cells::Columns(columns),
            delimiter: None,
            sheet: None,
            names,
            aliases,
            has_header: true,
            skipped: 0,
            warnings: Vec::new(),
        })
    }

    pub fn len(&self) -> usize {
        match &self.cells {
            Cells::Grid(_, rows) => rows.len(),
            Cells::Columns(columns) => columns[0].len(),
        }
    }

    /// Columns in memory count their lines as if they had a header.
    pub fn line(&self, row: usize) -> usize {
        match &self.cells {
            Cells::Grid(grid, rows) => grid.line(rows[row]),
            Cells::Columns(_) => row + 2,
        }
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        match &self.cells {
            Cells::Grid(grid, rows) => grid.cell(rows[row], column),
            Cells::Columns(columns) => columns[column].cell(row),
        }
    }

    /// The column, if it came as numbers and not as text.
    pub fn typed(&self, column: usize) -> Option<&[f64]> {
        let Cells::Columns(columns) = &self.cells else { return None };
        columns[column].numbers.as_deref()
    }

    pub fn is_missing(&self, row: usize, column: usize) -> bool {
        self.typed(column)
            .map_or_else(|| is_missing(self.cell(row, column)), |own| own[row].is_nan())
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column))
    }

    pub fn error(&self, row: usize, problem: String) -> Error {
        Error::at(self.line(row), problem)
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
        (distinct.len(), names.iter().any(|name| is_date_name(name)))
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
