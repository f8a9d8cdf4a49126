//! A table that is parsed once, and read for one series after another.

use crate::kind::Kind;
use crate::table::Table;
use crate::{Column, Dataset, Error, Request, curves, dataset, sheet, text};

/// The largest file that is read, in bytes.
pub const MOST_BYTES: usize = 2 << 30;

/// The table within a file, or columns in memory.
pub struct Panel(Table);

/// Reads one series from a text file or a spreadsheet.
pub fn read(bytes: &[u8], request: &Request) -> Result<Dataset, Error> {
    Panel::open(bytes, request)?.read(request)
}

impl Panel {
    /// Finds the table. Only the request's sheet and decimal mark count here.
    pub fn open(bytes: &[u8], request: &Request) -> Result<Self, Error> {
        let grid = match &request.sheet {
            _ if bytes.len() > MOST_BYTES => {
                return Err(Error::whole(
                    "the file is over the limit of 2 GiB; keep only the columns that you need",
                ));
            }
            wanted if sheet::is_workbook(bytes) => sheet::parse(bytes, wanted.as_deref())?,
            Some(_) => {
                return Err(Error::whole("this is text, and has no sheets; leave out --sheet"));
            }
            None => text::parse(bytes, request.decimal)?,
        };
        let table = Table::find(grid)?;
        table.check_orientation().and_then(|()| table.check_stacking()).map(|()| Self(table))
    }

    /// Named columns, which are then chosen, dated and checked as a file's are. Errors call their
    /// first row line 2, as under a header.
    pub fn from_columns(columns: Vec<(String, Column)>) -> Result<Self, Error> {
        let table = Table::from_columns(columns)?;
        table.check_names().and_then(|()| table.check_stacking()).map(|()| Self(table))
    }

    /// The series that the request names.
    pub fn read(&self, request: &Request) -> Result<Dataset, Error> {
        dataset::read(&self.0, request)
    }

    /// Takes the table as inputs at times of their own. Those of the request's regressors that it has
    /// are then interpolated from it, and not looked for beside the observations.
    #[doc(hidden)]
    pub fn supply_inputs(&self, request: &mut Request) -> Result<(), Error> {
        curves::take(&self.0, request)
    }

    /// The names of the request's columns. If it has none, those of all the columns that hold
    /// numbers, but for the dates and the request's regressors, trials and times.
    pub fn series_names(&self, request: &Request) -> Result<Vec<String>, Error> {
        let table = &self.0;
        let columns = if request.columns.is_empty() {
            let inputs = table.inputs(request)?;
            let taken = [table.label_columns(), inputs.regressors, inputs.trials, inputs.time];
            let taken = taken.concat();
            // A series that a provider could not give is blank, or full of errors such as #N/A.
            let is_void = |cell: &str| crate::cell::is_missing(cell) || cell.starts_with('#');
            let holds_numbers = |column: &usize| match table.kinds[*column] {
                Kind::Number if table.typed(*column).is_some() => true,
                _ if table.cells(*column).all(is_void) => !table.aliases[*column].is_empty(),
                Kind::Date => false,
                kind => kind == Kind::Number || table.cells(*column).any(crate::cell::is_numeric),
            };
            (0..table.names.len())
                .filter(|own| !taken.contains(own))
                .filter(holds_numbers)
                .collect()
        } else {
            table.columns(&request.columns)?
        };
        let mut seen = std::collections::HashSet::new();
        let names = columns.into_iter().map(|column: usize| &table.names[column]);
        let names: Vec<String> = names.filter(|name| seen.insert(*name)).cloned().collect();
        if names.is_empty() {
            return Err(Error::whole("no column holds a series; check that it is the right file"));
        }
        Ok(names)
    }
}
