//! A model whose methods are Python's, on whole clouds.

use std::sync::Arc;

use crate::watch::Watch;
use pf_models::{
    CloudModel, Columns, Density, Description, Domain, Error, Family, Noise, ObservationSampler,
    Prior, Role, Row, Series, Statements,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

/// A parameter's name, start, bounds and prior.
type Parameter = (String, f64, f64, f64, Option<String>);

/// What `pfkit._model.Bridge` says of a model.
#[derive(FromPyObject)]
pub struct Declared {
    name: String,
    summary: String,
    params: Vec<Parameter>,
    states: Vec<String>,
    observed: Vec<String>,
    inputs: Vec<String>,
    continuous: bool,
    discrete: bool,
    has_density: bool,
    can_draw: bool,
    call: Py<PyAny>,
}

pub struct ClassModel {
    description: Description,
    start: Vec<f64>,
    call: Py<PyAny>,
    watch: Arc<Watch>,
}

impl ClassModel {
    pub fn new(declared: Declared, watch: &Arc<Watch>) -> PyResult<Self> {
        let mut description =
            Description::new(&declared.name).summary(&declared.summary).continuous_time();
        description.reads_time = true;
        for (name, start, low, high, law) in &declared.params {
            let domain = Domain::between(*low, *high);
            let stated = law.as_ref().map(|law| Prior::parse(&format!("{name}~{law}"))).transpose();
            let stated = stated.map_err(|error| PyValueError::new_err(error.to_string()))?;
            let position = description.parameters.len();
            description = description.parameter(
                name,
                domain,
                stated.map_or(Prior::vague(domain, Some(*start)), |(_, prior)| prior),
            );
            description.parameters[position].has_own_prior = law.is_some();
        }
        let role = if declared.continuous { Role::Continuous } else { Role::Discrete };
        for name in &declared.states {
            description = description.state(name, Domain::REAL, role);
        }
        let abilities = &mut description.abilities;
        (abilities.columns, abilities.discrete) = (declared.observed.len(), declared.discrete);
        abilities.density = if declared.has_density { Density::Kinked } else { Density::Absent };
        abilities.observation_noise = declared.can_draw.then_some(1);
        (description.observed, description.regressors) = (declared.observed, declared.inputs);
        let start = declared.params.iter().map(|parameter| parameter.1).collect();
        Ok(Self { description, start, call: declared.call, watch: watch.clone() })
    }
}

impl Family for ClassModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        vec![self.start.clone()]
    }

    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error> {
        Ok(Box::new(WithValues { model: self, values: packed(values) }))
    }
}

struct WithValues<'a> {
    model: &'a ClassModel,
    values: Vec<u8>,
}

fn packed(columns: &Columns) -> Vec<u8> {
    (0..columns.count())
        .flat_map(|column| &columns[column])
        .flat_map(|value| value.to_ne_bytes())
        .collect()
}

/// The seed of NumPy's generator. Common random numbers give the same seed.
fn seed(noise: &mut dyn Noise, particles: usize) -> u64 {
    noise.draw(1, particles)[0]
        .iter()
        .take(4)
        .fold(0, |seed, normal| seed.rotate_left(16) ^ normal.to_bits())
}

impl WithValues<'_> {
    /// Calls a method, and passes on each number with its column and its particle.
    fn ask(
        &self,
        method: &str,
        row: &Row,
        cloud: &Columns,
        seed: u64,
        mut take: impl FnMut(usize, usize, f64),
    ) -> Result<(), Error> {
        let stopped = || Error::Custom("the model raised an exception".into());
        if self.model.watch.has_raised() {
            return Err(stopped());
        }
        let last: Vec<f64> = (0..row.values().len())
            .map(|column| row.previous(column).unwrap_or(f64::NAN))
            .collect();
        let (step, states) =
            ((row.time(), row.gap(), row.values(), last, row.regressors()), packed(cloud));
        let reply = Python::try_attach(|py| -> PyResult<PyBackedBytes> {
            let (values, states) = (PyBytes::new(py, &self.values), PyBytes::new(py, &states));
            Ok(self.model.call.bind(py).call1((method, values, step, states, seed))?.extract()?)
        });
        // There is no reply once the interpreter is shutting down.
        let bytes = reply.ok_or_else(stopped)?.map_err(|error| {
            drop(self.model.watch.raise(error));
            stopped()
        })?;
        for (place, number) in
            bytes.as_chunks().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).enumerate()
        {
            if number.is_nan() {
                return Err(Error::NotFinite { index: row.index() });
            }
            take(place / cloud.rows(), place % cloud.rows(), number);
        }
        Ok(())
    }
}

impl CloudModel for WithValues<'_> {
    fn description(&self) -> &Description {
        &self.model.description
    }

    fn advance(&self, row: &Row, cloud: &mut Columns, noise: &mut dyn Noise) -> Result<(), Error> {
        let (method, last) = (if row.is_first() { "start" } else { "next" }, cloud.clone());
        self.ask(method, row, &last, seed(noise, last.rows()), |state, particle, value| {
            cloud[state][particle] = value
        })
    }

    fn add_log_density(
        &self,
        row: &Row,
        cloud: &Columns,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        self.ask("log_density", row, cloud, 0, |_, particle, value| log_weights[particle] += value)
    }

    fn statements(&self) -> Option<Statements<'_>> {
        let mut stated = Statements::default();
        stated.sampler = self.description().abilities.observation_noise.is_some().then_some(self);
        Some(stated)
    }
}

impl ObservationSampler for WithValues<'_> {
    fn draw(
        &self,
        row: &Row,
        cloud: &Columns,
        noise: &mut dyn Noise,
        out: &mut Columns,
    ) -> Result<(), Error> {
        out.reshape(self.description().abilities.columns, cloud.rows());
        self.ask("draw", row, cloud, seed(noise, cloud.rows()), |column, particle, value| {
            out[column][particle] = value
        })
    }
}
