//! The law of the state at one row, however it was found.

use crate::Moments;
use pf_kalman::{DMatrix, DVector};
use pf_models::Columns;
use pf_models::special::normal_quantile;
use pf_num::weighted_quantiles;

pub(crate) const DIFFUSE: Moments = Moments { mean: f64::NAN, variance: f64::INFINITY };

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
}

/// What results need of a large normal state.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct NormalLaw {
    /// Each element's moments, unless a filter gives them when asked.
    pub states: Vec<Moments>,
    /// Those of each derived quantity that is linear.
    pub derived: Vec<Option<Moments>>,
    /// For the others: the state's mean and a root of its variance, in the elements that they read.
    pub joint: Option<(DVector<f64>, DMatrix<f64>)>,
}

impl NormalLaw {
    pub fn quantiles(moments: Moments, probabilities: &[f64]) -> Vec<f64> {
        probabilities.iter().map(|p| moments.mean + moments.sd() * normal_quantile(*p)).collect()
    }
}

impl StateLaw for NormalLaw {
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        (self.states[state], Self::quantiles(self.states[state], probabilities))
    }

    fn atoms(&self) -> Option<Atoms> {
        None
    }

    fn marginals(&self) -> Option<NormalLaw> {
        Some(self.clone())
    }
}

/// Atoms, some of whose elements are not known at all.
#[doc(hidden)]
pub struct PartlyDiffuse<'a> {
    pub atoms: &'a Atoms,
    pub diffuse: &'a [usize],
}

impl StateLaw for PartlyDiffuse<'_> {
    fn summary(&self, state: usize, probabilities: &[f64]) -> (Moments, Vec<f64>) {
        match self.diffuse.contains(&state) {
            true => (DIFFUSE, vec![f64::NAN; probabilities.len()]),
            false => self.atoms.summary(state, probabilities),
        }
    }

    fn atoms(&self) -> Option<Atoms> {
        Some(self.atoms.clone())
    }

    fn diffuse_states(&self) -> Vec<usize> {
        self.diffuse.to_vec()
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

impl Atoms {
    /// The first atom, and the same with these elements moved. Whatever then differs depends on them.
    #[doc(hidden)]
    pub fn with_and_without(&self, moved: &[usize]) -> Columns {
        let mut pair = Columns::default();
        pair.gather(&self.states, &[0, 0]);
        moved.iter().for_each(|state| pair[*state][1] += 0.1 / (*state as f64 + 2.0).sqrt());
        pair
    }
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
        (moments, NormalLaw::quantiles(moments, probabilities))
    }

    fn atoms(&self) -> Option<Atoms> {
        None
    }

    fn normal(&self) -> Option<&pf_kalman::State> {
        Some(self)
    }
}
