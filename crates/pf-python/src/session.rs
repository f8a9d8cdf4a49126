//! One command, run on its own threads while the caller's thread watches for Ctrl-C.

use std::collections::HashMap;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::time::Duration;

use crate::class_model::{ClassModel, Declared};
use pf_cli::{Answer, Host};
use pf_infer::Progress;
use pf_models::Family;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

const HEARTBEAT: Duration = Duration::from_millis(100);

/// The first exception of a run. Once it is set, the work stops.
pub type Raised = Arc<OnceLock<PyErr>>;

struct Session {
    files: HashMap<PathBuf, PyBackedBytes>,
    models: Vec<ClassModel>,
    wants_report: bool,
    latest: Mutex<Option<Progress>>,
    raised: Raised,
}

impl Host for Session {
    fn file(&self, path: &Path) -> Option<&[u8]> {
        self.files.get(path).map(|bytes| &**bytes)
    }

    fn model(&self, name: &str) -> Option<Box<dyn Family>> {
        let model = self.models.iter().find(|model| model.description().name == name)?;
        Some(Box::new(model.clone()))
    }

    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        if let Ok(mut latest) = self.latest.try_lock() {
            *latest = Some(progress);
        }
        if self.raised.get().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn wants_report(&self) -> bool {
        self.wants_report
    }
}

/// What goes back to Python, as a dictionary. If `fields` is empty, `text` says what failed.
#[derive(Default, IntoPyObject)]
pub struct Reply {
    status: u8,
    fields: String,
    text: String,
    notes: Vec<String>,
    warnings: Vec<String>,
    report: Option<String>,
    series: Vec<(String, Reply)>,
}

impl From<Answer> for Reply {
    fn from(answer: Answer) -> Self {
        let Answer { is_reliable, fields, text, notes, warnings, report, series } = answer;
        let series = series.into_iter().map(|(name, own)| (name, own.into())).collect();
        let status = if is_reliable { 0 } else { 3 };
        Self { status, fields, text, notes, warnings, report, series }
    }
}

/// Runs a command line. `show` is given the work done, its total and its unit from time to time.
#[pyfunction]
pub fn run(
    py: Python,
    words: Vec<OsString>,
    files: HashMap<PathBuf, PyBackedBytes>,
    models: Vec<Declared>,
    wants_report: bool,
    show: Bound<PyAny>,
) -> PyResult<Reply> {
    let raised = Raised::default();
    let models =
        models.into_iter().map(|model| ClassModel::new(model, &raised)).collect::<PyResult<_>>()?;
    let session =
        Arc::new(Session { files, models, wants_report, latest: Mutex::default(), raised });
    let (host, (sender, mut receiver)) = (session.clone(), mpsc::channel());
    std::thread::Builder::new().spawn(move || drop(sender.send(pf_cli::run(words, &*host))))?;
    let outcome = loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(HEARTBEAT)) {
            Ok(outcome) => break outcome,
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "pfkit met an internal error; please report it",
                ));
            }
            Err(mpsc::RecvTimeoutError::Timeout) => {}
        }
        let latest = session.latest.lock().ok().and_then(|mut latest| latest.take());
        let heartbeat = py.check_signals().and_then(|()| {
            latest.map_or(Ok(()), |now| show.call1((now.done, now.total, now.unit)).map(drop))
        });
        // A second Ctrl-C does not wait for the work to stop.
        heartbeat.or_else(|error| session.raised.set(error))?;
    };
    if let Some(error) = session.raised.get() {
        return Err(error.clone_ref(py));
    }
    Ok(match outcome {
        Err(failure) => Reply { status: failure.status, text: failure.message, ..Reply::default() },
        Ok(answer) => answer.into(),
    })
}
