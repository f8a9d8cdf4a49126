//! The exact recursion for a state that takes only a few values at each step.

use crate::error::require;
use crate::filter::DIFFUSE;
use crate::start::{Onset, check_no_gap, is_weighed};
use crate::{Atoms, Error, Filter, Moments, Record};
use pf_models::{CloudModel, Columns, Description, Row, Transition};
use pf_num::special::ln_add_exp;
use pf_num::{Persist, Tape, Weights, weighted_quantiles};

/// The exact filter for a [`Transition::Finite`]: it follows every branch, and merges those that
/// meet. For GARCH that is the usual recursion, and for a Markov chain it is Hamilton's filter.
pub struct FiniteFilter<'a> {
    model: &'a dyn CloudModel,
    onset: Onset,
    /// The possible states, one after another, and the same as a cloud.
    states: Vec<f64>,
    cloud: Columns,
    weights: Weights,
    next_states: Vec<f64>,
    next_logs: Vec<f64>,
}

/// Branches that never meet double at each step, and no memory holds them.
const MOST_STATES: usize = 4096;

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
        Ok(Self {
            model,
            onset: Onset::default(),
            states: vec![0.0; model.description().states.len()],
            cloud: Columns::default(),
            weights: Weights::equal(1),
            next_states: Vec::new(),
            next_logs: Vec::new(),
        })
    }

    fn branch(&mut self, row: &Row) -> Result<(), Error> {
        let size = self.model.description().states.len();
        let (next_states, next_logs) = (&mut self.next_states, &mut self.next_logs);
        next_states.clear();
        next_logs.clear();
        let log_total = self.weights.sum().ln();
        for (last, log_weight) in self.states.chunks(size).zip(self.weights.logs()) {
            self.model.branches(row, last, &mut |probability, state| {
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
}

impl Filter for FiniteFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let description = self.model.description();
        let Some(row) = self.onset.place(description, row) else { return Ok(Record::default()) };
        check_no_gap(description, &row)?;
        self.branch(&row)?;
        let weighed = is_weighed(description, &row);
        if weighed {
            self.model.add_log_density(&row, &self.cloud, self.weights.logs_mut())?;
        }
        // The weights were reset to 1 each, where the probabilities sum to 1 in all.
        let growth = self.weights.settle().map_err(|_| Error::not_finite(&row))?;
        Ok(Record::exact(if weighed { growth + (self.cloud.rows() as f64).ln() } else { 0.0 }))
    }

    fn moments(&self, state: usize) -> Moments {
        if self.onset.started() {
            Moments::weighted(&self.cloud[state], self.weights.values())
        } else {
            DIFFUSE
        }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        let values = if self.onset.started() { &self.cloud[state] } else { &[] };
        weighted_quantiles(values, self.weights.values(), probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        self.onset
            .started()
            .then(|| Atoms { states: self.cloud.clone(), weights: self.weights.values().to_vec() })
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        let parts: [&mut dyn Persist; 4] =
            [&mut self.onset, &mut self.states, &mut self.cloud, &mut self.weights];
        parts.into_iter().for_each(|part| part.persist(tape));
        let (size, count) = (self.description().states.len(), self.weights.logs().len());
        self.states.len() == size * count
            && (!self.onset.started() || (self.cloud.count(), self.cloud.rows()) == (size, count))
    }
}
