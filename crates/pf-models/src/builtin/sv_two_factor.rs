//! Two volatility factors with leverage and heavy tails (Scharth and Kohn, §4.1).

use super::ar1::Ar1;
use super::sv::{
    DEGREES_OF_FREEDOM, DEGREES_OF_FREEDOM_PRIOR, PERSISTENCE_PRIOR, VOLATILITY_SHOCK_PRIOR,
};
use super::sv_variants::bounded;
use crate::defaults::{CORRELATION_PRIOR, LEVEL_PRIOR};
use crate::guess::Sample;
use crate::law::{Normal, StudentT, Tails};
use crate::{
    Constraint, Description, Domain, Model, Nesting, Prior, Real, Series, Step, Transition,
};

/// With `HEAVY`, the factors' own shocks are Student's t too.
pub struct TwoFactorSv<const HEAVY: bool>;

pub struct Params<R> {
    level: R,
    factors: [Factor<R>; 2],
    returns: Tails<R>,
    shocks: Tails<R>,
}

struct Factor<R> {
    state: Ar1<R>,
    /// sigma rho: the next value's response to this return's shock.
    response: R,
    /// sigma √(1 − rho²).
    own_sd: R,
}

impl<R: Real> Factor<R> {
    #[inline(always)]
    fn new(phi: R, sigma: R, rho: R) -> Self {
        let state = Ar1::new(phi.constant(0.0), phi, sigma);
        Self { state, response: sigma * rho, own_sd: sigma * (1.0 - rho * rho).sqrt() }
    }

    #[inline(always)]
    fn next(&self, x: R, return_shock: R, own_shock: R) -> R {
        self.state.phi * x + self.response * return_shock + self.own_sd * own_shock
    }
}

impl<const HEAVY: bool> Model<2, 4> for TwoFactorSv<HEAVY> {
    type Params<R: Real> = Params<R>;
    type Observation<R: Real> = StudentT<R>;
    const TRANSITION: Transition = if HEAVY { Transition::StudentT } else { Transition::Gaussian };
    const SHOCKS: usize = 2;

    fn describe(&self) -> Description {
        let (name, summary, shocks) = if HEAVY {
            (
                "sv2-t",
                "Two volatility factors with heavy-tailed shocks",
                "Student's t with nu_state degrees of freedom and variance 1",
            )
        } else {
            ("sv2", "Two volatility factors, with leverage and heavy-tailed returns", "normal")
        };
        let mut description = Description::new(name)
            .summary(summary)
            .equation("y = exp((c + x1 + x2)/2) eps, where eps is Student's t with nu degrees of freedom and variance 1")
            .equation(&format!("xi' = phii xi + sigmai (rhoi eps + sqrt(1 - rhoi^2) etai), where etai is {shocks}"))
            .equation("each xi starts from N(0, sigmai^2 / (1 - phii^2))")
            .parameter("c", Domain::REAL, LEVEL_PRIOR);
        for (factor, persistence) in [(1, PERSISTENCE_PRIOR), (2, Prior::beta(4.0, 1.5, -1.0, 1.0))]
        {
            description = description
                .parameter(&format!("phi{factor}"), Domain::SIGNED_UNIT, persistence)
                .parameter(&format!("sigma{factor}"), Domain::POSITIVE, VOLATILITY_SHOCK_PRIOR)
                .parameter(&format!("rho{factor}"), Domain::SIGNED_UNIT, CORRELATION_PRIOR);
        }
        for name in &["nu", "nu_state"][..if HEAVY { 2 } else { 1 }] {
            description = description.parameter(name, DEGREES_OF_FREEDOM, DEGREES_OF_FREEDOM_PRIOR);
        }
        if HEAVY {
            description = description.nesting("sv2", Nesting::Boundary);
        }
        description
            .nesting("sv", Nesting::Unidentified)
            .nesting("sv-t", Nesting::Unidentified)
            .derive("volatility")
            .constraint(Constraint::Increasing(vec!["phi2".into(), "phi1".into()]))
            .needs_observations()
            .zero_is_singular()
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let level = 2.0 * Sample::of(series, 0).spread_about(0.0).ln();
        let guess = |[phi1, sigma1, phi2, sigma2]: [f64; 4], rho: f64| {
            [level, phi1, sigma1, rho, phi2, sigma2, rho, 12.0, 10.0][..if HEAVY { 9 } else { 8 }]
                .to_vec()
        };
        let shapes = [[0.99, 0.08, 0.85, 0.15], [0.97, 0.2, 0.5, 0.3]];
        shapes.into_iter().flat_map(|shape| [guess(shape, 0.0), guess(shape, -0.4)]).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, v: &[R]) -> Params<R> {
        Params {
            level: v[0],
            factors: [Factor::new(v[1], v[2], v[3]), Factor::new(v[4], v[5], v[6])],
            returns: Tails::new(v[7]),
            shocks: Tails::new(v[v.len() - 1]),
        }
    }

    #[inline(always)]
    fn shock_tails<R: Real>(&self, p: &Params<R>) -> Option<Tails<R>> {
        HEAVY.then_some(p.shocks)
    }

    #[inline(always)]
    fn initial<R: Real>(&self, p: &Params<R>, _: &Step<R>, noise: [R; 2]) -> [R; 2] {
        [p.factors[0].state.stationary().at(noise[0]), p.factors[1].state.stationary().at(noise[1])]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        [x1, x2]: [R; 2],
        noise: [R; 4],
    ) -> [R; 2] {
        let shock = match step.previous(0) {
            Some(y) => {
                let law = Normal::with_log_variance(step.previous_effect, p.level + x1 + x2);
                bounded(law.standardized(x1.constant(y)))
            }
            None => p.returns.at(noise[2], noise[3]),
        };
        [p.factors[0].next(x1, shock, noise[0]), p.factors[1].next(x2, shock, noise[1])]
    }

    #[inline(always)]
    fn observation<R: Real>(&self, p: &Params<R>, step: &Step<R>, [x1, x2]: [R; 2]) -> StudentT<R> {
        StudentT::new(Normal::with_log_variance(step.effect, p.level + x1 + x2), p.returns)
    }
}
