//! The Kalman filter, for models that state that they are linear and Gaussian.

use crate::error::require;
use crate::filter::{DIFFUSE, Onset, check_no_gap, is_weighed};
use crate::{Error, Filter, Moments, Record, StateLaw};
use pf_kalman::{DMatrix, DVector, Equation, State};
use pf_models::{CloudModel, Description, Row};
use pf_num::{Persist, Tape};

/// The exact filter for a linear Gaussian model.
pub struct KalmanFilter<'a> {
    model: &'a dyn CloudModel,
    onset: Onset,
    filter: pf_kalman::Filter,
    transition: Equation,
    observation: Equation,
}

impl<'a> KalmanFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(description.abilities.linear_gaussian, "the model is not linear and Gaussian")
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        let description = model.description();
        Self::applies(description)?;
        let states = description.states.len();
        let origin = State::new(DVector::zeros(states), DMatrix::zeros(states, states));
        Ok(Self {
            model,
            onset: Onset::default(),
            filter: pf_kalman::Filter::new(origin.expect("zeros are a valid law")),
            transition: Equation::zeros(states, states),
            observation: Equation::zeros(description.abilities.columns, states),
        })
    }
}

impl Filter for KalmanFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let description = self.model.description();
        let Some(row) = self.onset.place(description, row) else { return Ok(Record::default()) };
        check_no_gap(description, &row)?;
        self.model.linear_equations(&row, &mut self.transition, &mut self.observation)?;
        self.filter.predict(&self.transition).map_err(|_| Error::not_finite(&row))?;
        if !is_weighed(description, &row) {
            return Ok(Record::default());
        }
        let loglik = self.filter.update(&self.observation, row.values());
        loglik.map(Record::exact).map_err(|_| Error::not_finite(&row))
    }

    fn moments(&self, state: usize) -> Moments {
        if self.onset.started() { self.filter.state().summary(state, &[]).0 } else { DIFFUSE }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        if self.onset.started() {
            self.filter.state().summary(state, probabilities).1
        } else {
            vec![f64::NAN; probabilities.len()]
        }
    }

    fn normal_prediction(&self, next: &Row) -> Result<Option<Vec<Moments>>, Error> {
        let (mut transition, mut observation, law) =
            (self.transition.clone(), self.observation.clone(), self.filter.state());
        self.model.linear_equations(next, &mut transition, &mut observation)?;
        let mean = transition.intercept + &transition.matrix * law.mean();
        let variance = transition.variance
            + &transition.matrix * law.variance() * transition.matrix.transpose();
        let (mean, variance) = (
            observation.intercept + &observation.matrix * mean,
            observation.variance + &observation.matrix * variance * observation.matrix.transpose(),
        );
        Ok(Some(
            (0..mean.len())
                .map(|column| Moments { mean: mean[column], variance: variance[(column, column)] })
                .collect(),
        ))
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        let (mut mean, mut variance) =
            (self.filter.state().mean().clone(), self.filter.state().variance().clone());
        self.onset.persist(tape);
        mean.as_mut_slice().persist(tape);
        variance.as_mut_slice().persist(tape);
        !tape.is_playing()
            || State::new(mean, variance)
                .map(|state| self.filter = pf_kalman::Filter::new(state))
                .is_ok()
    }
}
