//! A prior's distribution function, and its quantiles once it is truncated.

use super::{Prior, Shape};
use crate::Domain;
use pf_num::special::{normal_cdf, normal_quantile};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

impl Prior {
    /// The probability of `value` or less, before any truncation.
    pub fn probability_below(&self, value: f64) -> f64 {
        if self.on_square {
            let below = |square: f64| self.shape.probability_below(square);
            return below(value.max(0.0).powi(2)) - below(0.0);
        }
        self.shape.probability_below(value)
    }

    /// The probability of an interval, before any truncation.
    pub fn mass(&self, domain: Domain) -> f64 {
        (self.probability_below(domain.high()) - self.probability_below(domain.low())).max(0.0)
    }

    /// The part of `domain` where the density is not 0.
    pub fn support_within(&self, domain: Domain) -> Domain {
        let (mut low, mut high) = self.shape.support();
        if self.on_square {
            (low, high) = (low.max(0.0).sqrt(), high.max(0.0).sqrt());
        }
        Domain::between(low.max(domain.low()), high.min(domain.high()))
    }

    /// A quantile of the law truncated to `domain`.
    pub fn quantile_within(&self, domain: Domain, probability: f64) -> f64 {
        let domain = self.support_within(domain);
        let target = self.probability_below(domain.low()) + probability * self.mass(domain);
        if let (Shape::Normal { mean, sd }, false) = (self.shape, self.on_square) {
            return mean + sd * normal_quantile(target);
        }
        // Bisection on the unconstrained scale keeps its digits near a bound.
        let is_low = |free: f64| self.probability_below(domain.constrain(free)) < target;
        let (mut low, mut high) = (-1.0, 1.0);
        while !is_low(low) && low > -700.0 {
            (low, high) = (2.0 * low, low);
        }
        while is_low(high) && high < 700.0 {
            (low, high) = (high, 2.0 * high);
        }
        for _ in 0..44 {
            let middle = 0.5 * (low + high);
            *if is_low(middle) { &mut low } else { &mut high } = middle;
        }
        domain.constrain(0.5 * (low + high))
    }
}

impl Shape {
    fn probability_below(self, x: f64) -> f64 {
        let (least, greatest) = self.support();
        if x <= least || x >= greatest {
            return f64::from(x > least);
        }
        // The gamma functions refuse an argument that has overflowed or underflowed.
        let tame = |x: f64| x.clamp(f64::MIN_POSITIVE, f64::MAX);
        match self {
            Self::Normal { mean, sd } => normal_cdf((x - mean) / sd),
            Self::Uniform { low, high } => (x - low) / (high - low),
            Self::Beta { a, b, low, high } => {
                checked_beta_reg(a, b, (x - low) / (high - low)).unwrap_or(f64::NAN)
            }
            Self::Gamma { shape, rate } => {
                checked_gamma_lr(shape, tame(rate * x)).unwrap_or(f64::NAN)
            }
            Self::InverseGamma { shape, scale } => {
                checked_gamma_ur(shape, tame(scale / x)).unwrap_or(f64::NAN)
            }
            Self::HalfNormal { sd } => 2.0 * normal_cdf(x / sd) - 1.0,
            Self::Exponential { rate } => -(-rate * x).exp_m1(),
            Self::LogNormal { mean, sd } => normal_cdf((x.ln() - mean) / sd),
        }
    }
}
