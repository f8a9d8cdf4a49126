//! A series: where it comes from, and how it is to be read.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use crate::error::Error;
use crate::file::File;
use pf_data::{Column, Dataset, DateOrder, Decimal, Panel, Request};

/// A text file, a spreadsheet or columns in memory. A path, a [`File`] or a vector of numbers
/// converts into one.
#[derive(Clone)]
#[non_exhaustive]
pub struct Data {
    source: Source,
    /// The observed columns. They are not needed when the choice is plain.
    pub columns: Vec<String>,
    /// The columns hold prices: skip the blank rows, and take 100 × the difference of logs.
    pub prices: bool,
    /// Subtract each column's mean, after that.
    pub demean: bool,
    /// The first date to use, such as 2020-01-31, 2020-01 or 2020.
    pub start: Option<String>,
    /// The last date to use.
    pub end: Option<String>,
    /// The name or the number of a spreadsheet's sheet.
    pub sheet: Option<String>,
    /// The decimal mark, where the numbers leave it open.
    pub decimal: Option<Decimal>,
    /// The order of the day and the month, where the dates leave it open.
    pub dates: Option<DateOrder>,
}

#[derive(Clone)]
enum Source {
    File(File),
    Columns(Result<Arc<Panel>, pf_data::Error>),
    /// One column of a table that is open already.
    Member {
        name: String,
        panel: Arc<Panel>,
        column: String,
        looks_ahead: bool,
    },
}

impl Data {
    fn new(source: Source) -> Self {
        Self {
            source,
            columns: Vec::new(),
            prices: false,
            demean: false,
            start: None,
            end: None,
            sheet: None,
            decimal: None,
            dates: None,
        }
    }

    /// Named columns. Messages call them `<data>`, and their first row line 2, as under a header.
    pub fn from_columns(columns: Vec<(String, Column)>) -> Self {
        Self::new(Source::Columns(Panel::from_columns(columns).map(Arc::new)))
    }

    /// Observes this column too.
    #[must_use]
    pub fn with_column(mut self, name: &str) -> Self {
        self.columns.push(name.into());
        self
    }

    /// Turns prices into percent log-returns.
    #[must_use]
    pub fn as_prices(self) -> Self {
        Self { prices: true, ..self }
    }

    /// Subtracts the mean.
    #[must_use]
    pub fn demeaned(self) -> Self {
        Self { demean: true, ..self }
    }

    pub(crate) fn name(&self) -> String {
        match &self.source {
            Source::File(file) => file.to_string(),
            Source::Columns(_) => "<data>".into(),
            Source::Member { name, .. } => name.clone(),
        }
    }

    pub(crate) fn file(&self) -> Option<&File> {
        if let Source::File(file) = &self.source { Some(file) } else { None }
    }

    pub(crate) fn error(&self, problem: impl Display) -> Error {
        Error::in_file(self.name(), problem)
    }

    /// One series of the panel. If it `looks_ahead`, the rows after its last value give regressors.
    pub(crate) fn member(&self, panel: &Arc<Panel>, column: &str, looks_ahead: bool) -> Self {
        let (name, panel, column) = (self.name(), panel.clone(), column.into());
        Self { source: Source::Member { name, panel, column, looks_ahead }, ..self.clone() }
    }

    /// The name of the series, if it is one of many.
    pub(crate) fn member_name(&self) -> Option<&str> {
        if let Source::Member { column, .. } = &self.source { Some(column) } else { None }
    }

    pub(crate) fn open(&self) -> Result<Arc<Panel>, Error> {
        match &self.source {
            Source::File(file) => Panel::open(file.read()?, &self.request(Request::default()))
                .map(Arc::new)
                .map_err(|error| self.error(error)),
            Source::Columns(_) if self.sheet.is_some() => {
                Err(self.error("columns in memory have no sheets; leave out --sheet"))
            }
            Source::Columns(panel) => panel.clone().map_err(|error| self.error(error)),
            Source::Member { panel, .. } => Ok(panel.clone()),
        }
    }

    /// Adds these choices to what a model asks for.
    pub(crate) fn request(&self, mut request: Request) -> Request {
        (request.columns, request.prices, request.demean) =
            (self.columns.clone(), self.prices, self.demean);
        (request.start, request.end) = (self.start.clone(), self.end.clone());
        (request.sheet, request.decimal, request.dates) =
            (self.sheet.clone(), self.decimal, self.dates);
        if let Source::Member { column, looks_ahead, .. } = &self.source {
            // It runs from its own first value to its own last, wherever the others begin and end.
            (request.columns, request.trim_start) = (vec![column.clone()], true);
            request.trim_end = !looks_ahead || request.regressors.is_empty();
        }
        request
    }

    /// Takes these data as inputs at times of their own, for a request of other data.
    pub(crate) fn supply_inputs(&self, request: &mut Request) -> Result<(), Error> {
        (request.decimal, request.dates) = (self.decimal, self.dates);
        self.open()?.supply_inputs(request).map_err(|error| self.error(error))
    }

    pub(crate) fn read(&self, panel: &Panel, request: Request) -> Result<Dataset, Error> {
        panel.read(&self.request(request)).map_err(|error| self.error(error))
    }
}

impl From<File> for Data {
    fn from(file: File) -> Self {
        Self::new(Source::File(file))
    }
}

impl<P: AsRef<Path> + ?Sized> From<&P> for Data {
    fn from(path: &P) -> Self {
        File::from(path).into()
    }
}

/// One series, with NaN for a missing value.
impl From<Vec<f64>> for Data {
    fn from(values: Vec<f64>) -> Self {
        Self::from_columns(vec![("y".into(), Column::Numbers(values))])
    }
}
