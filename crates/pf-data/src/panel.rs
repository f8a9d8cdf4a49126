//! A table that is parsed once, and read for one series after another.

use crate::cell::{is_missing, is_numeric};
use crate::flags::Codes;
use crate::formats::{self, Contents};
use crate::frame::Field;
use crate::grid::SAMPLE;
use crate::kind::{Kind, commonest_kind};
use crate::layout::{self, Tables};
use crate::table::Table;
use crate::{Column, Dataset, Error, Request, curves, dataset};

/// The tables within a file, or columns in memory.
pub struct Panel(Stage);

enum Stage {
    Found(Tables),
    /// One table, with the rows that a request keeps, and time running down.
    Selected(Box<Table>),
}

/// Reads one series from a file.
pub fn read(bytes: &[u8], request: &Request) -> Result<Dataset, Error> {
    Panel::open(bytes, request)?.read(request)
}

impl Panel {
    /// Finds the tables. Only the request's sheet, decimal mark and codes count here.
    pub fn open(bytes: &[u8], request: &Request) -> Result<Self, Error> {
        match formats::parse(bytes, request)? {
            Contents::Grid(grid) => layout::tables(grid, &Codes::new(&request.missing))
                .map(|own| Self(Stage::Found(own))),
            Contents::Fields(fields) if fields.first().is_none_or(|own| own.held.len() == 0) => {
                Err(Error::whole("the file has no rows; check that it is the right one"))
            }
            Contents::Fields(fields) => Table::from_fields(fields).map(Self::of_one),
        }
    }

    /// Named columns, which are then chosen, dated and checked as a file's are. Errors call their
    /// first row line 2, as under a header.
    pub fn from_columns(columns: Vec<(String, Column)>) -> Result<Self, Error> {
        let fields = columns.into_iter().map(|(name, column)| Field::new(&name, column));
        Table::from_fields(fields.collect()).map(Self::of_one)
    }

    fn of_one(table: Table) -> Self {
        Self(Stage::Found(vec![(String::new(), table)]))
    }

    /// The request's table, with the rows that meet its conditions.
    fn rows_for(&self, request: &Request) -> Result<Table, Error> {
        let (table, which) = match &self.0 {
            Stage::Found(tables) => layout::choose(tables, request)?,
            Stage::Selected(table) => return Ok(Table::clone(table)),
        };
        let mut table = table.clone();
        table.place.extend(which);
        table.meeting(&request.conditions)
    }

    fn table_for(&self, request: &Request) -> Result<std::borrow::Cow<'_, Table>, Error> {
        if let Stage::Selected(table) = &self.0 {
            return Ok(std::borrow::Cow::Borrowed(table));
        }
        let mut table = self.rows_for(request)?;
        if let Some(dated) = table.dated_columns() {
            table = table.transposed(dated);
        }
        if let Some(frequency) = request.frequency {
            table = table.at_frequency(frequency, request.dates)?;
        }
        if !request.missing.is_empty() {
            apply_codes(&mut table, request);
        }
        table.check_one_frequency()?;
        table.check_stacking()?;
        table.warnings.extend(table.joining_doubt());
        Ok(std::borrow::Cow::Owned(table.in_time_order()))
    }

    /// Applies the request's table, conditions, frequency and codes once, for many readings. Those of
    /// later requests do not count.
    pub fn select(&self, request: &Request) -> Result<Self, Error> {
        Ok(Self(Stage::Selected(self.table_for(request)?.into_owned().into())))
    }

    /// Each value of a column, in the order in which they come, with a panel of its rows.
    pub fn groups(&self, column: &str, request: &Request) -> Result<Vec<(String, Self)>, Error> {
        let groups = self.rows_for(request)?.groups(column)?.into_iter();
        Ok(groups.map(|(name, table)| (name, Self::of_one(table))).collect())
    }

    /// The series that the request names.
    pub fn read(&self, request: &Request) -> Result<Dataset, Error> {
        let table = self.table_for(request)?;
        let is_open =
            request.columns.is_empty() && request.count == 1 && request.regressors.is_empty();
        dataset::read(
            is_open.then(|| table.unfolded()).flatten().as_ref().unwrap_or(&table),
            request,
        )
    }

    /// Takes the table as inputs at times of their own. Those of the request's regressors that it has
    /// are then interpolated from it, and not looked for beside the observations.
    #[doc(hidden)]
    pub fn supply_inputs(&self, request: &mut Request) -> Result<(), Error> {
        curves::take(&*self.table_for(&Request::default())?, request)
    }

    /// The names of the request's columns. If it has none, those of all the columns that hold
    /// numbers, but for the dates, the metadata, and the request's regressors, trials and times.
    pub fn series_names(&self, request: &Request) -> Result<Vec<String>, Error> {
        let table = &*self.table_for(request)?;
        let columns = if request.columns.is_empty() {
            let inputs = table.inputs(request)?;
            let taken = [
                table.label_columns(),
                table.metadata_columns(),
                inputs.regressors,
                inputs.trials,
                inputs.time,
            ];
            let taken = taken.concat();
            // A series that a provider could not give is blank, or full of errors such as #N/A.
            let is_void = |cell: &str| is_missing(cell) || cell.starts_with('#');
            let holds_numbers = |column: &usize| match table.kinds[*column] {
                _ if table.is_identifier(*column) => false,
                Kind::Number if table.typed(0, *column).is_some() => true,
                _ if table.values(*column).all(is_void) => {
                    !table.aliases[*column].is_empty() && !table.has_value_column()
                }
                Kind::Date => false,
                kind => kind == Kind::Number || table.values(*column).any(is_numeric),
            };
            (0..table.names.len())
                .filter(|own| !taken.contains(own))
                .filter(holds_numbers)
                .collect()
        } else {
            table.observed_columns(request)?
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

fn apply_codes(table: &mut Table, request: &Request) {
    let clock = request.time.as_ref().and_then(|name| table.column(name).ok());
    table.codes = (Codes::new(&request.missing), clock.or(table.label_columns().first().copied()));
    // A column may hold more codes than numbers.
    for column in 0..table.names.len() {
        if table.kinds[column] == Kind::Text {
            table.kinds[column] =
                commonest_kind(table.values(column).step_by(1 + table.len() / SAMPLE));
        }
    }
}
