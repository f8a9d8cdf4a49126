//! Pieces for models with normal states.

use crate::law::Normal;
use crate::special::{ln_add_exp, ln_normal_cdf, normal_quantile_of_ln};
use crate::{Adapted, Real, Scale};

/// The normal law of one element of the state.
#[derive(Clone, Copy, Debug)]
pub struct Gaussian<R> {
    /// The mean.
    pub mean: R,
    /// The standard deviation.
    pub sd: R,
}

impl<R: Real> Gaussian<R> {
    /// The value at a standard normal.
    #[inline(always)]
    pub fn at(self, noise: R) -> R {
        self.sd.mul_add(noise, self.mean)
    }

    /// The log-density at `x`.
    #[inline(always)]
    pub fn log_density_at(self, x: R) -> R {
        Normal::new(self.mean, Scale::new(self.sd)).log_density_at(x)
    }

    /// The log-density of `y` = `loading` × state + normal noise, and the state's law given it.
    #[inline(always)]
    pub fn updated(self, y: R, loading: R, noise_sd: R) -> (R, Self) {
        let total = Scale::new(((loading * self.sd).square() + noise_sd.square()).sqrt());
        let (share, predicted) = (self.sd * total.inverse, loading * self.mean);
        let given = Self {
            mean: self.mean + loading * share.square() * (y - predicted),
            sd: share * noise_sd,
        };
        (Normal::new(predicted, total).log_density_at(y), given)
    }

    /// Full adaption when the state is seen as `y`, with normal noise of deviation `noise_sd`.
    #[inline(always)]
    pub fn seen_with_noise(self, y: R, noise_sd: R, noise: R) -> Adapted<R, 1> {
        let (log_predictive, given) = self.updated(y, y.constant(1.0), noise_sd);
        Adapted { log_predictive, state: [given.at(noise)] }
    }

    /// Full adaption when the state is known to be below `high`. The draws of this and the next
    /// two are by inversion in logs, so they are continuous, and accurate in the furthest tail.
    #[inline(always)]
    pub fn seen_below(self, high: R, noise: R) -> Adapted<R, 1> {
        let log_predictive = ln_normal_cdf((high - self.mean) / self.sd);
        Adapted {
            log_predictive,
            state: [self.at_log_probability(log_predictive + ln_normal_cdf(noise)).smaller(high)],
        }
    }

    /// Full adaption when the state is known to be above `low`.
    #[inline(always)]
    pub fn seen_above(self, low: R, noise: R) -> Adapted<R, 1> {
        let mirrored = Self { mean: -self.mean, sd: self.sd }.seen_below(-low, -noise);
        Adapted { state: [-mirrored.state[0]], ..mirrored }
    }

    /// Full adaption when the state is known to lie between two bounds.
    #[inline(always)]
    pub fn seen_between(self, low: R, high: R, noise: R) -> Adapted<R, 1> {
        // Φ keeps its digits in the lower tail, so an interval above the mean is mirrored.
        let above = (self.mean + self.mean).less_than(low + high);
        let sign = R::select(above, low.constant(-1.0), low.constant(1.0));
        let law = Self { mean: sign * self.mean, sd: self.sd };
        let (near, far) = (R::select(above, -low, high), R::select(above, -high, low));
        let (to_near, to_far) =
            (ln_normal_cdf((near - law.mean) / law.sd), ln_normal_cdf((far - law.mean) / law.sd));
        let log_predictive = to_near + (-(to_far - to_near).at_most(0.0).exp_m1()).ln();
        let draw = law
            .at_log_probability(ln_add_exp(to_far, log_predictive + ln_normal_cdf(sign * noise)));
        Adapted { log_predictive, state: [(sign * draw).larger(low).smaller(high)] }
    }

    #[inline(always)]
    fn at_log_probability(self, log_probability: R) -> R {
        self.at(normal_quantile_of_ln(log_probability.at_most(-f64::MIN_POSITIVE)))
    }
}
