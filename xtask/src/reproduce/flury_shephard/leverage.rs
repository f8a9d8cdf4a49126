//! The model of §4.3 in the paper's own parameters, with the priors of its Table 4.

use pf_models::law::Normal;
use pf_models::{Description, Domain, Model, Prior, Real, Series, Step, Transition};

/// y = mu + exp(beta0 + beta1 x) ε and x′ = phi x + η, where ε and η have the correlation rho.
pub struct Leverage;

impl Model for Leverage {
    type Params<R: Real> = [R; 5];
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Gaussian;

    fn describe(&self) -> Description {
        Description::new("leverage")
            .parameter("mu", Domain::REAL, Prior::normal(0.0, 0.1))
            .parameter("beta0", Domain::REAL, Prior::normal(0.0, 0.3))
            .parameter("beta1", Domain::REAL, Prior::normal(0.0, 0.3))
            .parameter("phi", Domain::SIGNED_UNIT, Prior::normal(0.975, 0.02))
            .parameter("rho", Domain::SIGNED_UNIT, Prior::normal(-0.6, 0.3))
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        vec![vec![0.0, 0.0, 0.08, 0.975, -0.6]]
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> [R; 5] {
        [values[0], values[1], values[2], values[3], values[4]]
    }

    #[inline(always)]
    fn initial<R: Real>(&self, &[.., phi, _]: &[R; 5], _: &Step<R>, [noise]: [R; 1]) -> [R; 1] {
        [noise / (1.0 - phi * phi).sqrt()]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        params: &[R; 5],
        step: &Step<R>,
        [x]: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        let [.., phi, rho] = *params;
        let Some(y) = step.previous(0) else { return [phi * x + noise] };
        let shock = self.observation(params, step, [x]).standardized(x.constant(y));
        [phi * x + rho * shock.at_least(-1e30).at_most(1e30) + (1.0 - rho * rho).sqrt() * noise]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        &[mu, beta0, beta1, ..]: &[R; 5],
        _: &Step<R>,
        [x]: [R; 1],
    ) -> Normal<R> {
        Normal::with_log_variance(mu, 2.0 * (beta0 + beta1 * x))
    }
}
