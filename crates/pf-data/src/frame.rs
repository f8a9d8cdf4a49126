//! Columns in memory.

use std::sync::OnceLock;

use crate::grid::{Grid, SAMPLE};
use crate::kind::{Kind, commonest_kind, kind};

/// The values of one column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Column {
    /// Numbers, with NaN where one is missing.
    Numbers(Vec<f64>),
    /// Dates, names or anything else, which is read as a file's cells are.
    Text(Vec<String>),
}

/// A column to be written. NaN and `None` are null.
pub enum Cells<'a> {
    /// Doubles.
    Numbers(std::borrow::Cow<'a, [f64]>),
    /// Whole numbers.
    Counts(Vec<Option<i64>>),
    /// Truth values.
    Truths(Vec<Option<bool>>),
    /// Text, which is written as dates if it is all like 2020-12-31.
    Text(Vec<Option<String>>),
}

/// A column with its names.
pub(crate) struct Field {
    pub name: String,
    pub aliases: Vec<String>,
    pub held: Held,
}

impl Field {
    /// A name with tabs in it is one of several levels, each of which it answers to.
    pub fn new(name: &str, column: Column) -> Self {
        let levels: Vec<String> = name.split('\t').map(|level| level.trim().into()).collect();
        let name = levels.join(" ").trim().into();
        let aliases = if levels.len() > 1 { levels } else { Vec::new() };
        Self { name, aliases, held: Held::new(column) }
    }
}

/// A column that a table holds.
pub(crate) struct Held {
    pub numbers: Option<Vec<f64>>,
    /// The cells, as one row. Numbers are written only if they may be dates, or are quoted.
    text: OnceLock<Grid>,
}

fn row_of(cells: impl IntoIterator<Item = String>) -> Grid {
    let mut grid = Grid::default();
    grid.push(0, cells);
    grid
}

impl Held {
    pub fn new(column: Column) -> Self {
        match column {
            Column::Numbers(numbers) => Self { numbers: Some(numbers), text: OnceLock::new() },
            Column::Text(cells) => Self { numbers: None, text: row_of(cells).into() },
        }
    }

    /// Numbers that have names, by which --where may choose them.
    #[cfg(feature = "stata")]
    pub fn labelled(numbers: Vec<f64>, names: Vec<String>) -> Self {
        Self { numbers: Some(numbers), text: row_of(names).into() }
    }

    fn text(&self) -> &Grid {
        let written = |own: &f64| if own.is_nan() { "NA".into() } else { own.to_string() };
        self.text.get_or_init(|| row_of(self.numbers.iter().flatten().map(written)))
    }

    pub fn len(&self) -> usize {
        self.numbers.as_ref().map_or_else(|| self.text().width(0), Vec::len)
    }

    pub fn cell(&self, row: usize) -> &str {
        self.text().cell(0, row)
    }

    pub fn kind(&self) -> Kind {
        match &self.numbers {
            Some(numbers) if numbers.iter().all(|own| own.is_nan()) => Kind::Missing,
            Some(_) => Kind::Number,
            None => commonest_kind(self.text().cells(0).step_by(1 + self.len() / SAMPLE)),
        }
    }
}

/// Whether the first or the last row has words among numbers, or lacks its date or its number.
pub(crate) fn has_odd_end(columns: &[Held], kinds: &[Kind]) -> bool {
    let is_odd = |place: usize, row: usize| {
        let (column, is_whole) = (&columns[place], |own: &f64| own.is_nan() || own.fract() == 0.0);
        match &column.numbers {
            Some(numbers) => place == 0 && numbers[row].is_nan() && numbers.iter().all(is_whole),
            None => match kind(column.cell(row)) {
                Kind::Text => kinds[place] != Kind::Text,
                Kind::Missing => place == 0 || kinds[place] == Kind::Date,
                _ => false,
            },
        }
    };
    let ends = [0, columns[0].len() - 1];
    columns.len() > 1 && (0..columns.len()).any(|place| ends.iter().any(|row| is_odd(place, *row)))
}

/// The columns as a file's cells.
pub(crate) fn written(header: &[String], columns: &[Held]) -> Grid {
    let mut grid = Grid::default();
    grid.push(1, header);
    for row in 0..columns[0].len() {
        grid.push(row + 2, columns.iter().map(|column| column.cell(row)));
    }
    grid
}
