//! The law of the state at one row, however it was found.

use crate::Moments;
use pf_models::Columns;
use pf_models::special::normal_quantile;
use pf_num::weighted_quantiles;

/// A filtered, smoothed or predicted law of the state.
pub trait StateLaw {
    /// The mean and variance of one element of the state, and its quantiles at these probabilities.
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>);

    /// The law as weighted points, unless it is normal or diffuse.
    fn atoms(&self) -> Option<Atoms>;

    /// The law, if it is normal.
    #[doc(hidden)]
    fn normal(&self) -> Option<&pf_kalman::State> {
        None
    }
}

/// Weighted states: particles, the nodes of a grid, or all the values that the state can take.
#[derive(Clone, Debug, Default)]
pub struct Atoms {
    /// A column for each element of the state.
    pub states: Columns,
    /// Their weights, which need not sum to 1.
    pub weights: Vec<f64>,
}

impl StateLaw for Atoms {
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        let (values, weights) = (&self.states[state], &self.weights);
        (Moments::weighted(values, weights), weighted_quantiles(values, weights, probabilities))
    }

    fn atoms(&self) -> Option<Atoms> {
        Some(self.clone())
    }
}

impl StateLaw for pf_kalman::State {
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        let moments = Moments {
            mean: self.mean()[state],
            variance: self.variance()[(state, state)].max(0.0),
        };
        (
            moments,
            probabilities
                .iter()
                .map(|p| moments.mean + moments.sd() * normal_quantile(*p))
                .collect(),
        )
    }

    fn atoms(&self) -> Option<Atoms> {
        None
    }

    fn normal(&self) -> Option<&pf_kalman::State> {
        Some(self)
    }
}
