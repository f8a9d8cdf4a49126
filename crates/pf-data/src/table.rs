//! Bytes to rows of cells.

use std::borrow::Cow;

use crate::Error;
use crate::cell::{looks_like_data, number};
use encoding_rs::{Encoding, WINDOWS_1252};

/// A file's cells, trimmed, with a name for each column.
pub(crate) struct Table {
    pub names: Vec<String>,
    /// The line of each row, counted from 1.
    pub lines: Vec<usize>,
    /// Semicolons go with decimal commas, so a point may not be a decimal one.
    pub has_semicolons: bool,
    /// All the cells end to end, and where each ends.
    text: String,
    ends: Vec<usize>,
}

impl Table {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = decode(bytes)?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let text = text.trim_end_matches('\n');
        let first_line = text.lines().find(|line| !line.trim().is_empty());
        let first_line = first_line.ok_or_else(|| {
            Error::whole("the file is empty; give a CSV file with a column of numbers")
        })?;
        let delimiter =
            [b'\t', b';'].into_iter().find(|d| has_unquoted(first_line, *d)).unwrap_or(b',');

        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut table = Self {
            names: Vec::new(),
            lines: Vec::new(),
            has_semicolons: delimiter == b';',
            text: String::new(),
            ends: Vec::new(),
        };
        let (mut record, mut last_line) = (csv::StringRecord::new(), 0);
        while reader.read_record(&mut record).map_err(|error| Error::whole(error.to_string()))? {
            let position = reader.position();
            let line = position.line() as usize
                - usize::from(text[..position.byte() as usize].ends_with('\n'));
            if table.names.len() == 1 {
                // In a single column a blank line is a missing value, and the parser skips it.
                (last_line + 1..line).for_each(|blank| table.push(blank, [""].into_iter()));
            }
            table.take(line, &record)?;
            last_line = line;
        }
        if table.lines.is_empty() {
            return Err(Error::whole("the file has no rows of data under its header"));
        }
        Ok(table)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.names.len() + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.lines.len()).map(move |row| self.cell(row, column))
    }

    fn take(&mut self, line: usize, record: &csv::StringRecord) -> Result<(), Error> {
        let cells = || record.iter().map(str::trim);
        if cells().all(str::is_empty) && self.names.len() != 1 {
            return Ok(());
        }
        if self.names.is_empty() {
            let is_name = |cell: &str| number(cell).is_none() && !looks_like_data(cell);
            let is_header = cells().any(is_name)
                && !cells()
                    .any(|cell| looks_like_data(cell) && !cell.contains(char::is_alphabetic));
            let name = |(column, cell): (usize, &str)| {
                if is_header && !cell.is_empty() { cell.into() } else { (column + 1).to_string() }
            };
            self.names = cells().enumerate().map(name).collect();
            if is_header {
                return Ok(());
            }
        }
        if record.len() != self.names.len() {
            let (found, expected) = (record.len(), self.names.len());
            let advice = "remove any titles and notes, and write numbers with a decimal point";
            return Err(Error::at(
                line,
                format!("there are {found} cell(s), where the first row has {expected}; {advice}"),
            ));
        }
        self.push(line, cells());
        Ok(())
    }

    fn push<'a>(&mut self, line: usize, cells: impl Iterator<Item = &'a str>) {
        self.lines.push(line);
        for cell in cells {
            self.text.push_str(cell);
            self.ends.push(self.text.len());
        }
    }
}

/// Follows a byte-order mark. Without one, text that is not UTF-8 is taken as Windows-1252, which
/// can garble a name but not a number.
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let text = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding.decode(bytes).0,
        None => {
            std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode(bytes).0, Cow::Borrowed)
        }
    };
    if text.contains('\0') {
        return Err(Error::whole("this is not plain text; save it as CSV in UTF-8"));
    }
    Ok(text)
}

fn has_unquoted(line: &str, delimiter: u8) -> bool {
    line.split('"').step_by(2).any(|outside| outside.contains(char::from(delimiter)))
}
