//! The Kalman filter, taking the elements of an observation one at a time.
//!
//! ```text
//! predict   a ← c + Ta        P ← TPT′ + Q
//! update    v = y − d − z′a   F = z′Pz + h   a ← a + Pz v/F   P ← P − Pzz′P/F
//!           log p(y | past) = −½ (ln 2π + ln F + v²/F)
//! ```
//!
//! P is kept as UDU′. The diffuse start is exact, by Durbin and Koopman's method.

use crate::decorrelate::decorrelated;
use crate::direction::{Direction, Rounded, take_seen};
use crate::factor::{CANCELLED, sum};
use crate::measurement::Measurement;
use crate::variance::is_diagonal;
use crate::{Equation, Error, State, System};

const LN_2PI: f64 = 1.8378770664093453;
/// The most that rounding may change an innovation or its variance by, as a share of it.
const TOLERANCE: f64 = 1e-3;

/// The Kalman filter, stepped by hand: [`update`](Self::update) with the first observation, then
/// [`predict`](Self::predict) and update in turn.
#[derive(Clone, Debug)]
pub struct Filter {
    state: State,
    /// Room for the next state.
    spare: State,
    /// The variances within the current observation and the means before the last one, which set
    /// the scale of rounding error.
    prior_variances: Vec<f64>,
    prior_means: Vec<f64>,
    is_imprecise: bool,
    loadings: Vec<f64>,
    gain: Vec<f64>,
}

impl Filter {
    /// Begins at the law of the first state.
    pub fn new(start: State) -> Self {
        let vector = vec![0.0; start.mean.len()];
        Self {
            spare: State::point(start.mean.clone()),
            state: start,
            prior_variances: vector.clone(),
            prior_means: vector.clone(),
            is_imprecise: false,
            loadings: vector.clone(),
            gain: vector,
        }
    }

    /// The law of the current state, given the observations so far.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Moves to the next state.
    pub fn predict(&mut self, transition: &Equation) -> Result<(), Error> {
        transition.check(self.gain.len(), self.gain.len())?;
        self.state.map(transition, &mut self.spare, &mut self.gain)?;
        std::mem::swap(&mut self.state, &mut self.spare);
        Ok(())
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
        self.state.variance.take();
        let loglik = if is_diagonal(&observation.variance) {
            self.take_elements(observation, y)
        } else {
            let (independent, y) = decorrelated(observation, y);
            self.take_elements(&independent, y.as_slice())
        };
        if std::mem::take(&mut self.is_imprecise) { Err(Error::Imprecise) } else { Ok(loglik) }
    }

    /// Updates another state, with measurements that have passed the checks already.
    pub(crate) fn revise(&mut self, state: &mut State, measurements: &[Measurement]) {
        std::mem::swap(&mut self.state, state);
        self.prior_variances.fill(0.0);
        for Measurement { loadings, y, is_exact } in measurements {
            self.loadings.iter_mut().zip(loadings).for_each(|(own, theirs)| *own = theirs.value);
            self.take_element(*y, 0.0, f64::from(!is_exact), Some(loadings));
        }
        std::mem::swap(&mut self.state, state);
        state.variance.take();
    }

    /// Runs [`predict`](Self::predict), unless `time` is 0, and then [`update`](Self::update).
    pub fn step(&mut self, system: &impl System, time: usize, y: &[f64]) -> Result<f64, Error> {
        if time > 0 {
            self.predict(&system.transition(time))?;
        }
        self.update(&system.observation(time), y)
    }

    fn take_elements(&mut self, equation: &Equation, y: &[f64]) -> f64 {
        let (mut loglik, mut is_first_exact) = (0.0, true);
        for (row, y) in y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            for (element, loading) in self.loadings.iter_mut().enumerate() {
                *loading = equation.matrix[(row, element)];
            }
            let noise = equation.variance[(row, row)];
            if noise == 0.0 && std::mem::take(&mut is_first_exact) {
                self.prior_variances.fill(0.0);
            }
            loglik += self.take_element(*y, equation.intercept[row], noise, None);
        }
        loglik
    }

    /// `rounded` has the loadings again, if they come from arithmetic.
    fn take_element(
        &mut self,
        y: f64,
        intercept: f64,
        noise: f64,
        rounded: Option<&[Rounded]>,
    ) -> f64 {
        let (mut error, mut size) = (y - intercept, y.abs());
        let means = self.state.mean.as_slice().iter().zip(&mut self.prior_means);
        for (loading, (mean, prior)) in self.loadings.iter().zip(means) {
            error -= loading * mean;
            size += loading.abs() * mean.abs().max(*prior);
            *prior = mean.abs();
        }

        let mut variance = if noise == 0.0 && self.is_fixed() {
            self.gain.fill(0.0);
            0.0
        } else {
            self.state.factor.observe(&self.loadings, noise, &mut self.gain)
        };
        let mut diffuse_variance = None;
        if !(self.state.unseen.is_empty() && self.state.diffuse.is_empty()) {
            (variance, diffuse_variance) = self.take_unseen(variance, rounded);
        }
        let loglik = if let Some(diffuse_variance) = diffuse_variance {
            -0.5 * diffuse_variance.ln()
        } else if variance == 0.0 {
            return if error.abs() <= 1e-8 * size { 0.0 } else { f64::NEG_INFINITY };
        } else {
            let rounding = f64::EPSILON / TOLERANCE * size;
            self.is_imprecise |= rounding * rounding > variance + error * error;
            -0.5 * (LN_2PI + variance.ln() + error * error / variance)
        };

        let means = self.state.mean.as_mut_slice().iter_mut();
        means.zip(&self.gain).for_each(|(mean, gain)| *mean += gain * error);
        loglik
    }

    /// Whether the element's variance, unseen directions aside, is only rounding error.
    fn is_fixed(&mut self) -> bool {
        let (factor, mut scale) = (&self.state.factor, 0.0);
        for (element, prior) in self.prior_variances.iter_mut().enumerate() {
            *prior = prior.max(factor.variance(element));
            scale += self.loadings[element].powi(2) * *prior;
        }
        factor.variance_of(&self.loadings) <= CANCELLED.powi(2) * scale
    }

    /// Carries the update on from the factor, which gave the element this variance, through the
    /// unseen directions and then the diffuse ones. Returns its whole finite variance, and any F∞.
    #[cold]
    fn take_unseen(
        &mut self,
        mut variance: f64,
        rounded: Option<&[Rounded]>,
    ) -> (f64, Option<f64>) {
        let exact: Vec<Rounded> = self.loadings.iter().copied().map(Rounded::exact).collect();
        let loadings = rounded.unwrap_or(&exact);
        let (State { factor, unseen, diffuse, .. }, gain) = (&mut self.state, &mut self.gain);
        // What is left of a direction a, once it is seen, is a less the gain so far.
        let left = |seen: &Direction, gain: &[f64]| -> Vec<f64> {
            seen.elements.iter().zip(gain).map(|(own, gain)| sum(own.value, -gain)).collect()
        };
        let wide = take_seen(unseen, loadings);
        let doubt: f64 = unseen.iter().map(|direction| direction.doubt(loadings)).sum();
        if let Some(seen) = &wide {
            let [kept, share] = [variance, seen.weight].map(|own| own / (variance + seen.weight));
            factor.add(&mut left(seen, gain), variance * share);
            for (gain, own) in gain.iter_mut().zip(&seen.elements) {
                *gain = kept * *gain + share * own.value;
            }
            variance += seen.weight;
        }
        let Some(seen) = take_seen(diffuse, loadings) else {
            self.is_imprecise |= doubt > TOLERANCE * variance;
            return (variance, None);
        };
        match wide {
            Some(_) => unseen.push(Direction::new(&left(&seen, gain), variance)),
            None => factor.add(&mut left(&seen, gain), variance),
        }
        *gain = seen.values();
        (variance, Some(seen.weight))
    }
}

/// The log-likelihood of a series, with one slice for each time. See [`Filter::update`].
pub fn log_likelihood(system: &impl System, series: &[impl AsRef<[f64]>]) -> Result<f64, Error> {
    let mut filter = Filter::new(system.start());
    series.iter().enumerate().map(|(time, y)| filter.step(system, time, y.as_ref())).sum()
}
