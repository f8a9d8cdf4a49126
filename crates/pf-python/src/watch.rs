//! Work on threads of its own, while the caller's thread shows progress and watches for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use pfkit::{ErrorKind, Observer, Progress};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

const HEARTBEAT: Duration = Duration::from_millis(100);

/// More particles than a filter has by default. Fewer are never spread over threads.
const LARGE_CLOUD: usize = 16_385;

/// What the work and the caller's thread share.
#[derive(Default)]
pub struct Watch {
    latest: Mutex<Option<Progress>>,
    /// The first exception of a run. Once it is set, the work stops.
    raised: Mutex<Option<PyErr>>,
}

impl Observer for Watch {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        if let Ok(mut latest) = self.latest.try_lock() {
            *latest = Some(progress);
        }
        if self.has_raised() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

pub fn exception(py: Python, error: &pfkit::Error) -> PyErr {
    let numerical = || py.import("pfkit")?.getattr("NumericalError")?.call1((error.to_string(),));
    match error.kind() {
        ErrorKind::Numerical => numerical().map_or_else(|own| own, PyErr::from_value),
        _ => PyValueError::new_err(error.to_string()),
    }
}

impl Watch {
    fn raised(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.raised.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_raised(&self) -> bool {
        self.raised().is_some()
    }

    /// Keeps the exception, or gives it back if it is not the first.
    pub fn raise(&self, error: PyErr) -> PyResult<()> {
        let mut raised = self.raised();
        if raised.is_some() {
            return Err(error);
        }
        *raised = Some(error);
        Ok(())
    }

    /// Brief work, on the caller's thread. Only a large cloud of `particles` needs a pool, and that is
    /// never rayon's global one, which a forked process would wait on for ever.
    pub fn run_here<T: Send>(
        &self,
        py: Python,
        (threads, particles): (Option<usize>, Option<usize>),
        work: impl FnOnce() -> Result<T, pfkit::Error> + Send,
    ) -> PyResult<T> {
        let outcome = py.detach(|| match particles {
            Some(LARGE_CLOUD..) => pfkit::on_threads(threads, work).flatten(),
            _ => work(),
        });
        self.finish(py, outcome)
    }

    /// An exception in a class comes before the error that it caused.
    fn finish<T>(&self, py: Python, outcome: Result<T, pfkit::Error>) -> PyResult<T> {
        let raised = self.raised().take();
        raised.map_or_else(|| outcome.map_err(|error| exception(py, &error)), Err)
    }

    /// `show` is given the work done, its total and its unit from time to time.
    pub fn run<T: Send + 'static>(
        &self,
        threads: Option<usize>,
        show: &Bound<PyAny>,
        work: impl FnOnce() -> Result<T, pfkit::Error> + Send + 'static,
    ) -> PyResult<T> {
        let (py, (sender, mut receiver)) = (show.py(), mpsc::channel());
        let stale = self.raised().take();
        drop(stale);
        let work = move || drop(sender.send(pfkit::on_threads(threads, work).flatten()));
        std::thread::Builder::new().spawn(work)?;
        let outcome = loop {
            let waiting = &mut receiver;
            match py.detach(move || waiting.recv_timeout(HEARTBEAT)) {
                Ok(outcome) => break outcome,
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    let problem = "pfkit met an internal error; please report it";
                    return Err(PyRuntimeError::new_err(problem));
                }
                Err(mpsc::RecvTimeoutError::Timeout) => {}
            }
            let latest = self.latest.lock().ok().and_then(|mut latest| latest.take());
            let heartbeat = py.check_signals().and_then(|()| {
                latest.map_or(Ok(()), |now| show.call1((now.done, now.total, now.unit)).map(drop))
            });
            // A second Ctrl-C does not wait for the work to stop.
            heartbeat.or_else(|error| self.raise(error))?;
        };
        self.finish(py, outcome)
    }
}
