//! Linear Gaussian models of one number.

use super::ar1::{Ar1, ar1_state, describe_ar1, guess_ar1};
use crate::defaults::{LEVEL_PRIOR, SCALE_PRIOR, seen_with_noise};
use crate::guess::{SIGNAL_SHARES, Sample, followed_by};
use crate::law::Normal;
use crate::{Adapted, Description, Domain, Gaussian, Model, Real, Scale, Series, Step, Transition};

pub struct Ar1Noise;

impl Model for Ar1Noise {
    type Params<R: Real> = (Ar1<R>, Scale<R>);
    type Observation<R: Real> = Normal<R>;
    const LINEAR_OBSERVATION: bool = true;
    const ADAPTED_NOISE: Option<usize> = Some(1);
    ar1_state!(0);

    fn describe(&self) -> Description {
        seen_with_noise(describe_ar1("ar1-noise", "An autoregression seen with noise"))
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        let (mean, sd) = (sample.mean(), sample.sd());
        let with_share = |share: f64| {
            followed_by(guess_ar1(mean, sd * share.sqrt()), &[sd * (1.0 - share).sqrt()])
        };
        SIGNAL_SHARES.into_iter().flat_map(with_share).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        (Ar1::leading(values), Scale::new(values[3]))
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        (_, scale): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> Normal<R> {
        Normal::new(x + step.effect, *scale)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        (state, scale): &Self::Params<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        state.given(last).seen_with_noise(step.y() - step.effect, scale.sd(), noise)
    }
}

pub struct LocalLevel;

impl Model for LocalLevel {
    type Params<R: Real> = (R, Scale<R>);
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Linear;
    const LINEAR_OBSERVATION: bool = true;
    const ADAPTED_NOISE: Option<usize> = Some(1);

    fn describe(&self) -> Description {
        let walk = Description::new("local-level")
            .summary("A random walk seen with noise")
            .equation("x' = x + sigma eta, from a diffuse start: the likelihood is given the first observation")
            .parameter("sigma", Domain::POSITIVE, SCALE_PRIOR)
            .given_first();
        seen_with_noise(walk)
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sd = Sample::of(series, 0).differences().sd();
        let with_share = |share: f64| vec![sd * share.sqrt(), sd * (0.5 * (1.0 - share)).sqrt()];
        [0.001].into_iter().chain(SIGNAL_SHARES).map(with_share).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        (values[0], Scale::new(values[1]))
    }

    /// The state given the first observation. A simulation has none yet, and starts at 0.
    #[inline(always)]
    fn initial<R: Real>(
        &self,
        (_, scale): &Self::Params<R>,
        step: &Step<R>,
        [noise]: [R; 1],
    ) -> [R; 1] {
        [if step.y().is_nan() {
            noise.constant(0.0)
        } else {
            step.y() - step.effect + scale.sd() * noise
        }]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        (sigma, _): &Self::Params<R>,
        _: &Step<R>,
        [x]: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        [x + *sigma * noise]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        (_, scale): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> Normal<R> {
        Normal::new(x + step.effect, *scale)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        (sigma, scale): &Self::Params<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        // The first observation only starts the state, so there is always a last one.
        let [mean] = last.unwrap_or([noise.constant(f64::NAN)]);
        Gaussian { mean, sd: *sigma }.seen_with_noise(step.y() - step.effect, scale.sd(), noise)
    }
}

pub struct StaticMean;

impl Model<1, 0> for StaticMean {
    type Params<R: Real> = (Gaussian<R>, Scale<R>);
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Linear;
    const LINEAR_OBSERVATION: bool = true;
    const ADAPTED_NOISE: Option<usize> = Some(1);

    fn describe(&self) -> Description {
        let constant = Description::new("static-mean")
            .summary("An unknown constant seen with noise")
            .equation("x ~ N(mu0, sigma0^2), and never moves")
            .parameter("mu0", Domain::REAL, LEVEL_PRIOR)
            .parameter("sigma0", Domain::POSITIVE, SCALE_PRIOR);
        seen_with_noise(constant)
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        vec![vec![sample.mean(), sample.sd(), sample.sd()]]
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        (Gaussian { mean: values[0], sd: values[1] }, Scale::new(values[2]))
    }

    #[inline(always)]
    fn initial<R: Real>(
        &self,
        (start, _): &Self::Params<R>,
        _: &Step<R>,
        [noise]: [R; 1],
    ) -> [R; 1] {
        [start.at(noise)]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        _: &Self::Params<R>,
        _: &Step<R>,
        state: [R; 1],
        _: [R; 0],
    ) -> [R; 1] {
        state
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        (_, scale): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> Normal<R> {
        Normal::new(x + step.effect, *scale)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        (start, scale): &Self::Params<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        let law = match last {
            Some([x]) => Gaussian { mean: x, sd: x.constant(0.0) },
            None => *start,
        };
        law.seen_with_noise(step.y() - step.effect, scale.sd(), noise)
    }
}
