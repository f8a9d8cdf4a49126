//! Stochastic volatility, with normal and with heavy-tailed returns.

use super::ar1::{AR1_EQUATION, Ar1, ar1_state, guess_ar1};
use crate::defaults::LEVEL_PRIOR;
use crate::guess::{Sample, followed_by};
use crate::law::{Normal, StudentT, Tails};
use crate::{Description, Domain, Model, Nesting, Prior, Real, Series, Step};

pub const PERSISTENCE_PRIOR: Prior = Prior::beta(20.0, 1.5, -1.0, 1.0);
pub const VOLATILITY_SHOCK_PRIOR: Prior = Prior::half_normal(1.0);
pub const DEGREES_OF_FREEDOM: Domain = Domain::between(2.0, f64::INFINITY);
pub const DEGREES_OF_FREEDOM_PRIOR: Prior = Prior::gamma(2.0, 0.1);

/// A model whose first parameters are those of an autoregressive log-variance.
pub fn describe_sv(name: &str, summary: &str, observation: &str) -> Description {
    Description::new(name)
        .summary(summary)
        .equation(AR1_EQUATION)
        .equation(observation)
        .parameter("mu", Domain::REAL, LEVEL_PRIOR)
        .parameter("phi", Domain::SIGNED_UNIT, PERSISTENCE_PRIOR)
        .parameter("sigma", Domain::POSITIVE, VOLATILITY_SHOCK_PRIOR)
        .derive("volatility")
        .zero_is_singular()
}

/// Values of mu, phi and sigma that match the mean size of the returns about `centre`.
pub fn guess_sv(returns: &Sample, centre: f64) -> Vec<Vec<f64>> {
    let log_variance = 2.0 * returns.spread_about(centre).ln();
    [0.5, 1.1].into_iter().flat_map(|sd| guess_ar1(log_variance - 0.25 * sd * sd, sd)).collect()
}

pub struct Sv;

impl Model for Sv {
    type Params<R: Real> = Ar1<R>;
    type Observation<R: Real> = Normal<R>;
    ar1_state!();

    fn describe(&self) -> Description {
        describe_sv("sv", "Stochastic volatility", "y = exp(x/2) eps")
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        guess_sv(&Sample::of(series, 0), 0.0)
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Ar1<R> {
        Ar1::leading(values)
    }

    #[inline(always)]
    fn observation<R: Real>(&self, _: &Ar1<R>, step: &Step<R>, [x]: [R; 1]) -> Normal<R> {
        Normal::with_log_variance(step.effect, x)
    }
}

pub struct SvT;

impl Model for SvT {
    type Params<R: Real> = (Ar1<R>, Tails<R>);
    type Observation<R: Real> = StudentT<R>;
    ar1_state!(0);

    fn describe(&self) -> Description {
        let observation =
            "y = exp(x/2) eps, where eps is Student's t with nu degrees of freedom and variance 1";
        describe_sv("sv-t", "Stochastic volatility with heavy-tailed returns", observation)
            .parameter("nu", DEGREES_OF_FREEDOM, DEGREES_OF_FREEDOM_PRIOR)
            .nesting("sv", Nesting::Boundary)
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        followed_by(guess_sv(&Sample::of(series, 0), 0.0), &[10.0])
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        (Ar1::leading(values), Tails::new(values[3]))
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        (_, tails): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> StudentT<R> {
        StudentT::new(Normal::with_log_variance(step.effect, x), *tails)
    }
}
