//! Rows of data under named columns.

use std::sync::Arc;

use crate::Error;
use crate::flags::Codes;
use crate::frame::{Field, Held, has_odd_end, written};
use crate::grid::Grid;
use crate::kind::Kind;

/// The rows of data, and the columns' names. A clone shares the cells.
#[derive(Clone)]
pub(crate) struct Table {
    cells: Arc<Cells>,
    /// The cells' row for each of the table's.
    rows: Vec<usize>,
    /// What separated the cells, if they came from text with several on a line.
    pub delimiter: Option<u8>,
    pub names: Vec<String>,
    /// What the other header rows call each column.
    pub aliases: Vec<Vec<String>>,
    pub has_header: bool,
    /// What most of each column's cells are.
    pub kinds: Vec<Kind>,
    /// The columns by which the rows were chosen.
    pub keys: Vec<usize>,
    /// The user's codes for a missing value, and any column of times, to which they do not apply.
    pub codes: (Codes, Option<usize>),
    /// If time ran across the file: the line of each column, the first being that of the dates.
    pub across: Option<Vec<usize>>,
    /// Where in the file it is, such as its sheet, and which of its rows were kept.
    pub place: Vec<String>,
    /// The number of lines of titles and notes.
    pub skipped: usize,
    pub warnings: Vec<String>,
}

enum Cells {
    Grid(Grid),
    Columns(Vec<Held>),
}

impl Table {
    fn new(cells: Cells, rows: Vec<usize>, names: Vec<String>, kinds: Vec<Kind>) -> Self {
        let alias = |name: &String| Vec::from_iter((!name.is_empty()).then(|| name.clone()));
        let name = |(column, name): (usize, &String)| match name.is_empty() {
            true => (column + 1).to_string(),
            false => name.clone(),
        };
        Self {
            cells: cells.into(),
            rows,
            delimiter: None,
            aliases: names.iter().map(alias).collect(),
            names: names.iter().enumerate().map(name).collect(),
            has_header: true,
            kinds,
            keys: Vec::new(),
            codes: Default::default(),
            across: None,
            place: Vec::new(),
            skipped: 0,
            warnings: Vec::new(),
        }
    }

    pub fn of_grid(grid: Grid, rows: Vec<usize>, names: Vec<String>, kinds: Vec<Kind>) -> Self {
        let sheet = grid.sheet.iter().map(|name| format!("sheet {}", crate::error::quoted(name)));
        let (delimiter, place) = (grid.delimiter, sheet.collect());
        Self { delimiter, place, ..Self::new(Cells::Grid(grid), rows, names, kinds) }
    }

    pub fn of_fields(fields: Vec<Field>) -> Self {
        let rows = (0..fields.first().map_or(0, |own| own.held.len())).collect();
        let (names, kinds) = fields.iter().map(|own| (own.name.clone(), own.held.kind())).unzip();
        let (aliases, columns): (Vec<_>, _) =
            fields.into_iter().map(|own| (own.aliases, own.held)).unzip();
        let mut table = Self::new(Cells::Columns(columns), rows, names, kinds);
        table.aliases.iter_mut().zip(aliases).for_each(|(known, more)| known.extend(more));
        table
    }

    /// Checks the fields, and leaves out a total, a note or a row of units as it would in a file.
    pub fn from_fields(fields: Vec<Field>) -> Result<Self, Error> {
        let rows = fields.first().map_or(0, |own| own.held.len());
        if rows == 0 || fields.iter().any(|own| own.held.len() != rows) {
            return Err(Error::whole("give at least one column, and all of one length above 0"));
        }
        let header: Vec<String> = fields.iter().map(|own| own.name.clone()).collect();
        let table = Self::of_fields(fields);
        if let Cells::Columns(columns) = &*table.cells
            && table.dated_columns().is_none()
            && has_odd_end(columns, &table.kinds)
            && let Ok(found) = Self::find(written(&header, columns), &Codes::default())
            && found.has_header
        {
            return Ok(found);
        }
        Ok(table)
    }

    /// The same table with only these of its rows.
    pub fn with_rows(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self {
            cells: self.cells.clone(),
            rows: rows.into_iter().map(|row| self.rows[row]).collect(),
            names: self.names.clone(),
            aliases: self.aliases.clone(),
            kinds: self.kinds.clone(),
            keys: self.keys.clone(),
            codes: self.codes.clone(),
            across: self.across.clone(),
            place: self.place.clone(),
            warnings: self.warnings.clone(),
            ..*self
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Columns in memory count their lines as if they had a header.
    pub fn line(&self, row: usize) -> usize {
        match (&*self.cells, &self.across) {
            (_, Some(lines)) => lines[0],
            (Cells::Grid(grid), _) => grid.line(self.rows[row]),
            (Cells::Columns(_), _) => self.rows[row] + 2,
        }
    }

    /// The file's cells, if it was found among them.
    pub fn grid(&self) -> Option<&Grid> {
        if let Cells::Grid(grid) = &*self.cells { Some(grid) } else { None }
    }

    /// The line of the header, if nothing stands between it and the first row.
    pub fn header_line(&self) -> usize {
        let above =
            |grid: &Grid| Some(grid.line((0..self.rows[0]).rfind(|row| !grid.is_blank(*row))?));
        self.grid().and_then(above).unwrap_or(1)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        match &*self.cells {
            Cells::Grid(grid) => grid.cell(self.rows[row], column),
            Cells::Columns(columns) => columns[column].cell(self.rows[row]),
        }
    }

    /// The cell, if its column came as numbers and not as text.
    pub fn typed(&self, row: usize, column: usize) -> Option<f64> {
        let Cells::Columns(columns) = &*self.cells else { return None };
        Some(columns[column].numbers.as_ref()?[self.rows[row]])
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(move |row| self.cell(row, column))
    }

    /// The user's codes, if there are any for this column.
    pub fn codes(&self, column: usize) -> Option<&Codes> {
        Some(&self.codes.0).filter(|own| !own.is_empty() && self.codes.1 != Some(column))
    }

    pub fn error(&self, row: usize, problem: String) -> Error {
        Error::at(self.line(row), problem)
    }

    pub fn cell_error(&self, row: usize, column: usize, problem: String) -> Error {
        let Some(lines) = &self.across else { return self.error(row, problem) };
        Error::at(
            lines[column],
            format!("under {}, {problem}", crate::error::quoted(self.cell(row, 0))),
        )
    }
}
