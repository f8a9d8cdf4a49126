//! The autoregressive state that most of the models share, and their usual priors.

use crate::defaults::{LEVEL_PRIOR, SCALE_PRIOR};
use crate::{Description, Domain, Gaussian, Prior, Real};

pub const AR1_EQUATION: &str = "x' = mu + phi (x - mu) + sigma eta, from its stationary law";

/// x′ = mu + phi (x − mu) + sigma η.
#[derive(Clone, Copy, Debug)]
pub struct Ar1<R> {
    pub mu: R,
    pub phi: R,
    pub sigma: R,
    stationary_sd: R,
}

impl<R: Real> Ar1<R> {
    #[inline(always)]
    pub fn new(mu: R, phi: R, sigma: R) -> Self {
        Self { mu, phi, sigma, stationary_sd: sigma / ((1.0 - phi) * (1.0 + phi)).sqrt() }
    }

    /// From the first three values.
    #[inline(always)]
    pub fn leading(values: &[R]) -> Self {
        Self::new(values[0], values[1], values[2])
    }

    #[inline(always)]
    pub fn stationary(&self) -> Gaussian<R> {
        Gaussian { mean: self.mu, sd: self.stationary_sd }
    }

    #[inline(always)]
    pub fn after(&self, x: R) -> Gaussian<R> {
        Gaussian { mean: self.phi.mul_add(x - self.mu, self.mu), sd: self.sigma }
    }

    /// The law of the state, given the last one if there is one.
    #[inline(always)]
    pub fn given(&self, last: Option<[R; 1]>) -> Gaussian<R> {
        match last {
            Some([x]) => self.after(x),
            None => self.stationary(),
        }
    }
}

/// Adds the parameters of an autoregression of any persistence.
pub fn with_ar1(description: Description, suffix: &str) -> Description {
    description
        .parameter(&format!("mu{suffix}"), Domain::REAL, LEVEL_PRIOR)
        .parameter(&format!("phi{suffix}"), Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0))
        .parameter(&format!("sigma{suffix}"), Domain::POSITIVE, SCALE_PRIOR)
}

/// A model whose state is such an autoregression.
pub fn describe_ar1(name: &str, summary: &str) -> Description {
    with_ar1(Description::new(name).summary(summary).equation(AR1_EQUATION), "")
}

/// Values of mu, phi and sigma from persistent to alternating, all with this stationary law.
pub fn guess_ar1(mean: f64, sd: f64) -> impl Iterator<Item = Vec<f64>> {
    [0.98, 0.9, 0.5, -0.5]
        .into_iter()
        .map(move |phi: f64| vec![mean, phi, sd * (1.0 - phi * phi).sqrt()])
}

/// Defines the start and the transition of a model whose state is the [`Ar1`] at `params.$path`.
macro_rules! ar1_state {
    ($($path:tt)*) => {
        const TRANSITION: crate::Transition = crate::Transition::Linear;

        #[inline(always)]
        fn initial<R: Real>(&self, params: &Self::Params<R>, _: &Step<R>, [noise]: [R; 1]) -> [R; 1] {
            [params$(.$path)*.stationary().at(noise)]
        }

        #[inline(always)]
        fn transition<R: Real>(&self, params: &Self::Params<R>, _: &Step<R>, [x]: [R; 1], [noise]: [R; 1]) -> [R; 1] {
            [params$(.$path)*.after(x).at(noise)]
        }
    };
}
pub(super) use ar1_state;
