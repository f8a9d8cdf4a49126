//! A model with its description and its parameters, as the SIMD loops and the scalar methods both use it.

use crate::law::Law;
use crate::{Abilities, Description, Model, Real, Row, Step, Transition};

pub struct Adapter<M, const STATES: usize, const NOISE: usize> {
    pub model: M,
    pub description: Description,
}

impl<M: Model<D, N>, const D: usize, const N: usize> Adapter<M, D, N> {
    /// The one source of the description's flags and of the traits that a bound model gives.
    pub const ABILITIES: Abilities = Abilities {
        columns: M::Observation::<f64>::COLUMNS,
        noise: M::SHOCKS,
        transition: M::TRANSITION,
        density: M::Observation::<f64>::DENSITY,
        linear_gaussian: M::LINEAR_OBSERVATION && matches!(M::TRANSITION, Transition::Linear),
        adapted: M::ADAPTED_NOISE.is_some(),
        observation_noise: M::Observation::<f64>::DRAW_NOISE,
        distribution: M::Observation::<f64>::DISTRIBUTION,
        discrete: M::Observation::<f64>::DISCRETE,
        trials: M::Observation::<f64>::TRIALS,
    };

    #[inline(always)]
    pub fn settings<R: Real>(&self, zero: R, values: &[R]) -> Settings<M::Params<R>, R> {
        let (own, coefficients) = values.split_at(values.len() - self.description.regressors.len());
        Settings { params: self.model.params(own), coefficients: coefficients.to_vec(), zero }
    }
}

/// The model's parameters and the regressors' coefficients, for one kind of number.
pub struct Settings<P, R> {
    pub params: P,
    coefficients: Vec<R>,
    zero: R,
}

impl<P, R: Real> Settings<P, R> {
    #[inline(always)]
    pub fn step<'a>(&self, row: Row<'a>, substep: usize, dt: f64) -> Step<'a, R> {
        let (effect, previous_effect) =
            (self.effect(row.regressors()), self.effect(row.previous_regressors()));
        Step { row, effect, previous_effect, substep, dt }
    }

    #[inline(always)]
    fn effect(&self, regressors: &[f64]) -> R {
        let mut sum = self.zero.constant(0.0);
        for (&coefficient, &regressor) in self.coefficients.iter().zip(regressors) {
            sum = sum + coefficient * regressor;
        }
        sum
    }
}

/// The step by which slopes of linear formulas are measured. It is a power of two so large that
/// the intercept is lost in rounding, and the slope comes out exact.
pub const FAR: f64 = f64::from_bits((1023 + 200) << 52);

/// The vector that is [`FAR`] in one element and 0 in the others.
#[inline(always)]
pub fn far_along<R: Real, const SIZE: usize>(zero: R, element: usize) -> [R; SIZE] {
    let mut vector = [zero; SIZE];
    vector[element] = zero.constant(FAR);
    vector
}
