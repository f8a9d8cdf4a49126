//! From Python's values to a request, and from its answer back.

use std::path::PathBuf;
use std::sync::Arc;

use crate::class_model::{ClassModel, Declared};
use crate::watch::{Watch, exception};
use pfkit::{Answer, Cells, Column, Data, Estimates, Family, File, Keywords, Model, Table};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};
use pythonize::{depythonize, pythonize};

#[derive(FromPyObject)]
pub enum ModelArgument {
    Named(String),
    Text(PathBuf, PyBackedBytes),
    Class(Declared),
}

#[derive(FromPyObject)]
pub enum DataArgument {
    Path(PathBuf),
    File(PathBuf, PyBackedBytes),
    Columns(Vec<(String, ColumnArgument)>),
}

/// An array crosses as its little-endian doubles.
#[derive(FromPyObject)]
pub enum ColumnArgument {
    Numbers(PyBackedBytes),
    Text(Vec<String>),
}

#[derive(FromPyObject)]
pub enum EstimatesArgument {
    Json(PyBackedBytes),
    Draws(Vec<(String, PyBackedBytes)>),
}

/// What `pfkit._call.Call` holds.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Arguments<'py> {
    command: String,
    models: Vec<ModelArgument>,
    data: Option<DataArgument>,
    estimates: Option<EstimatesArgument>,
    keywords: Bound<'py, PyAny>,
    /// The call, as a report gives it.
    origin: String,
}

fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|own| f64::from_le_bytes(*own)).collect()
}

impl ModelArgument {
    fn model(self, watch: &Arc<Watch>) -> PyResult<Model> {
        Ok(match self {
            Self::Named(name) => name.as_str().into(),
            Self::Text(name, bytes) => File::holding(name, &*bytes).into(),
            Self::Class(own) => (Box::new(ClassModel::new(own, watch)?) as Box<dyn Family>).into(),
        })
    }
}

impl From<DataArgument> for Data {
    fn from(argument: DataArgument) -> Self {
        let column = |(name, own)| match own {
            ColumnArgument::Numbers(bytes) => (name, Column::Numbers(numbers(&bytes))),
            ColumnArgument::Text(cells) => (name, Column::Text(cells)),
        };
        match argument {
            DataArgument::Path(path) => Self::from(&path),
            DataArgument::File(name, bytes) => File::holding(name, &*bytes).into(),
            DataArgument::Columns(all) => Self::from_columns(all.into_iter().map(column).collect()),
        }
    }
}

impl EstimatesArgument {
    fn estimates(self) -> PyResult<Estimates> {
        let columns = match self {
            Self::Json(bytes) => return Ok(Estimates::from_json(&*bytes)),
            Self::Draws(columns) => columns.into_iter().map(|(name, own)| (name, numbers(&own))),
        };
        let draws = Table::from_numbers(columns.collect()).map(Estimates::from_draws);
        draws.ok_or_else(|| PyValueError::new_err("the draws' columns differ in length"))
    }
}

/// Builds an answer's report when it is asked for.
#[pyclass(frozen)]
pub struct Page {
    answer: Answer,
    origin: String,
    threads: Option<usize>,
    watch: Arc<Watch>,
}

#[pymethods]
impl Page {
    fn html(&self, show: Bound<PyAny>) -> PyResult<String> {
        let (answer, origin) = (self.answer.clone(), self.origin.clone());
        self.watch.run(self.threads, &show, move || answer.to_html_of(&origin))
    }
}

/// What goes back to Python, as a dictionary.
#[derive(IntoPyObject)]
pub struct Reply<'py> {
    reliable: bool,
    fields: Bound<'py, PyAny>,
    text: String,
    notes: Vec<String>,
    warnings: Vec<String>,
    page: Option<Page>,
    series: Vec<(String, Reply<'py>)>,
}

/// A number that is not finite is NaN, as it is `null` in the JSON.
fn columns<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyDict>> {
    let (columns, numpy) = (PyDict::new(py), py.import("numpy")?);
    for (name, cells) in table.columns() {
        let column = match cells {
            Cells::Numbers(values) => {
                let shown = values.iter().map(|own| if own.is_finite() { *own } else { f64::NAN });
                let bytes: Vec<u8> = shown.flat_map(f64::to_ne_bytes).collect();
                numpy.call_method1("frombuffer", (PyBytes::new(py, &bytes),))?
            }
            Cells::Counter => numpy.call_method1("arange", (1, table.rows() + 1))?,
            Cells::Text(text) => pythonize(py, &text[..])?,
            Cells::Fields(fields) => pythonize(py, &fields[..])?,
        };
        columns.set_item(name, column)?;
    }
    Ok(columns)
}

fn reply<'py>(py: Python<'py>, page: Page, later_notes: Vec<String>) -> PyResult<Reply<'py>> {
    let answer = &page.answer;
    let table = answer.table().filter(|_| answer.series().is_empty());
    let json = if table.is_some() { answer.to_json_without_table() } else { answer.to_json() };
    let fields = pythonize(py, &json)?;
    if let Some(table) = table {
        fields.set_item("columns", columns(py, table)?)?;
        fields.set_item("warnings", fields.call_method1("pop", ("warnings",))?)?;
    }
    let mut series = Vec::new();
    for (name, own) in answer.series() {
        let Ok(own) = own.clone() else { continue };
        let reply = Reply {
            reliable: own.is_reliable,
            fields: fields.get_item("series")?.get_item(name)?,
            text: own.text,
            notes: own.notes,
            warnings: own.warnings,
            page: None,
            series: Vec::new(),
        };
        series.push((name.clone(), reply));
    }
    Ok(Reply {
        reliable: answer.is_reliable(),
        fields,
        text: answer.to_string(),
        notes: [answer.notes(), &later_notes].concat(),
        warnings: answer.warnings().to_vec(),
        series,
        page: Some(page),
    })
}

/// Answers a question. `show` is given the work done, its total and its unit from time to time.
#[pyfunction]
pub fn run<'py>(arguments: Arguments<'py>, show: Bound<'py, PyAny>) -> PyResult<Reply<'py>> {
    let Arguments { command, models, data, estimates, keywords, origin } = arguments;
    let (py, watch) = (show.py(), Arc::<Watch>::default());
    let has_class = models.iter().any(|own| matches!(own, ModelArgument::Class(_)));
    let models = models.into_iter().map(|own| own.model(&watch)).collect::<PyResult<_>>()?;
    let keywords: Vec<_> =
        depythonize(&keywords).map_err(|own| PyValueError::new_err(own.to_string()))?;
    let estimates = estimates.map(EstimatesArgument::estimates).transpose()?;
    let call = Keywords::new(keywords).into_call(&command, models, data.map(Data::from), estimates);
    let mut call = call.map_err(|error| exception(py, &error))?;
    call.request.options.observer = watch.clone();

    // For a class, more threads would only queue for the interpreter.
    let (threads, command) = (call.threads.or(has_class.then_some(1)), origin.clone());
    let (answer, notes) = watch.run(threads, &show, move || {
        let answer = call.request.run()?;
        call.output.save(&answer, &command).map(|notes| (answer, notes))
    })?;
    reply(py, Page { answer, origin, threads, watch }, notes)
}
