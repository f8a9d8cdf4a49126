//! What every filter does.

use crate::{Atoms, Error, Moments, NormalLaw, SharedModel, StateLaw};
use pf_models::{Description, Family, Key, Row};
use pf_num::Archive;

/// The law of the state given the rows so far.
pub trait Filter {
    /// What the filter's model says about itself.
    fn description(&self) -> &Description;

    /// Takes in the next row of the series. After a log-likelihood of −∞ there is nothing to go on with.
    fn step(&mut self, row: &Row) -> Result<Record, Error>;

    /// The mean and variance of one element of the state. While a diffuse state waits for its first
    /// observation they are NaN and ∞.
    fn moments(&self, state: usize) -> Moments;

    /// Quantiles of one element of the state. While it is diffuse they are NaN.
    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64>;

    /// The law of the state as weighted points, unless it is normal or has not started.
    fn atoms(&self) -> Option<Atoms> {
        None
    }

    /// The law of the state, if it is normal and has started.
    #[doc(hidden)]
    fn normal(&self) -> Option<&pf_kalman::State> {
        None
    }

    /// The laws of the derived quantities, if the state is normal but too large to give whole.
    #[doc(hidden)]
    fn marginals(&self) -> Option<NormalLaw> {
        None
    }

    /// The elements with a diffuse start that the observations have not settled. Atoms hold them at 0.
    #[doc(hidden)]
    fn diffuse_states(&self) -> Vec<usize> {
        Vec::new()
    }

    /// The law as about so many atoms, even if it is normal.
    #[doc(hidden)]
    fn draws(&self, _count: usize, _key: Key) -> Option<Atoms> {
        self.atoms()
    }

    /// The law of each column of the `next` row's observation, if they are normal.
    fn normal_prediction(&self, _next: &Row) -> Result<Option<Vec<Moments>>, Error> {
        Ok(None)
    }

    /// Records all that the filter has learnt, or gives it to a fresh filter with the same settings,
    /// which then goes on to the same bits. Returns false if the filter cannot.
    fn persist(&mut self, _tape: &mut Archive) -> bool {
        false
    }

    /// A copy that shares the model, and goes on to the same bits until it is [reseeded](Self::reseed).
    fn clone_boxed<'m>(&self) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        Err(Error::NotApplicable("this filter cannot be cloned"))
    }

    /// A copy that keeps the law of the state so far, and takes the next rows under `model`. That
    /// must have the same states and observed columns.
    fn with_model<'m>(&self, _model: SharedModel<'m>) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        Err(Error::NotApplicable("this filter cannot be given another model"))
    }

    /// Like [`with_model`](Self::with_model), with the model at these parameter values. The copy owns it.
    fn with_parameters<'m>(
        &self,
        family: &'m dyn Family,
        values: &[f64],
    ) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        self.with_model(family.at(values)?.into())
    }

    /// Draws its random numbers by `key` from now on. An exact filter has none, and stays as it is.
    fn reseed(&mut self, _key: Key) -> Result<(), Error> {
        Err(Error::NotApplicable("this filter cannot be given a new key"))
    }
}

/// A filter of any kind that threads can share.
pub type BoxedFilter<'a> = Box<dyn Filter + Send + Sync + 'a>;

impl StateLaw for &dyn Filter {
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        (self.moments(state), self.quantiles(state, probabilities))
    }

    fn atoms(&self) -> Option<Atoms> {
        Filter::atoms(*self)
    }

    fn normal(&self) -> Option<&pf_kalman::State> {
        Filter::normal(*self)
    }

    fn marginals(&self) -> Option<NormalLaw> {
        Filter::marginals(*self)
    }

    fn diffuse_states(&self) -> Vec<usize> {
        Filter::diffuse_states(*self)
    }
}

/// What happened at one step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The log-density of the observation given the earlier ones; 0 if it is missing.
    pub loglik: f64,
    /// The effective sample size, if the filter has particles.
    pub ess: Option<f64>,
    /// Whether the particles were resampled on the way to this row.
    pub resampled: bool,
    /// Whether so few particles hold the weight that this step cannot be trusted: an effective
    /// sample size under a third of the square root of their number.
    pub collapsed: bool,
}

impl Record {
    pub(crate) fn exact(loglik: f64) -> Self {
        Self { loglik, ..Self::default() }
    }
}
