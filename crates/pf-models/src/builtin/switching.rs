//! An autoregression that switches between two regimes (Pitt and Shephard 1997, §7.1).

use crate::defaults::{LEVEL_PRIOR, SCALE_PRIOR};
use crate::guess::Sample;
use crate::law::{Chance, Normal};
use crate::special::{ln_add_exp, ln_normal_cdf};
use crate::{
    Adapted, Description, Domain, Model, Prior, Real, Role, Scale, Series, Step, Transition,
};

/// The state is the regime, 1 or 2, and the last observation, which is drawn when it is missing.
pub struct SwitchingAr;

pub struct Params<R> {
    intercepts: [R; 2],
    phi: R,
    sds: [R; 2],
    /// The chance of the first regime: after each regime, and at the start.
    first_after: [Chance<R>; 2],
    first_at_start: Chance<R>,
}

#[inline(always)]
fn by_regime<R: Real>(regime: R, [first, second]: [R; 2]) -> R {
    R::select(regime.below(1.5), first, second)
}

#[inline(always)]
fn regime_where<R: Real>(is_first: R::Mask, like: R) -> R {
    R::select(is_first, like.constant(1.0), like.constant(2.0))
}

impl<R: Real> Params<R> {
    #[inline(always)]
    fn law(&self, regime: R, last_y: R, effect: R) -> Normal<R> {
        Normal::new(
            by_regime(regime, self.intercepts) + self.phi * last_y + effect,
            Scale::new(by_regime(regime, self.sds)),
        )
    }

    /// The logs of the chances of the two regimes, after this one.
    #[inline(always)]
    fn log_chances(&self, regime: R) -> [R; 2] {
        let [first, second] = self.first_after;
        [
            by_regime(regime, [first.log, second.log]),
            by_regime(regime, [first.log_complement, second.log_complement]),
        ]
    }
}

impl Model<2, 2> for SwitchingAr {
    type Params<R: Real> = Params<R>;
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Finite;
    const ADAPTED_NOISE: Option<usize> = Some(1);

    fn describe(&self) -> Description {
        let staying = Prior::beta(8.0, 2.0, 0.0, 1.0);
        Description::new("switching-ar")
            .summary("An autoregression with two regimes")
            .equation("x is a Markov chain on 1 and 2 that stays with probability p11 or p22, from its stationary law")
            .equation("y' = mu_x + phi y + sigma_x eps; the likelihood is given the first observation")
            .parameter("mu1", Domain::REAL, LEVEL_PRIOR)
            .parameter("mu2", Domain::REAL, LEVEL_PRIOR)
            .parameter("phi", Domain::SIGNED_UNIT, Prior::uniform(-1.0, 1.0))
            .parameter("sigma1", Domain::POSITIVE, SCALE_PRIOR)
            .parameter("sigma2", Domain::POSITIVE, SCALE_PRIOR)
            .parameter("p11", Domain::UNIT, staying)
            .parameter("p22", Domain::UNIT, staying)
            .state("x", Domain::REAL, Role::Discrete)
            .unreported_state("last_y", Domain::REAL, Role::Continuous)
            .given_first()
            .needs_observations()
            .has_labels()
            .adaption_jumps()
    }

    /// The labels are arbitrary, so every guess makes the first regime the calmer.
    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        let guess = |phi: f64, shift: f64| {
            let (centre, sd) =
                ((1.0 - phi) * sample.mean(), sample.sd() * (1.0 - phi * phi).sqrt());
            vec![centre + shift * sd, centre - shift * sd, phi, 0.6 * sd, 1.2 * sd, 0.9, 0.85]
        };
        [0.0, 0.5, 0.9]
            .into_iter()
            .flat_map(|phi| [-0.5, 0.0, 0.5].map(|shift| guess(phi, shift)))
            .collect()
    }

    fn relabel(&self, values: &mut [f64]) {
        if values[3] > values[4] {
            [0, 3, 5].into_iter().for_each(|first| values.swap(first, first + 1));
        }
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Params<R> {
        let (leave_first, leave_second) = (1.0 - values[5], 1.0 - values[6]);
        Params {
            intercepts: [values[0], values[1]],
            phi: values[2],
            sds: [values[3], values[4]],
            first_after: [Chance::new(values[5]), Chance::new(leave_second)],
            first_at_start: Chance::new(leave_second / (leave_first + leave_second)),
        }
    }

    /// Only a simulation uses the value before the first, and takes the regime's own mean.
    #[inline(always)]
    fn initial<R: Real>(&self, p: &Params<R>, _: &Step<R>, [choice, _]: [R; 2]) -> [R; 2] {
        let regime = regime_where(p.first_at_start.happens(choice), choice);
        [regime, by_regime(regime, p.intercepts) / (1.0 - p.phi)]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        [regime, earlier_y]: [R; 2],
        [choice, noise]: [R; 2],
    ) -> [R; 2] {
        let last_y = match step.previous(0) {
            Some(y) => regime.constant(y),
            None => p.law(regime, earlier_y, step.previous_effect).at(noise),
        };
        let after = [
            regime_where(p.first_after[0].happens(choice), choice),
            regime_where(p.first_after[1].happens(choice), choice),
        ];
        [by_regime(regime, after), last_y]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        [regime, last_y]: [R; 2],
    ) -> Normal<R> {
        p.law(regime, last_y, step.effect)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        last: Option<[R; 2]>,
        [choice, _]: [R; 2],
    ) -> Adapted<R, 2> {
        // The first observation only starts the state, so there is always a last one.
        let [regime, _] = last.unwrap_or([choice.constant(f64::NAN); 2]);
        let (y, last_y) =
            (choice.constant(step.y()), choice.constant(step.previous(0).unwrap_or(f64::NAN)));
        let [to_first, to_second] = p.log_chances(regime);
        let by_first = to_first + p.law(y.constant(1.0), last_y, step.effect).log_density_at(y);
        let log_predictive = ln_add_exp(
            by_first,
            to_second + p.law(y.constant(2.0), last_y, step.effect).log_density_at(y),
        );
        Adapted {
            log_predictive,
            state: [
                regime_where(ln_normal_cdf(choice).less_than(by_first - log_predictive), choice),
                last_y,
            ],
        }
    }

    fn next_states<R: Real>(
        &self,
        p: &Params<R>,
        step: &Step<R>,
        last: Option<[R; 2]>,
        visit: &mut dyn FnMut(R, [R; 2]),
    ) {
        let logs = last
            .map_or([p.first_at_start.log, p.first_at_start.log_complement], |[regime, _]| {
                p.log_chances(regime)
            });
        for (log, regime) in logs.into_iter().zip([1.0, 2.0]) {
            let state = [regime, step.previous(0).unwrap_or(0.0)];
            visit(log.exp(), state.map(|value| log.constant(value)));
        }
    }
}
