//! The forward pass.

use crate::decorrelate::{decorrelated, is_diagonal};
use crate::error::check_finite;
use crate::state::{NEGLIGIBLE, symmetrize};
use crate::{Equation, Error, State, System};
use nalgebra::{DMatrix, DVector};

const LN_2PI: f64 = 1.8378770664093453;

/// The Kalman filter, stepped by hand: [`update`](Self::update) with the first observation, then
/// [`predict`](Self::predict) and update in turn.
#[derive(Clone, Debug)]
pub struct Filter {
    state: State,
    /// The elements of the last observation, kept only for the smoother.
    pub(crate) innovations: Option<Vec<Innovation>>,
    /// The variances before the current observation, which set the scale of rounding error.
    prior_variances: DVector<f64>,
    loadings: DVector<f64>,
    covariance: DVector<f64>,
    gain: DVector<f64>,
    product: DMatrix<f64>,
}

/// What one element of an observation did to the state.
#[derive(Clone, Debug)]
pub(crate) struct Innovation {
    pub loadings: DVector<f64>,
    pub error: f64,
    /// Infinite for an element that saw a diffuse direction.
    pub variance: f64,
    pub gain: DVector<f64>,
}

impl Filter {
    /// Begins at the law of the first state.
    pub fn new(start: State) -> Self {
        let size = start.mean.len();
        let vector = DVector::zeros(size);
        Self {
            state: start,
            innovations: None,
            prior_variances: vector.clone(),
            loadings: vector.clone(),
            covariance: vector.clone(),
            gain: vector,
            product: DMatrix::zeros(size, size),
        }
    }

    /// The law of the current state, given the observations so far.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Moves to the next state.
    pub fn predict(&mut self, transition: &Equation) -> Result<(), Error> {
        let state = &mut self.state;
        transition.check(state.mean.len(), state.mean.len())?;
        self.gain.copy_from(&transition.intercept);
        self.gain.gemv(1.0, &transition.matrix, &state.mean, 1.0);
        std::mem::swap(&mut self.gain, &mut state.mean);

        transition.matrix.mul_to(&state.variance, &mut self.product);
        self.product.transpose_mut();
        state.variance.copy_from(&transition.variance);
        state.variance.gemm(1.0, &transition.matrix, &self.product, 1.0);
        symmetrize(&mut state.variance);

        if state.diffuse.ncols() > 0 {
            state.diffuse = &transition.matrix * &state.diffuse;
            state.drop_diffuse_below(0.0);
        }
        check_finite("the predicted mean", state.mean.as_slice())?;
        check_finite("the predicted variance", state.variance.as_slice())
    }

    /// Takes in an observation, and returns its log-density given the earlier ones.
    ///
    /// An element that determines a diffuse direction adds only −½ ln F∞, which is 0 when it sees
    /// that direction with a coefficient of 1. The likelihood is then that of the other
    /// observations given those. An element that the past fixes exactly adds 0, or −∞ if it differs.
    pub fn update(&mut self, observation: &Equation, y: &[f64]) -> Result<f64, Error> {
        observation.check(y.len(), self.state.mean.len())?;
        if y.iter().any(|value| value.is_infinite()) {
            return Err(Error::NotFinite("an observation"));
        }
        for element in 0..self.prior_variances.len() {
            self.prior_variances[element] = self.state.variance[(element, element)];
        }
        if is_diagonal(&observation.variance) {
            return Ok(self.take_elements(observation, y));
        }
        let (independent, y) = decorrelated(observation, y);
        Ok(self.take_elements(&independent, y.as_slice()))
    }

    /// Runs [`predict`](Self::predict), unless `time` is 0, and then [`update`](Self::update).
    pub fn step(&mut self, system: &impl System, time: usize, y: &[f64]) -> Result<f64, Error> {
        if time > 0 {
            self.predict(&system.transition(time))?;
        }
        self.update(&system.observation(time), y)
    }

    fn take_elements(&mut self, equation: &Equation, y: &[f64]) -> f64 {
        let mut loglik = 0.0;
        for (row, y) in y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            self.loadings.tr_copy_from(&equation.matrix.row(row));
            loglik += self.take_element(y - equation.intercept[row], equation.variance[(row, row)]);
        }
        loglik
    }

    fn take_element(&mut self, y: f64, noise: f64) -> f64 {
        let error = y - self.loadings.dot(&self.state.mean);
        self.state.variance.mul_to(&self.loadings, &mut self.covariance);
        let variance = self.loadings.dot(&self.covariance).max(0.0) + noise;

        let diffuse_variance = self.take_diffuse_gain();
        let loglik = if diffuse_variance > 0.0 {
            -0.5 * diffuse_variance.ln()
        } else if noise == 0.0 && variance <= self.rounding_variance() {
            let size = y.abs() + self.loadings.abs().dot(&self.state.mean.abs());
            return if error.abs() <= 1e-8 * size { 0.0 } else { f64::NEG_INFINITY };
        } else {
            self.gain.axpy(1.0 / variance, &self.covariance, 0.0);
            -0.5 * (LN_2PI + variance.ln() + error * error / variance)
        };

        if let Some(innovations) = &mut self.innovations {
            let variance = if diffuse_variance > 0.0 { f64::INFINITY } else { variance };
            let (loadings, gain) = (self.loadings.clone(), self.gain.clone());
            innovations.push(Innovation { loadings, error, variance, gain });
        }
        self.apply_gain(error, noise);
        loglik
    }

    /// If the element sees a diffuse direction, sets the gain and returns F∞. Otherwise returns 0.
    fn take_diffuse_gain(&mut self) -> f64 {
        let diffuse = &self.state.diffuse;
        if diffuse.ncols() == 0 {
            return 0.0;
        }
        let seen = diffuse.tr_mul(&self.loadings);
        if seen.norm() <= NEGLIGIBLE * diffuse.norm() * self.loadings.norm() {
            return 0.0;
        }
        self.gain = diffuse * &seen / seen.norm_squared();
        self.state.determine(&seen);
        seen.norm_squared()
    }

    fn rounding_variance(&self) -> f64 {
        let terms = self.loadings.iter().zip(&self.prior_variances);
        64.0 * f64::EPSILON
            * terms.map(|(loading, variance)| loading * loading * variance.abs()).sum::<f64>()
    }

    /// Joseph's form, (I − Kz) P (I − Kz)′ + hKK′, which keeps a tiny variance accurate.
    fn apply_gain(&mut self, error: f64, noise: f64) {
        let State { mean, variance, .. } = &mut self.state;
        mean.axpy(error, &self.gain, 1.0);
        variance.ger(-1.0, &self.gain, &self.covariance, 1.0);
        variance.mul_to(&self.loadings, &mut self.covariance);
        variance.ger(-1.0, &self.covariance, &self.gain, 1.0);
        variance.ger(noise, &self.gain, &self.gain, 1.0);
        symmetrize(variance);
    }
}

/// The log-likelihood of a series, with one slice for each time. See [`Filter::update`].
pub fn log_likelihood(system: &impl System, series: &[impl AsRef<[f64]>]) -> Result<f64, Error> {
    let mut filter = Filter::new(system.start());
    series.iter().enumerate().map(|(time, y)| filter.step(system, time, y.as_ref())).sum()
}
