//! `sv` as a user would write it, in a crate of their own.

use pf_models::law::Normal;
use pf_models::{Description, Domain, Model, Prior, Real, Series, Step, Transition};

/// Stochastic volatility, with the parameters mu, phi and sigma.
pub struct OwnSv;

impl Model for OwnSv {
    type Params<R: Real> = [R; 3];
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Linear;

    fn describe(&self) -> Description {
        Description::new("own-sv")
            .parameter("mu", Domain::REAL, Prior::normal(0.0, 10.0))
            .parameter("phi", Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0))
            .parameter("sigma", Domain::POSITIVE, Prior::half_normal(1.0))
    }

    fn guesses(&self, _: &Series) -> Vec<Vec<f64>> {
        vec![vec![0.0, 0.9, 0.3]]
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> [R; 3] {
        [values[0], values[1], values[2]]
    }

    #[inline(always)]
    fn initial<R: Real>(&self, &[mu, phi, sigma]: &[R; 3], _: &Step<R>, [noise]: [R; 1]) -> [R; 1] {
        [mu + sigma / (1.0 - phi * phi).sqrt() * noise]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        &[mu, phi, sigma]: &[R; 3],
        _: &Step<R>,
        [x]: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        [mu + phi * (x - mu) + sigma * noise]
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &[R; 3], _: &Step<R>, [x]: [R; 1]) -> Normal<R> {
        Normal::with_log_variance(x.constant(0.0), x)
    }
}
