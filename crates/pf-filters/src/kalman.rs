//! The Kalman filter, for models that state that they are linear and Gaussian.

use crate::error::require;
use crate::filter::{DIFFUSE, Onset, check_no_gap, is_weighed};
use crate::{Error, Filter, Moments, Record};
use pf_kalman::{DMatrix, DVector, Equation, State};
use pf_models::{CloudModel, Description, Row, special::normal_quantile};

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
        let law = self.filter.state();
        let moments =
            Moments { mean: law.mean()[state], variance: law.variance()[(state, state)].max(0.0) };
        if self.onset.started() { moments } else { DIFFUSE }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        let moments = self.moments(state);
        probabilities.iter().map(|p| moments.mean + moments.sd() * normal_quantile(*p)).collect()
    }
}
