//! Particles from the filters of many parameter values, taken as one cloud.

use crate::Error;
use crate::answers::derived;
use crate::answers::paths::Summary;
use pf_models::{Columns, Description, Family, Row};

pub(super) struct Cloud {
    /// A column for each element of the state.
    pub states: Vec<Vec<f64>>,
    /// Each particle's weight, and the place of its parameter values.
    pub shares: Vec<f64>,
    pub owners: Vec<u32>,
}

impl Cloud {
    pub fn new(description: &Description) -> Self {
        Self {
            states: vec![Vec::new(); description.states.len()],
            shares: Vec::new(),
            owners: Vec::new(),
        }
    }

    /// Of the reported states, the derived quantities, and the parameters, which have these columns and weights.
    pub fn summaries(
        &self,
        family: &dyn Family,
        row: &Row,
        parameters: &[Vec<f64>],
        weights: &[f64],
    ) -> Result<Vec<Summary>, Error> {
        let (description, mut values) = (family.description(), None);
        if !description.derived.is_empty() && !self.owners.is_empty() {
            let columns = |own: &[Vec<f64>]| {
                Columns::from_slices(&own.iter().map(Vec::as_slice).collect::<Vec<_>>())
            };
            let mut by_particle = Columns::default();
            by_particle.gather(&columns(parameters), &self.owners);
            values = derived::values(&*family.bind(&by_particle)?, row, &columns(&self.states))?;
        }
        let states = description
            .reported()
            .map(|state| Summary::weighted(&self.states[state], &self.shares));
        let parameters = parameters.iter().map(|values| Summary::weighted(values, weights));
        Ok(states
            .chain(Summary::of_derived(description, values, &self.shares))
            .chain(parameters)
            .collect())
    }
}
