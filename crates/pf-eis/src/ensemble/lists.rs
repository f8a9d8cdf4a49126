//! From lists of parameter values to their estimates.

use super::fit::Densities;
use super::run;
use super::settings::{Ensemble, EnsembleRun};
use crate::Error;
use crate::marginals::Marginals;
use crate::target::{Target, applies};
use pf_models::{Columns, Family, Key, Series};
use pf_num::BLOCK;

impl Ensemble {
    /// The most lists of values in a run.
    pub const SIZE: usize = BLOCK;

    /// Whether it applies, and gains on runs one at a time. Beyond two states the nodes are too many.
    pub fn suits(family: &dyn Family, values: &[f64], series: &Series) -> bool {
        let takes_lanes = || {
            let stated =
                |model: &dyn pf_models::CloudModel| model.statements()?.density_jacobian.map(drop);
            family.at(values).is_ok_and(|model| stated(&*model).is_some())
        };
        let description = family.description();
        description.states.len() <= 2
            && description.abilities.transition.is_gaussian()
            && applies(description, series).is_ok()
            && takes_lanes()
    }

    /// Fits a density at each list of values, from a guess at its marginal laws, and estimates its
    /// likelihood. The values are not checked.
    pub fn run(
        &self,
        starts: &[Marginals],
        family: &dyn Family,
        lists: &[&[f64]],
        series: &Series,
        key: Key,
    ) -> Result<Vec<EnsembleRun>, Error> {
        let (particles, parameters) = (self.particles.next_multiple_of(2), lists[0].len());
        let mut values = Columns::new(parameters, BLOCK * particles.max(9));
        for parameter in 0..parameters {
            let own = |lane: usize| lists.get(lane % BLOCK).unwrap_or(&lists[0])[parameter];
            values[parameter].iter_mut().enumerate().for_each(|(lane, value)| *value = own(lane));
        }
        let model = family.bind(&values)?;
        let (target, settings) =
            (Target::new(&*model, series)?, Self { particles, ..self.clone() });
        let mut runs = match target.states {
            1 => run::estimate(&settings, Densities::<1>::fitted(starts, target)?, Some(key)),
            2 => run::estimate(&settings, Densities::<2>::fitted(starts, target)?, Some(key)),
            _ => Err(Error::NotApplicable("the state has more than two elements")),
        }?;
        runs.truncate(lists.len());
        Ok(runs)
    }
}
