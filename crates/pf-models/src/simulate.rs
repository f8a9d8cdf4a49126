//! Drawing a series from a model.

use crate::{CloudModel, Columns, Error, Key, Series};
use pf_rng::{Normals, Spread};

/// A simulated series with the states behind it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Path {
    /// The observations.
    pub series: Series,
    /// For each element of the state, its value at each time.
    pub states: Vec<Vec<f64>>,
}

/// Draws the observations of `template`, which gives the length, regressors, trials and times.
pub fn simulate(model: &dyn CloudModel, template: Series, key: Key) -> Result<Path, Error> {
    let description = model.description();
    description.check_shape(&template)?;
    let mut path = Path { series: template, states: vec![Vec::new(); description.states.len()] };
    let mut noise = Normals::new(key.named("simulate").stream(), Spread::Independent);
    let (mut state, mut observation) = (Columns::new(path.states.len(), 1), Columns::default());
    for index in 0..path.series.len() {
        (0..path.series.columns()).for_each(|column| path.series.set(index, column, f64::NAN));
        let row = path.series.row(index);
        model.advance(&row, &mut state, &mut noise)?;
        model.as_sampler()?.draw(&row, &state, &mut noise, &mut observation)?;
        for column in 0..observation.count() {
            if !observation[column][0].is_finite() {
                return Err(Error::NotFinite { index });
            }
            path.series.set(index, column, observation[column][0]);
        }
        path.states
            .iter_mut()
            .enumerate()
            .for_each(|(element, values)| values.push(state[element][0]));
    }
    Ok(path)
}
