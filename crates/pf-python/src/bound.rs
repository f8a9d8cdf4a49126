//! What is prepared once and then called many times: a likelihood, and a live filter.

use std::sync::Arc;

use crate::call::{Arguments, problem};
use crate::watch::Watch;
use pfkit::{Observation, Update};
use pyo3::prelude::*;

/// A log-likelihood as a function.
#[pyclass(frozen)]
pub struct Objective {
    inner: pfkit::Objective,
    threads: Option<usize>,
    watch: Arc<Watch>,
}

#[pyfunction]
pub fn objective(arguments: Arguments, show: Bound<PyAny>) -> PyResult<Objective> {
    let watch = Arc::<Watch>::default();
    let call = arguments.into_call(&watch)?;
    let threads = call.threads;
    let inner = watch.run(threads, &show, move || problem(call.request)?.objective())?;
    Ok(Objective { inner, threads, watch })
}

#[pymethods]
impl Objective {
    /// Each free parameter's name, start and bounds.
    fn parameters(&self) -> Vec<(&str, f64, (f64, f64))> {
        let starts = self.inner.names().into_iter().zip(self.inner.start());
        starts.zip(self.inner.bounds()).map(|((name, start), ends)| (name, start, ends)).collect()
    }

    fn fixed(&self) -> Pairs {
        self.inner.fixed().to_vec()
    }

    fn method(&self) -> &'static str {
        self.inner.estimator().method().name()
    }

    fn has_gradient(&self) -> bool {
        self.inner.has_gradient()
    }

    fn warnings(&self) -> &[String] {
        self.inner.warnings()
    }

    fn loglik(&self, py: Python, values: Vec<f64>) -> PyResult<f64> {
        let size = (self.threads, self.inner.estimator().particles());
        self.watch.run_here(py, size, || self.inner.loglik(&values))
    }

    fn score(&self, py: Python, values: Vec<f64>) -> PyResult<(f64, Vec<f64>)> {
        let size = (self.threads, self.inner.estimator().particles());
        self.watch.run_here(py, size, || self.inner.score(&values))
    }
}

type Pairs = Vec<(String, f64)>;
/// A row's values, and its inputs.
type Row = (Vec<f64>, Pairs);

fn observation((values, inputs): Row) -> Observation {
    let mut own = Observation::new(&values);
    own.inputs = inputs;
    own
}

fn listed(update: &Update) -> (Pairs, Vec<String>) {
    (update.row.clone().into_iter().collect(), update.warnings.clone())
}

/// A filter that takes a row at a time.
#[pyclass]
pub struct LiveFilter {
    inner: pfkit::LiveFilter,
    /// The threads and the particles that were asked for.
    size: (Option<usize>, Option<usize>),
    watch: Arc<Watch>,
}

/// The filter after the data and the `later` rows, with what it had `saved` then, if anything.
#[pyfunction]
pub fn live_filter(
    arguments: Arguments,
    later: Vec<Row>,
    saved: &[u8],
    show: Bound<PyAny>,
) -> PyResult<LiveFilter> {
    let watch = Arc::<Watch>::default();
    let call = arguments.into_call(&watch)?;
    let method = &call.request.options.method;
    let size = (call.threads, method.particles.max(method.proposals));
    let later: Vec<Observation> = later.into_iter().map(observation).collect();
    let saved: Vec<u64> = saved.as_chunks().0.iter().map(|own| u64::from_le_bytes(*own)).collect();
    let resume = move || problem(call.request)?.resume_live_filter(&later, &saved);
    Ok(LiveFilter { inner: watch.run(size.0, &show, resume)?, size, watch })
}

#[pymethods]
impl LiveFilter {
    fn params(&self) -> Pairs {
        self.inner.params().clone().into_iter().collect()
    }

    fn loglik(&self) -> f64 {
        self.inner.loglik()
    }

    /// The observed columns, and the inputs.
    fn names(&self) -> (&[String], Vec<&String>) {
        (self.inner.columns(), self.inner.inputs())
    }

    fn latest(&self) -> (Pairs, Vec<String>) {
        listed(self.inner.latest())
    }

    fn saved(&self) -> Vec<u8> {
        self.inner.saved().into_iter().flat_map(u64::to_le_bytes).collect()
    }

    fn update(&mut self, py: Python, row: Row) -> PyResult<Option<(Pairs, Vec<String>)>> {
        let (inner, row) = (&mut self.inner, observation(row));
        self.watch.run_here(py, self.size, || Ok(inner.update(&row)?.map(listed)))
    }
}
