//! From a [`Model`], written for one particle, to a [`Family`] that acts on clouds.

mod kernels;
mod scalar;

use crate::law::Law;
use crate::{Abilities, CloudModel, Columns, Description, Domain, Error, Family, Model, Prior};
use crate::{Real, Role, Row, Series, Step, Transition};
use kernels::Bound;
use pf_num::dispatch;

/// Compiles a model for every instruction set, behind the interface that filters take.
///
/// # Panics
/// If the model's description names some states, but not `STATES` of them.
pub fn family<M, const STATES: usize, const NOISE: usize>(model: M) -> Box<dyn Family>
where
    M: Model<STATES, NOISE>,
{
    with_regressors(model, &[])
}

/// Like [`family`], with a coefficient `beta_NAME` for each regressor, after the model's own
/// parameters. Their combined effect reaches the model as [`Step::effect`].
pub fn with_regressors<M, const STATES: usize, const NOISE: usize>(
    model: M,
    regressors: &[String],
) -> Box<dyn Family>
where
    M: Model<STATES, NOISE>,
{
    let mut description = complete(model.describe(), STATES, regressors);
    description.abilities = Adapter::<M, STATES, NOISE>::ABILITIES;
    Box::new(Adapter { model, description })
}

fn complete(mut description: Description, states: usize, regressors: &[String]) -> Description {
    if description.states.is_empty() {
        for number in 1..=states {
            let name = if states == 1 { "x".into() } else { format!("x{number}") };
            description = description.state(&name, Domain::REAL, Role::Continuous);
        }
    }
    assert_eq!(
        description.states.len(),
        states,
        "`{}` must name every state or none",
        description.name
    );
    for name in regressors {
        description =
            description.parameter(&format!("beta_{name}"), Domain::REAL, Prior::normal(0.0, 10.0));
    }
    Description { regressors: regressors.to_vec(), ..description }
}

struct Adapter<M, const STATES: usize, const NOISE: usize> {
    model: M,
    description: Description,
}

impl<M: Model<D, N>, const D: usize, const N: usize> Family for Adapter<M, D, N> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let mut guesses = self.model.guesses(series);
        guesses
            .iter_mut()
            .for_each(|guess| guess.extend(self.description.regressors.iter().map(|_| 0.0)));
        guesses
    }

    fn relabel(&self, values: &mut [f64]) {
        self.model.relabel(values);
    }

    fn bind(&self, values: &Columns) -> Result<Box<dyn CloudModel + '_>, Error> {
        Ok(dispatch!(simd => Box::new(Bound::new(self, simd, values)) as Box<dyn CloudModel>))
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        M::Observation::<f64>::check(row)?;
        self.model.check_row(row)
    }
}

impl<M: Model<D, N>, const D: usize, const N: usize> Adapter<M, D, N> {
    /// The one source of the description's flags and of the traits that a bound model gives.
    const ABILITIES: Abilities = Abilities {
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
    fn settings<R: Real>(&self, zero: R, values: &[R]) -> Settings<M::Params<R>, R> {
        let (own, coefficients) = values.split_at(values.len() - self.description.regressors.len());
        Settings { params: self.model.params(own), coefficients: coefficients.to_vec(), zero }
    }
}

/// The model's parameters and the regressors' coefficients, for one kind of number.
struct Settings<P, R> {
    params: P,
    coefficients: Vec<R>,
    zero: R,
}

impl<P, R: Real> Settings<P, R> {
    #[inline(always)]
    fn step<'a>(&self, row: Row<'a>, substep: usize, dt: f64) -> Step<'a, R> {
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
const FAR: f64 = f64::from_bits((1023 + 200) << 52);

/// The vector that is [`FAR`] in one element and 0 in the others.
#[inline(always)]
fn far_along<R: Real, const SIZE: usize>(zero: R, element: usize) -> [R; SIZE] {
    let mut vector = [zero; SIZE];
    vector[element] = zero.constant(FAR);
    vector
}
