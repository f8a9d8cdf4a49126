//! The exact recursion for a state that takes only a few values at each step.
//!
//! p(x′ | rows so far) ∝ f(y | x′) Σₓ P(x′ | x) p(x | earlier rows), whose sum is the row's likelihood.
//!
//! Reference: Hamilton (1989).

use std::ops::Deref;

use crate::error::require;
use crate::shared_model::check_same_shape;
use crate::start::{Start, check_no_gap, is_weighed};
use crate::state_law::DIFFUSE;
use crate::{Atoms, BoxedFilter, Error, Filter, Moments, Record, SharedModel};
use pf_models::{CloudModel, Columns, Description, FiniteTransition, Key, Row, Stated, Transition};
use pf_num::special::ln_add_exp;
use pf_num::{Archive, Persist, Weights, weighted_quantiles};

/// The exact filter for a [`Transition::Finite`]: it follows every branch, and merges those that
/// meet. For GARCH that is the usual recursion, and for a Markov chain it is Hamilton's filter.
///
/// `M` is how it holds its model: by reference, or as a [`SharedModel`].
#[derive(Clone)]
pub struct FiniteFilter<'a, M = &'a dyn CloudModel> {
    model: M,
    recursion: Recursion,
    /// Asked for once if the model is borrowed, and otherwise at each step.
    finite: Option<Stated<'a, dyn FiniteTransition>>,
}

/// All but the model, so that it compiles once.
#[derive(Clone)]
struct Recursion {
    start: Start,
    /// The possible states, one after another, and the same as a cloud.
    states: Vec<f64>,
    cloud: Columns,
    weights: Weights,
    next_states: Vec<f64>,
    next_logs: Vec<f64>,
}

/// Branches that never meet double at each step, and no memory holds them.
pub(crate) const MOST_STATES: usize = 4096;

impl<'a> FiniteFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(
            description.abilities.transition == Transition::Finite,
            "the state takes infinitely many values",
        )
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        Self::applies(model.description())?;
        let recursion = Recursion {
            start: Start::default(),
            states: vec![0.0; model.description().states.len()],
            cloud: Columns::default(),
            weights: Weights::equal(1),
            next_states: Vec::new(),
            next_logs: Vec::new(),
        };
        Ok(Self { model, recursion, finite: Some(model.as_finite()?) })
    }
}

impl<'a> FiniteFilter<'a, SharedModel<'a>> {
    /// Like [`new`](FiniteFilter::new), and keeps the model.
    pub fn owning(model: Box<dyn CloudModel + 'a>) -> Result<Self, Error> {
        let recursion = FiniteFilter::new(&*model)?.recursion;
        Ok(Self { model: model.into(), recursion, finite: None })
    }
}

impl Recursion {
    fn branch(
        &mut self,
        finite: &dyn FiniteTransition,
        size: usize,
        row: &Row,
    ) -> Result<(), Error> {
        let (next_states, next_logs) = (&mut self.next_states, &mut self.next_logs);
        next_states.clear();
        next_logs.clear();
        let log_total = self.weights.sum().ln();
        for (last, log_weight) in self.states.chunks(size).zip(self.weights.logs()) {
            finite.for_each_branch(row, last, &mut |probability, state| {
                let log = log_weight - log_total + probability.ln();
                match next_states.chunks(size).position(|known| known == state) {
                    Some(known) => next_logs[known] = ln_add_exp(next_logs[known], log),
                    None => {
                        next_states.extend_from_slice(state);
                        next_logs.push(log);
                    }
                }
            })?;
        }
        require(next_logs.len() <= MOST_STATES, "the state takes too many values")?;
        std::mem::swap(&mut self.states, next_states);
        self.cloud.reshape(size, next_logs.len());
        for (cell, value) in self.states.iter().enumerate() {
            self.cloud[cell % size][cell / size] = *value;
        }
        self.weights.reset(next_logs.len());
        self.weights.logs_mut()[..next_logs.len()].copy_from_slice(next_logs);
        Ok(())
    }

    fn step(
        &mut self,
        model: &dyn CloudModel,
        finite: &dyn FiniteTransition,
        row: &Row,
    ) -> Result<Record, Error> {
        let description = model.description();
        let Some(row) = self.start.place(description, row) else { return Ok(Record::default()) };
        check_no_gap(description, &row)?;
        self.branch(finite, description.states.len(), &row)?;
        let weighed = is_weighed(description, &row);
        if weighed {
            model.add_log_density(&row, &self.cloud, self.weights.logs_mut())?;
        }
        // The weights were reset to 1 each, where the probabilities sum to 1 in all.
        let growth = self.weights.settle().map_err(|_| Error::not_finite(&row))?;
        Ok(Record::exact(if weighed { growth + (self.cloud.rows() as f64).ln() } else { 0.0 }))
    }
}

impl<'a, M> Filter for FiniteFilter<'a, M>
where
    M: Deref<Target = dyn CloudModel + 'a> + Clone + Send + Sync,
{
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let finite = match self.finite {
            Some(finite) => finite,
            None => self.model.as_finite()?,
        };
        self.recursion.step(&*self.model, &*finite, row)
    }

    fn moments(&self, state: usize) -> Moments {
        let Recursion { start, cloud, weights, .. } = &self.recursion;
        if start.started() { Moments::weighted(&cloud[state], weights.values()) } else { DIFFUSE }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        let Recursion { start, cloud, weights, .. } = &self.recursion;
        let values = if start.started() { &cloud[state] } else { &[] };
        weighted_quantiles(values, weights.values(), probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        let Recursion { start, cloud, weights, .. } = &self.recursion;
        start.started().then(|| Atoms { states: cloud.clone(), weights: weights.values().to_vec() })
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        let Recursion { start, states, cloud, weights, .. } = &mut self.recursion;
        let parts: [&mut dyn Persist; 4] = [start, states, cloud, weights];
        parts.into_iter().for_each(|part| part.persist(archive));
        let (size, count) = (self.model.description().states.len(), weights.logs().len());
        states.len() == size * count
            && (!start.started() || (cloud.count(), cloud.rows()) == (size, count))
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
        FiniteFilter::applies(model.description())?;
        Ok(Box::new(FiniteFilter { model, recursion: self.recursion.clone(), finite: None }))
    }

    fn reseed(&mut self, _: Key) -> Result<(), Error> {
        Ok(())
    }
}
