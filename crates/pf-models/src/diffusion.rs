//! Models in continuous time, from a drift and a diffusion function, by Euler steps.
//!
//! ```
//! use pf_models::diffusion::{Diffusion, Volatility};
//! use pf_models::{Description, Domain, Prior, Real, family};
//!
//! /// dv = k v (theta − v) dt + sigma v^(3/2) dW.
//! struct ThreeHalves;
//!
//! impl Diffusion<3> for ThreeHalves {
//!     fn describe(&self) -> Description {
//!         let add = |model: Description, name| model.parameter(name, Domain::POSITIVE, Prior::half_normal(1.0));
//!         ["k", "theta", "sigma"].into_iter().fold(Description::new("three-halves"), add)
//!     }
//!
//!     #[inline(always)]
//!     fn drift<R: Real>(&self, [k, theta, _]: [R; 3], v: R) -> R {
//!         k * v * (theta - v)
//!     }
//!
//!     #[inline(always)]
//!     fn diffusion<R: Real>(&self, [_, _, sigma]: [R; 3], v: R) -> R {
//!         sigma * v * v.sqrt()
//!     }
//! }
//!
//! let model = family(Volatility::new(ThreeHalves, 20));
//! let names: Vec<&str> = model.description().parameters.iter().map(|p| &*p.name).collect();
//! assert_eq!(names, ["k", "theta", "sigma", "start", "mean", "beta", "rho"]);
//! ```

use crate::defaults::{CORRELATION_PRIOR, LEVEL_PRIOR, seen_with_noise};
use crate::guess::{SIGNAL_SHARES, Sample, followed_by};
use crate::law::Normal;
use crate::{Description, Domain, Model, Real, Role, Row, Scale, Series, Step};

/// dx = drift dt + diffusion dW, with `PARAMS` parameters.
pub trait Diffusion<const PARAMS: usize>: Send + Sync + 'static {
    /// Whether [`stationary`](Self::stationary) is defined. If not, the first state is a further
    /// parameter, `start`.
    const STATIONARY: bool = false;

    /// As a volatility, the state is the log of the variance, and not the variance.
    const LOG_VARIANCE: bool = false;

    /// A negative state counts as 0 in the drift and the diffusion function (full truncation). A
    /// variance always does.
    const NOT_NEGATIVE: bool = false;

    /// The name and the parameters.
    fn describe(&self) -> Description;

    /// The drift.
    fn drift<R: Real>(&self, params: [R; PARAMS], x: R) -> R;

    /// The diffusion function: the standard deviation of a change, over the root of its time.
    fn diffusion<R: Real>(&self, params: [R; PARAMS], x: R) -> R;

    /// The stationary law's value at a standard normal.
    #[inline(always)]
    fn stationary<R: Real>(&self, _params: [R; PARAMS], noise: R) -> R {
        noise.constant(f64::NAN)
    }

    /// Parameters that give about this mean and standard deviation, with shocks that fade at this rate.
    fn guess(&self, _mean: f64, _sd: f64, _rate: f64) -> [f64; PARAMS] {
        let description = self.describe();
        std::array::from_fn(|position| description.parameters[position].domain.constrain(-1.0))
    }
}

/// Gaps that need more Euler steps than this are surely in the wrong unit.
const MOST_SUBSTEPS: f64 = 1e5;

/// The number of Euler steps over the row's gap.
#[inline]
pub(crate) fn substeps(per_unit: usize, row: &Row) -> usize {
    // The margin keeps a gap such as 0.1 + 0.2 from gaining a step by rounding.
    (row.gap() * per_unit as f64 * (1.0 - 1e-9)).ceil().max(1.0) as usize
}

pub(crate) fn check_gap(per_unit: usize, row: &Row) -> Result<(), String> {
    match row.gap() {
        gap if gap * per_unit as f64 > MOST_SUBSTEPS => Err(format!(
            "a gap of {gap} needs over {MOST_SUBSTEPS} Euler steps; measure time in a larger unit, or use fewer substeps"
        )),
        _ => Ok(()),
    }
}

/// Rates of reversion, from slow to quick for the series' own spacing.
pub(crate) fn guess_rates(series: &Series) -> [f64; 3] {
    let mean_gap = series.rows().map(|row| row.gap()).sum::<f64>() / series.len().max(1) as f64;
    [0.02, 0.1, 0.6].map(|rate| rate / mean_gap)
}

/// What the two ways of observing a diffusion share.
struct Euler<D, const PARAMS: usize> {
    process: D,
    per_unit: usize,
    truncated: bool,
}

/// The parameters of a diffusion, and its first state if that is one of them.
#[derive(Clone, Copy, Debug)]
pub struct Process<R, const PARAMS: usize> {
    params: [R; PARAMS],
    start: Option<R>,
}

impl<D: Diffusion<PARAMS>, const PARAMS: usize> Euler<D, PARAMS> {
    fn describe(&self) -> Description {
        let domain = if self.truncated { Domain::POSITIVE } else { Domain::REAL };
        let description =
            self.process.describe().continuous_time().state("x", domain, Role::Continuous);
        if D::STATIONARY {
            description
        } else {
            description.parameter("start", domain, LEVEL_PRIOR)
        }
    }

    fn guesses(&self, series: &Series, mean: f64, sd: f64) -> [Vec<f64>; 3] {
        let start = (!D::STATIONARY).then_some(mean);
        guess_rates(series)
            .map(|rate| self.process.guess(mean, sd, rate).into_iter().chain(start).collect())
    }

    /// The diffusion's own values, and the rest.
    #[inline(always)]
    fn split<'a, R: Real>(&self, values: &'a [R]) -> (Process<R, PARAMS>, &'a [R]) {
        let (params, rest) =
            values.split_first_chunk().expect("the description lists the diffusion's parameters");
        let start = (!D::STATIONARY).then(|| rest[0]);
        (Process { params: *params, start }, &rest[usize::from(start.is_some())..])
    }

    #[inline(always)]
    fn first<R: Real>(&self, process: &Process<R, PARAMS>, noise: R) -> R {
        match process.start {
            Some(start) => start,
            None => self.process.stationary(process.params, noise),
        }
    }

    /// Pitt's (4.2).
    #[inline(always)]
    fn next<R: Real>(&self, process: &Process<R, PARAMS>, dt: f64, x: R, noise: R) -> R {
        let at = if self.truncated { x.at_least(0.0) } else { x };
        x + self.process.drift(process.params, at) * dt
            + self.process.diffusion(process.params, at) * (dt.sqrt() * noise)
    }
}

/// A diffusion seen with noise: y = x + sigma_obs ε (Pitt 2002, §4.2).
pub struct Noisy<D, const PARAMS: usize>(Euler<D, PARAMS>);

impl<D: Diffusion<PARAMS>, const PARAMS: usize> Noisy<D, PARAMS> {
    /// With this many Euler steps in a unit of time.
    pub fn new(process: D, substeps: usize) -> Self {
        Self(Euler { process, per_unit: substeps, truncated: D::NOT_NEGATIVE })
    }
}

impl<D: Diffusion<PARAMS>, const PARAMS: usize> Model for Noisy<D, PARAMS> {
    type Params<R: Real> = (Process<R, PARAMS>, Scale<R>);
    type Observation<R: Real> = Normal<R>;

    fn describe(&self) -> Description {
        seen_with_noise(self.0.describe())
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let sample = Sample::of(series, 0);
        let (mean, sd) = (sample.mean(), sample.sd());
        let mean = if self.0.truncated { mean.max(0.1 * sd) } else { mean };
        let with_share = |share: f64| {
            followed_by(
                self.0.guesses(series, mean, sd * share.sqrt()),
                &[sd * (1.0 - share).sqrt()],
            )
        };
        SIGNAL_SHARES.into_iter().flat_map(with_share).collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        let (process, rest) = self.0.split(values);
        (process, Scale::new(rest[0]))
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        check_gap(self.0.per_unit, row)
    }

    fn substeps(&self, row: &Row) -> usize {
        if row.is_first() { 0 } else { substeps(self.0.per_unit, row) }
    }

    #[inline(always)]
    fn initial<R: Real>(
        &self,
        (process, _): &Self::Params<R>,
        _: &Step<R>,
        [noise]: [R; 1],
    ) -> [R; 1] {
        [self.0.first(process, noise)]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        (process, _): &Self::Params<R>,
        step: &Step<R>,
        [x]: [R; 1],
        [noise]: [R; 1],
    ) -> [R; 1] {
        [self.0.next(process, step.dt, x, noise)]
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
}

/// A diffusion as the variance v of a price, which is seen through its returns (Pitt 2002, §7.1).
///
/// Over a gap Δ, with I = ∫ v dt and S = ∫ √v dW, the return is
/// N(mean Δ + beta I + rho S, (1 − rho²) I).
pub struct Volatility<D, const PARAMS: usize>(Euler<D, PARAMS>);

impl<D: Diffusion<PARAMS>, const PARAMS: usize> Volatility<D, PARAMS> {
    /// With this many Euler steps in a unit of time.
    pub fn new(process: D, substeps: usize) -> Self {
        Self(Euler { process, per_unit: substeps, truncated: !D::LOG_VARIANCE })
    }
}

impl<D: Diffusion<PARAMS>, const PARAMS: usize> Model<3, 1> for Volatility<D, PARAMS> {
    type Params<R: Real> = (Process<R, PARAMS>, [R; 3]);
    type Observation<R: Real> = Normal<R>;

    fn describe(&self) -> Description {
        let variance = if D::LOG_VARIANCE { "exp(x)" } else { "x" };
        self.0
            .describe()
            .equation(&format!("y ~ N(mean gap + beta I + rho S, (1 - rho^2) I), where I sums v dt and S sums sqrt(v) dW over the gap, and v = {variance}"))
            .derive("volatility").unreported_state("integrated_variance", Domain::NON_NEGATIVE, Role::Transient)
            .unreported_state("integrated_shock", Domain::REAL, Role::Transient)
            .parameter("mean", Domain::REAL, LEVEL_PRIOR)
            .parameter("beta", Domain::REAL, LEVEL_PRIOR)
            .parameter("rho", Domain::SIGNED_UNIT, CORRELATION_PRIOR)
            .zero_is_singular()
    }

    fn guesses(&self, series: &Series) -> Vec<Vec<f64>> {
        let seen = || series.rows().filter(|row| !row.is_missing());
        let time: f64 = seen().map(|row| row.gap()).sum();
        let drift = seen().map(|row| row.y()).sum::<f64>() / time;
        let variance = seen().map(|row| (row.y() - drift * row.gap()).powi(2)).sum::<f64>() / time;
        let (mean, sd) =
            if D::LOG_VARIANCE { (variance.ln() - 0.25, 0.7) } else { (variance, 0.6 * variance) };
        [0.0, -0.4]
            .into_iter()
            .flat_map(|rho| followed_by(self.0.guesses(series, mean, sd), &[drift, 0.0, rho]))
            .collect()
    }

    #[inline(always)]
    fn params<R: Real>(&self, values: &[R]) -> Self::Params<R> {
        let (process, rest) = self.0.split(values);
        (process, [rest[0], rest[1], rest[2]])
    }

    fn check_row(&self, row: &Row) -> Result<(), String> {
        check_gap(self.0.per_unit, row)
    }

    fn substeps(&self, row: &Row) -> usize {
        substeps(self.0.per_unit, row)
    }

    #[inline(always)]
    fn initial<R: Real>(
        &self,
        (process, _): &Self::Params<R>,
        _: &Step<R>,
        [noise, ..]: [R; 3],
    ) -> [R; 3] {
        [self.0.first(process, noise), noise.constant(0.0), noise.constant(0.0)]
    }

    #[inline(always)]
    fn transition<R: Real>(
        &self,
        (process, _): &Self::Params<R>,
        step: &Step<R>,
        [x, integral, shock]: [R; 3],
        [noise]: [R; 1],
    ) -> [R; 3] {
        let (integral, shock) =
            if step.substep == 0 { (x.constant(0.0), x.constant(0.0)) } else { (integral, shock) };
        let variance = if D::LOG_VARIANCE { x.exp() } else { x.at_least(0.0) };
        [
            self.0.next(process, step.dt, x, noise),
            integral + variance * step.dt,
            shock + variance.sqrt() * (step.dt.sqrt() * noise),
        ]
    }

    #[inline(always)]
    fn observation<R: Real>(
        &self,
        &(_, [mean, beta, rho]): &Self::Params<R>,
        step: &Step<R>,
        [_, integral, shock]: [R; 3],
    ) -> Normal<R> {
        Normal::with_variance(
            mean * step.gap() + step.effect + beta * integral + rho * shock,
            (1.0 - rho * rho) * integral,
        )
    }

    /// The volatility of the return that ends at the row.
    #[inline(always)]
    fn derived<R: Real>(
        &self,
        _: &Self::Params<R>,
        _: &Step<R>,
        [_, integral, _]: [R; 3],
        _: usize,
    ) -> R {
        integral.sqrt()
    }
}
