//! Paths that are simulated onward from a filter's state.

use std::collections::VecDeque;

use super::paths::lacks_law;
use crate::Error;
use nalgebra::DMatrix;
use pf_filters::{Atoms, Filter, Spread};
use pf_models::{CloudModel, Columns, Key, Row};
use pf_rng::Normals;

/// The paths of one list of parameter values.
pub(super) struct PathSet<'a> {
    pub model: &'a dyn CloudModel,
    pub cloud: Columns,
    noise: Normals,
    /// The observations that were drawn at the latest steps, the last first, if the model reads them.
    past: VecDeque<Columns>,
}

/// About so many draws of a filter's state, even if that is normal.
pub(crate) fn state_draws(filter: &dyn Filter, count: usize, key: Key) -> Option<Atoms> {
    filter.draws(count, key).or_else(|| {
        let (mean, root) = filter.normal().map(|law| (law.mean(), law.root()))?;
        let (mut normals, mut states) =
            (DMatrix::zeros(count, root.ncols()), Columns::new(mean.len(), count));
        key.stream().fill_normal(normals.as_mut_slice());
        for (state, shifts) in (normals * root.transpose()).column_iter().enumerate() {
            states[state].iter_mut().zip(&shifts).for_each(|(x, shift)| *x = mean[state] + shift);
        }
        Some(Atoms { states, weights: vec![1.0; count] })
    })
}

impl<'a> PathSet<'a> {
    pub fn new(model: &'a dyn CloudModel, cloud: Columns, key: Key) -> Self {
        Self {
            model,
            cloud,
            noise: Normals::new(key.stream(), Spread::Antithetic),
            past: VecDeque::new(),
        }
    }

    /// Moves the paths to a row whose observation is missing, and draws that.
    pub fn step(&mut self, row: &Row) -> Result<Columns, Error> {
        let (Self { model, cloud, noise, past }, mut observations) = (self, Columns::default());
        let lags = model.description().form.observed_lags();
        model.advance(row, cloud, noise)?;
        if lacks_law(model.description()) {
            observations.reshape(row.values().len(), cloud.rows());
        } else if let Some(longest) = lags.iter().map(|own| own.1).max() {
            model.as_sampler()?.draw(
                row,
                &with_past(cloud, past, &lags),
                noise,
                &mut observations,
            )?;
            past.push_front(observations.clone());
            past.truncate(longest);
        } else {
            model.as_sampler()?.draw(row, cloud, noise, &mut observations)?;
        }
        Ok(observations)
    }
}

/// The cloud, and then a column for each lagged observation. Those before the first step are in the series.
fn with_past(cloud: &Columns, past: &VecDeque<Columns>, lags: &[(usize, usize)]) -> Columns {
    let unknown = vec![f64::NAN; cloud.rows()];
    let lagged = lags
        .iter()
        .map(|(column, lag)| past.get(lag - 1).map_or(&unknown[..], |own| &own[*column]));
    Columns::from_slices(
        &(0..cloud.count()).map(|own| &cloud[own]).chain(lagged).collect::<Vec<_>>(),
    )
}
