//! The filtering recursion, by Gauss–Legendre quadrature on panels that follow the density.
//!
//! p(x′ | rows so far) ∝ f(y | x′) ∫ f(x′ | x) p(x | earlier rows) dx, whose integral is the row's
//! likelihood.

use std::marker::PhantomData;
use std::ops::Deref;

use super::layer::{Layer, first_predictive};
use super::panel::{Panel, Tabulated};
use crate::error::require;
use crate::filter::DIFFUSE;
use crate::shared_model::check_same_shape;
use crate::start::{Start, check_no_gap, is_weighed};
use crate::{
    Atoms, Bootstrap, BoxedFilter, Error, Filter, Moments, Proposal, Record, SharedModel, StateLaw,
};
use pf_models::{CloudModel, Description, Key, Row};
use pf_num::{Archive, Persist};

/// How far below its peak, in logs, the density is tabulated at first.
const FIRST_DEPTH: f64 = 36.0;
/// The greatest depth, which follows the state 270 standard deviations out.
const GREATEST_DEPTH: f64 = 40_000.0;
/// The share of the likelihood that may rest on paths near a cut-off.
const MOST_TRUNCATION_RISK: f64 = 1e-6;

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

/// All but the model, so that it compiles once.
#[derive(Clone)]
struct Recursion {
    depth: f64,
    start: Start,
    layer: Option<Layer>,
    /// For the smoother: the earlier layers, as split to suit the transition from each.
    history: Option<Vec<Vec<Panel>>>,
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
        let recursion =
            Recursion { depth: FIRST_DEPTH, start: Start::default(), layer: None, history: None };
        Ok(Self { model, earlier: Vec::new(), recursion, lifetime: PhantomData })
    }

    /// Keeps every row's density from now on.
    pub(crate) fn keep_history(&mut self) {
        self.recursion.history = Some(Vec::new());
    }

    /// The densities that were kept, and then the latest.
    pub(crate) fn into_history(self) -> impl DoubleEndedIterator<Item = Vec<Panel>> + use<> {
        let Recursion { history, layer, .. } = self.recursion;
        history.into_iter().flatten().chain(layer.map(|layer| layer.panels))
    }
}

impl<'a> GridFilter<'a, SharedModel<'a>> {
    /// Like [`new`](GridFilter::new), and keeps the model.
    pub fn owning(model: Box<dyn CloudModel + 'a>) -> Result<Self, Error> {
        let recursion = GridFilter::new(&*model)?.recursion;
        Ok(Self { model: model.into(), earlier: Vec::new(), recursion, lifetime: PhantomData })
    }
}

/// The model of the row at each index.
type ModelAt<'f, 'm> = &'f dyn Fn(usize) -> &'m dyn CloudModel;

impl Recursion {
    /// Moves to `row` at the current depth, and returns its log-likelihood.
    fn advance(&mut self, model_at: ModelAt, row: &Row) -> Result<f64, Error> {
        let model = model_at(row.index());
        let description = model.description();
        let Some(row) = self.start.place(description, row) else { return Ok(0.0) };
        check_no_gap(description, &row)?;
        let last_row = row.earlier(1).and_then(|last| self.start.place(description, &last));
        let (predictive, panels) = match (&mut self.layer, last_row) {
            (Some(last), Some(last_row)) => {
                let predictive =
                    last.predict(model_at(last_row.index()), &last_row, model, &row)?;
                self.history.iter_mut().for_each(|history| history.push(last.panels.clone()));
                (predictive, last.panels.len())
            }
            _ => (first_predictive(model, &row)?, 0),
        };
        let layer =
            self.layer.insert(Layer::new(model, &row, predictive, self.depth, 2 * panels + 8)?);
        Ok(if is_weighed(description, &row) { layer.log_total } else { 0.0 })
    }

    fn is_truncated(&self) -> bool {
        self.layer.as_ref().is_some_and(|layer| {
            layer.log_total.is_finite() && layer.truncation_risk() > MOST_TRUNCATION_RISK
        })
    }

    fn step(&mut self, model_at: ModelAt, row: &Row) -> Result<Record, Error> {
        let mut loglik = self.advance(model_at, row)?;
        while self.is_truncated() {
            (self.depth, self.start, self.layer) = (4.0 * self.depth, Start::default(), None);
            self.history.iter_mut().for_each(Vec::clear);
            if self.depth > GREATEST_DEPTH {
                return Err(Error::Unresolved { index: row.index() });
            }
            for earlier in row.series().rows().take(row.index() + 1) {
                loglik = self.advance(model_at, &earlier)?;
            }
        }
        Ok(Record::exact(loglik))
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
