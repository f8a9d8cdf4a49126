//! The Kalman filter, for models that state that they are linear and Gaussian.
//!
//! For x′ = c + T x + N(0, Q) and y = d + Z x + N(0, H), the mean a and the variance P are predicted
//! as c + T a and T P T′ + Q. With v = y − d − Z a, F = Z P Z′ + H and K = P Z′ F⁻¹, they are
//! updated to a + K v and P − K F K′, and the row's likelihood is N(v; 0, F).
//!
//! Reference: Durbin and Koopman (2012), ch. 4.

use std::ops::Deref;

use crate::error::require;
use crate::shared_model::check_same_shape;
use crate::start::{Start, check_no_gap, is_weighed};
use crate::state_law::DIFFUSE;
use crate::{BoxedFilter, Error, Filter, Moments, Record, SharedModel, StateLaw};
use pf_kalman::{DMatrix, DVector, Equation, State};
use pf_models::{CloudModel, Columns, Description, Key, LinearGaussian, Row, Stated};
use pf_num::{Archive, Persist};

/// The exact filter for a linear Gaussian model.
///
/// `M` is how it holds its model: by reference, or as a [`SharedModel`].
#[derive(Clone)]
pub struct KalmanFilter<'a, M = &'a dyn CloudModel> {
    model: M,
    recursion: Recursion,
    /// Asked for once if the model is borrowed, and otherwise at each step.
    linear: Option<Stated<'a, dyn LinearGaussian>>,
}

/// All but the model, so that it compiles once.
#[derive(Clone)]
struct Recursion {
    start: Start,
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
        let recursion = Recursion {
            start: Start::default(),
            filter: pf_kalman::Filter::new(origin.expect("zeros are a valid law")),
            transition: Equation::zeros(states, states),
            observation: Equation::zeros(description.abilities.columns, states),
        };
        Ok(Self { model, recursion, linear: Some(model.as_linear()?) })
    }
}

impl<'a> KalmanFilter<'a, SharedModel<'a>> {
    /// Like [`new`](KalmanFilter::new), and keeps the model.
    pub fn owning(model: Box<dyn CloudModel + 'a>) -> Result<Self, Error> {
        let recursion = KalmanFilter::new(&*model)?.recursion;
        Ok(Self { model: model.into(), recursion, linear: None })
    }
}

/// The law of the state at the first row, which this is the transition of.
pub(crate) fn first_state(
    model: &dyn CloudModel,
    row: &Row,
    start: &Equation,
) -> Result<State, Error> {
    let (size, mut law) = (start.intercept.len(), Columns::default());
    let is_correlated = (0..size).any(|i| (0..i).any(|j| start.variance[(i, j)] != 0.0));
    let mut load = || model.as_gaussian()?.mean_and_loadings(row, &Columns::new(size, 1), &mut law);
    // In a variance, a wide element would hide the small difference between it and another.
    if !is_correlated || load().is_err() {
        return State::new(start.intercept.clone(), start.variance.clone()).map_err(failure(row));
    }
    let normals = law.count() / size - 1;
    let loadings = Equation {
        intercept: start.intercept.clone(),
        matrix: DMatrix::from_fn(size, normals, |state, normal| {
            law[(normal + 1) * size + state][0]
        }),
        variance: DMatrix::zeros(size, size),
    };
    let standard = State::new(DVector::zeros(normals), DMatrix::identity(normals, normals));
    standard.and_then(|standard| standard.image(&loadings)).map_err(failure(row))
}

fn failure(row: &Row) -> impl Fn(pf_kalman::Error) -> Error {
    move |error| match error {
        pf_kalman::Error::Imprecise => {
            pf_models::Error::Undefined { index: row.index(), problem: error.to_string() }.into()
        }
        _ => Error::not_finite(row),
    }
}

impl Recursion {
    fn step(
        &mut self,
        model: &dyn CloudModel,
        linear: &dyn LinearGaussian,
        row: &Row,
    ) -> Result<Record, Error> {
        let description = model.description();
        let Some(row) = self.start.place(description, row) else { return Ok(Record::default()) };
        check_no_gap(description, &row)?;
        linear.equations(&row, &mut self.transition, &mut self.observation)?;
        if row.is_first() {
            self.filter = pf_kalman::Filter::new(first_state(model, &row, &self.transition)?);
        } else {
            self.filter.predict(&self.transition).map_err(failure(&row))?;
        }
        if !is_weighed(description, &row) {
            return Ok(Record::default());
        }
        let loglik = self.filter.update(&self.observation, row.values());
        loglik.map(Record::exact).map_err(failure(&row))
    }

    fn normal_prediction(
        &self,
        model: &dyn CloudModel,
        next: &Row,
    ) -> Result<Option<Vec<Moments>>, Error> {
        let (mut transition, mut observation) = (self.transition.clone(), self.observation.clone());
        model.as_linear()?.equations(next, &mut transition, &mut observation)?;
        let state = match next.is_first() {
            true => first_state(model, next, &transition)?,
            false => self.filter.state().image(&transition).map_err(failure(next))?,
        };
        let law = state.image(&observation).map_err(failure(next))?;
        Ok(Some((0..law.mean().len()).map(|column| law.summary(column, &[]).0).collect()))
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        let (size, mut numbers) =
            (self.filter.state().mean().len(), self.filter.state().to_numbers());
        self.start.persist(archive);
        // Only with several elements does their count vary.
        if size == 1 {
            numbers[..].persist(archive)
        } else {
            numbers.persist(archive)
        }
        !archive.is_reading()
            || State::from_numbers(size, &numbers)
                .map(|state| self.filter = pf_kalman::Filter::new(state))
                .is_some()
    }
}

impl<'a, M> Filter for KalmanFilter<'a, M>
where
    M: Deref<Target = dyn CloudModel + 'a> + Clone + Send + Sync,
{
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let linear = match self.linear {
            Some(linear) => linear,
            None => self.model.as_linear()?,
        };
        self.recursion.step(&*self.model, &*linear, row)
    }

    fn moments(&self, state: usize) -> Moments {
        if self.recursion.start.started() {
            self.recursion.filter.state().summary(state, &[]).0
        } else {
            DIFFUSE
        }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        if self.recursion.start.started() {
            self.recursion.filter.state().summary(state, probabilities).1
        } else {
            vec![f64::NAN; probabilities.len()]
        }
    }

    fn normal(&self) -> Option<&State> {
        self.recursion.start.started().then(|| self.recursion.filter.state())
    }

    fn normal_prediction(&self, next: &Row) -> Result<Option<Vec<Moments>>, Error> {
        self.recursion.normal_prediction(&*self.model, next)
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.recursion.persist(archive)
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
        KalmanFilter::applies(model.description())?;
        Ok(Box::new(KalmanFilter { model, recursion: self.recursion.clone(), linear: None }))
    }

    fn reseed(&mut self, _: Key) -> Result<(), Error> {
        Ok(())
    }
}
