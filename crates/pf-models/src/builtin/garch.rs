//! GARCH(1, 1), observed directly.

use crate::guess::Sample;
use crate::law::Normal;
use crate::{Constraint, Description, Domain, Model, Prior, Real, Role, Series, Step, Transition};

/// For a coefficient that may be 0.
pub const SHARE: Domain = Domain::UNIT.including_low();

/// h′ = beta0 + beta1 y² + beta2 h.
#[derive(Clone, Copy, Debug)]
pub struct Recursion<R> {
    betas: [R; 3],
    /// The unconditional variance.
    pub start: R,
}

impl<R: Real> Recursion<R> {
    /// From the first three values.
    #[inline(always)]
    pub fn leading(values: &[R]) -> Self {
        Self {
            betas: [values[0], values[1], values[2]],
            start: values[0] / (1.0 - (values[1] + values[2])),
        }
    }

    #[inline(always)]
    pub fn next(&self, variance: R, value: R) -> R {
        self.betas[0] + self.betas[1] * value * value + self.betas[2] * variance
    }
}

/// Adds the three coefficients of a [`Recursion`].
pub fn with_recursion(description: Description, prefix: &str) -> Description {
    let [beta0, beta1, beta2] = [0, 1, 2].map(|number| format!("{prefix}beta{number}"));
    description
        .parameter(&beta0, Domain::POSITIVE, Prior::half_normal(1.0))
        .parameter(&beta1, SHARE, Prior::uniform(0.0, 1.0))
        .parameter(&beta2, SHARE, Prior::uniform(0.0, 1.0))
        .constraint(Constraint::SumBelowOne(vec![beta1, beta2]))
}

/// Coefficients from persistent to fleeting, all with this unconditional variance.
pub fn guess_recursion(variance: f64) -> impl Iterator<Item = Vec<f64>> {
    let shares = [(0.04, 0.94), (0.12, 0.8), (0.25, 0.4)];
    shares
        .into_iter()
        .map(move |(beta1, beta2)| vec![variance * (1.0 - beta1 - beta2), beta1, beta2])
}

pub struct Garch;

impl Model for Garch {
    type Params<R: Real> = Recursion<R>;
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Finite;

    fn describe(&self) -> Description {
        let description = Description::new("garch")
            .summary("GARCH(1,1); the state is the variance")
            .equation("x' = beta0 + beta1 y^2 + beta2 x, from beta0 / (1 - beta1 - beta2)")
            .equation("y = sqrt(x) eps")
            .state("x", Domain::POSITIVE, Role::Continuous)
            .derive("volatility")
            .needs_observations()
            .zero_is_singular();
        with_recursion(description, "")
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        guess_recursion(Sample::of(series, 0).map(|y| y * y).mean()).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Recursion<R> {
        Recursion::leading(values)
    }

    #[inline(always)]
    fn initial<R: Real>(&self, recursion: &Recursion<R>, _: &Step<R>, _: [R; 1]) -> [R; 1] {
        [recursion.start]
    }

    /// The noise stands in for a return that is missing.
    #[inline(always)]
    fn transition<R: Real>(
        &self,
        recursion: &Recursion<R>,
        step: &Step<R>,
        [h]: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        let last_return = match step.previous(0) {
            Some(y) => y - step.previous_effect,
            None => h.sqrt() * noise,
        };
        [recursion.next(h, last_return)]
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &Recursion<R>, step: &Step<R>, [h]: [R; 1]) -> Normal<R> {
        Normal::with_variance(step.effect, h)
    }

    fn next_states<R: Real>(
        &self,
        recursion: &Recursion<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        visit: &mut dyn FnMut(R, [R; 1]),
    ) {
        let [certain, unused] = [1.0, f64::NAN].map(|value| recursion.start.constant(value));
        let next = |last| self.transition(recursion, step, last, [unused]);
        visit(certain, last.map_or([recursion.start], next));
    }
}
