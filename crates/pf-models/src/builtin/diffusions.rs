//! Diffusions that revert to a level theta at the rate k, with shocks whose variance xi scales.

use crate::defaults::{LEVEL_PRIOR, SCALE_PRIOR, seen_with_noise};
use crate::diffusion::{Diffusion, check_gap, guess_rates, substeps};
use crate::guess::{SIGNAL_SHARES, Sample};
use crate::law::Normal;
use crate::{
    Adapted, Description, Domain, Gaussian, Model, Prior, Real, Row, Scale, Series, Step,
    Transition, quantile,
};

fn describe(name: &str, summary: &str, shock: &str, level: Domain) -> Description {
    Description::new(name)
        .summary(summary)
        .equation(&format!(
            "dx = k (theta - x) dt + {shock} dW, by Euler steps from its stationary law"
        ))
        .parameter("k", Domain::POSITIVE, Prior::half_normal(1.0))
        .parameter("theta", level, if level == Domain::REAL { LEVEL_PRIOR } else { SCALE_PRIOR })
        .parameter("xi", Domain::POSITIVE, Prior::half_normal(1.0))
}

pub struct Nelson;

impl Diffusion<3> for Nelson {
    const STATIONARY: bool = true;

    fn describe(&self) -> Description {
        describe("nelson", "The continuous-time limit of GARCH", "sqrt(xi) x", Domain::POSITIVE)
    }

    #[inline(always)]
    fn drift<R: Real>(&self, [k, theta, _]: [R; 3], v: R) -> R {
        k * (theta - v)
    }

    #[inline(always)]
    fn diffusion<R: Real>(&self, [_, _, xi]: [R; 3], v: R) -> R {
        xi.sqrt() * v
    }

    /// Inverse gamma, with shape 1 + 2k/xi and scale 2k theta/xi.
    #[inline(always)]
    fn stationary<R: Real>(&self, [k, theta, xi]: [R; 3], noise: R) -> R {
        2.0 * k * theta / xi / (1.0 + 2.0 * k / xi).zip_map(-noise, quantile::gamma)
    }

    fn guess(&self, mean: f64, sd: f64, rate: f64) -> [f64; 3] {
        [rate, mean, 2.0 * rate / (1.0 + (mean / sd).powi(2))]
    }
}

/// Feller's process, under the name of the model that uses it.
pub struct SquareRoot(pub &'static str);

impl Diffusion<3> for SquareRoot {
    const STATIONARY: bool = true;
    const NOT_NEGATIVE: bool = true;

    fn describe(&self) -> Description {
        let summary = if self.0 == "heston" {
            "A square-root diffusion as the variance"
        } else {
            "A square-root diffusion seen with noise"
        };
        describe(self.0, summary, "sqrt(xi x)", Domain::POSITIVE)
    }

    #[inline(always)]
    fn drift<R: Real>(&self, [k, theta, _]: [R; 3], x: R) -> R {
        k * (theta - x)
    }

    #[inline(always)]
    fn diffusion<R: Real>(&self, [_, _, xi]: [R; 3], x: R) -> R {
        xi.sqrt() * x.sqrt()
    }

    /// Gamma, with shape 2k theta/xi and scale xi/2k.
    #[inline(always)]
    fn stationary<R: Real>(&self, [k, theta, xi]: [R; 3], noise: R) -> R {
        xi / (2.0 * k) * (2.0 * k * theta / xi).zip_map(noise, quantile::gamma)
    }

    fn guess(&self, mean: f64, sd: f64, rate: f64) -> [f64; 3] {
        [rate, mean, 2.0 * rate * sd * sd / mean]
    }
}

#[inline(always)]
fn stationary_ou<R: Real>([k, theta, xi]: [R; 3]) -> Gaussian<R> {
    Gaussian { mean: theta, sd: (xi / (2.0 * k)).sqrt() }
}

pub struct LogOu;

impl Diffusion<3> for LogOu {
    const STATIONARY: bool = true;
    const LOG_VARIANCE: bool = true;

    fn describe(&self) -> Description {
        describe(
            "log-ou",
            "An Ornstein-Uhlenbeck process as the log-variance",
            "sqrt(xi)",
            Domain::REAL,
        )
    }

    #[inline(always)]
    fn drift<R: Real>(&self, [k, theta, _]: [R; 3], x: R) -> R {
        k * (theta - x)
    }

    #[inline(always)]
    fn diffusion<R: Real>(&self, [_, _, xi]: [R; 3], _: R) -> R {
        xi.sqrt()
    }

    #[inline(always)]
    fn stationary<R: Real>(&self, params: [R; 3], noise: R) -> R {
        stationary_ou(params).at(noise)
    }

    fn guess(&self, mean: f64, sd: f64, rate: f64) -> [f64; 3] {
        [rate, mean, 2.0 * rate * sd * sd]
    }
}

/// Its Euler steps are linear, so they are composed into one, and the model gets every method.
pub struct OuNoise {
    pub substeps: usize,
}

impl OuNoise {
    #[inline(always)]
    fn given<R: Real>(
        &self,
        [k, theta, xi]: [R; 3],
        row: &Row,
        last: Option<[R; 1]>,
    ) -> Gaussian<R> {
        let Some([x]) = last else { return stationary_ou([k, theta, xi]) };
        let mut steps = substeps(self.substeps, row);
        let dt = row.gap() / steps as f64;
        // Each pair is a persistence and a variance. `doubled` covers 1, 2, 4, … steps in turn.
        let (mut total, mut doubled) =
            ((k.constant(1.0), k.constant(0.0)), (1.0 - k * dt, xi * dt));
        while steps > 0 {
            if steps % 2 == 1 {
                total = (total.0 * doubled.0, total.1 * doubled.0.square() + doubled.1);
            }
            doubled = (doubled.0.square(), doubled.1 * (doubled.0.square() + 1.0));
            steps /= 2;
        }
        Gaussian { mean: theta + total.0 * (x - theta), sd: total.1.sqrt() }
    }
}

impl Model for OuNoise {
    type Params<R: Real> = ([R; 3], Scale<R>);
    type Observation<R: Real> = Normal<R>;
    const TRANSITION: Transition = Transition::Linear;
    const LINEAR_OBSERVATION: bool = true;
    const ADAPTED_NOISE: Option<usize> = Some(1);

    fn describe(&self) -> Description {
        seen_with_noise(describe(
            "ou-noise",
            "An Ornstein-Uhlenbeck process seen with noise",
            "sqrt(xi)",
            Domain::REAL,
        ))
        .continuous_time()
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        let (mean, sd) = (sample.mean(), sample.sd());
        let guess = |share: f64, rate: f64| {
            [&LogOu.guess(mean, sd * share.sqrt(), rate)[..], &[sd * (1.0 - share).sqrt()]].concat()
        };
        guess_rates(series)
            .into_iter()
            .flat_map(|rate| SIGNAL_SHARES.map(|share| guess(share, rate)))
            .collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        ([values[0], values[1], values[2]], Scale::new(values[3]))
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        check_gap(self.substeps, row)
    }

    #[inline(always)]
    fn initial<R: Real>(
        &self,
        &(process, _): &Self::Params<R>,
        _: &Step<R>,
        [noise]: [R; 1],
    ) -> [R; 1] {
        [stationary_ou(process).at(noise)]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        &(process, _): &Self::Params<R>,
        step: &Step<R>,
        last: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        [self.given(process, step, Some(last)).at(noise)]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        &(_, scale): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
    ) -> Normal<R> {
        Normal::new(x + step.effect, scale)
    }

    #[inline(always)]
    fn adapt<R: Real>(
        &self,
        &(process, scale): &Self::Params<R>,
        step: &Step<R>,
        last: Option<[R; 1]>,
        [noise, _]: [R; 2],
    ) -> Adapted<R, 1> {
        self.given(process, step, last).seen_with_noise(step.y() - step.effect, scale.sd(), noise)
    }
}
