//! The grid, as a [`Filter`].

use std::marker::PhantomData;
use std::ops::Deref;

use super::panel::Tabulated;
use super::recursion::Recursion;
use crate::error::require;
use crate::shared_model::check_same_shape;
use crate::state_law::DIFFUSE;
use crate::{
    Atoms, Bootstrap, BoxedFilter, Error, Filter, Moments, Proposal, Record, SharedModel, StateLaw,
};
use pf_models::{CloudModel, Description, Key, Row};
use pf_num::{Archive, Persist};

/// A filter with no Monte Carlo error, for a scalar state with a Gaussian transition.
///
/// The grid places itself afresh at each step, and works in logs. When an outlier shows that a tail
/// it had cut off matters, the filter starts again with deeper tails, from the rows behind the
/// current one. So every row must come from the same series, and a filter that is
/// [given another model](Filter::with_model) keeps the earlier ones, and cannot be saved.
///
/// `M` is how it holds its model: by reference, or as a [`SharedModel`].
#[derive(Clone)]
pub struct GridFilter<'a, M = &'a dyn CloudModel> {
    model: M,
    /// The models that earlier rows were taken under, each with the row before which it held.
    earlier: Vec<(usize, M)>,
    recursion: Recursion,
    lifetime: PhantomData<&'a ()>,
}

impl<'a> GridFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(description.states.len() == 1, "the state is not a single number")?;
        require(description.abilities.transition.is_gaussian(), "the transition is not Gaussian")?;
        require(description.abilities.noise > 0, "the transition has no noise")?;
        description.grid_obstacle.map_or(Ok(()), |reason| Err(Error::NotApplicable(reason)))?;
        Bootstrap.applies(description)
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        Self::applies(model.description())?;
        let recursion = Recursion::new();
        Ok(Self { model, earlier: Vec::new(), recursion, lifetime: PhantomData })
    }
}

impl<'a> GridFilter<'a, SharedModel<'a>> {
    /// Like [`new`](GridFilter::new), and keeps the model.
    pub fn owning(model: Box<dyn CloudModel + 'a>) -> Result<Self, Error> {
        let recursion = GridFilter::new(&*model)?.recursion;
        Ok(Self { model: model.into(), earlier: Vec::new(), recursion, lifetime: PhantomData })
    }
}

impl<'a, M> Filter for GridFilter<'a, M>
where
    M: Deref<Target = dyn CloudModel + 'a> + Clone + Send + Sync + Into<SharedModel<'a>>,
{
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        // A model that was just replaced held until this row.
        self.earlier.iter_mut().for_each(|(end, _)| *end = row.index().min(*end));
        let model_at = |index: usize| -> &dyn CloudModel {
            let place = self.earlier.partition_point(|(end, _)| *end <= index);
            &**self.earlier.get(place).map_or(&self.model, |(_, model)| model)
        };
        self.recursion.step(&model_at, row)
    }

    fn moments(&self, _: usize) -> Moments {
        self.recursion.layer.as_ref().map_or(DIFFUSE, |layer| Tabulated(&layer.panels).moments())
    }

    fn quantiles(&self, _: usize, probabilities: &[f64]) -> Vec<f64> {
        Tabulated(self.recursion.layer.as_ref().map_or(&[], |layer| &layer.panels))
            .quantiles(probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        Tabulated(&self.recursion.layer.as_ref()?.panels).atoms()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        let Recursion { depth, start, layer, .. } = &mut self.recursion;
        let parts: [&mut dyn Persist; 3] = [depth, start, layer];
        parts.into_iter().for_each(|part| part.persist(archive));
        self.earlier.is_empty()
    }

    fn clone_boxed<'m>(&self) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        Ok(Box::new(self.clone()))
    }

    fn with_model<'m>(&self, model: SharedModel<'m>) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        check_same_shape(self.description(), model.description())?;
        GridFilter::applies(model.description())?;
        let replaced = self.recursion.start.started().then(|| (usize::MAX, self.model.clone()));
        let earlier = self.earlier.iter().cloned().chain(replaced);
        let earlier = earlier
            .map(|(end, model)| -> (usize, SharedModel<'m>) { (end, model.into()) })
            .collect();
        Ok(Box::new(GridFilter {
            model,
            earlier,
            recursion: self.recursion.clone(),
            lifetime: PhantomData,
        }))
    }

    fn reseed(&mut self, _: Key) -> Result<(), Error> {
        Ok(())
    }
}
