//! A file's cells, before anything is known of what they mean.

use std::ops::Range;

/// The most lines from which the layout is judged.
pub(crate) const SAMPLE: usize = 300;

/// Rows of trimmed cells, of any widths.
#[derive(Default)]
pub(crate) struct Grid {
    /// All the cells end to end, and where each ends.
    text: String,
    cell_ends: Vec<usize>,
    /// For each row, the number of cells up to its end, and its line, counted from 1.
    rows: Vec<(usize, usize)>,
    /// What separated the cells, if they came from text with several on a line.
    pub delimiter: Option<u8>,
    /// The sheet that they came from, if any.
    pub sheet: Option<String>,
}

impl Grid {
    pub fn push(&mut self, line: usize, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        let is_padding = |c: char| {
            c.is_whitespace()
                || matches!(c, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\x1a')
        };
        for cell in cells {
            let cell = cell.as_ref().trim_matches(is_padding);
            // A space before a quote hides it from the parser.
            self.text.push_str(
                cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell),
            );
            self.cell_ends.push(self.text.len());
        }
        self.rows.push((self.cell_ends.len(), line));
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].1
    }

    fn first_cell(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.rows[before].0)
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].0 - self.first_cell(row)
    }

    /// A cell beyond the end of its row is empty.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = self.first_cell(row) + column;
        if index >= self.rows[row].0 {
            return "";
        }
        &self.text
            [index.checked_sub(1).map_or(0, |before| self.cell_ends[before])..self.cell_ends[index]]
    }

    pub fn cells(
        &self,
        row: usize,
    ) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// A copy of some rows and columns.
    pub fn part(&self, rows: impl Iterator<Item = usize>, columns: Range<usize>) -> Self {
        let mut part =
            Self { delimiter: self.delimiter, sheet: self.sheet.clone(), ..Self::default() };
        for row in rows {
            part.push(self.line(row), self.cells(row).take(columns.end).skip(columns.start));
        }
        part
    }

    pub fn is_blank(&self, row: usize) -> bool {
        self.cells(row).all(str::is_empty)
    }
}

/// The commonest of some values; of several as common, the last to come.
pub(crate) fn commonest<T: Copy + PartialEq>(values: &[T]) -> Option<T> {
    values.iter().copied().max_by_key(|value| values.iter().filter(|other| *other == value).count())
}
