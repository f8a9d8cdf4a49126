//! Prior laws for single parameters.

mod distribution;
mod parse;

use std::fmt;

use pf_num::special::{LN_SQRT_2PI, ln_gamma};

/// A proper law for a parameter, or for its square.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior {
    shape: Shape,
    pub(crate) on_square: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Normal { mean: f64, sd: f64 },
    Uniform { low: f64, high: f64 },
    Beta { a: f64, b: f64, low: f64, high: f64 },
    Gamma { shape: f64, rate: f64 },
    InverseGamma { shape: f64, scale: f64 },
    HalfNormal { sd: f64 },
    Exponential { rate: f64 },
    LogNormal { mean: f64, sd: f64 },
}

impl Prior {
    const fn of(shape: Shape) -> Self {
        Self { shape, on_square: false }
    }

    /// Normal.
    pub const fn normal(mean: f64, sd: f64) -> Self {
        Self::of(Shape::Normal { mean, sd })
    }

    /// Uniform.
    pub const fn uniform(low: f64, high: f64) -> Self {
        Self::of(Shape::Uniform { low, high })
    }

    /// Beta, stretched over the interval from `low` to `high`.
    pub const fn beta(a: f64, b: f64, low: f64, high: f64) -> Self {
        Self::of(Shape::Beta { a, b, low, high })
    }

    /// Gamma.
    pub const fn gamma(shape: f64, rate: f64) -> Self {
        Self::of(Shape::Gamma { shape, rate })
    }

    /// Inverse gamma.
    pub const fn inverse_gamma(shape: f64, scale: f64) -> Self {
        Self::of(Shape::InverseGamma { shape, scale })
    }

    /// The size of a normal with mean 0.
    pub const fn half_normal(sd: f64) -> Self {
        Self::of(Shape::HalfNormal { sd })
    }

    /// Exponential.
    pub const fn exponential(rate: f64) -> Self {
        Self::of(Shape::Exponential { rate })
    }

    /// The law whose log is normal with this mean and standard deviation.
    pub const fn log_normal(mean: f64, sd: f64) -> Self {
        Self::of(Shape::LogNormal { mean, sd })
    }

    /// A proper law that says little: uniform between two bounds, or else a wide normal about the
    /// `typical` value, the one bound, or 0.
    pub fn vague(domain: crate::Domain, typical: Option<f64>) -> Self {
        let bound = [domain.low(), domain.high()].into_iter().find(|bound| bound.is_finite());
        let centre = typical.or(bound).unwrap_or(0.0);
        if (domain.high() - domain.low()).is_finite() {
            Self::uniform(domain.low(), domain.high())
        } else {
            Self::normal(centre, 10.0 * centre.abs().max(1.0))
        }
    }

    /// A normal or half-normal law, widened by powers of ten until it is nearly flat from `low` to
    /// `high`. Any other law is left as it is.
    #[must_use]
    #[doc(hidden)]
    pub fn widened_over(self, low: f64, high: f64) -> Self {
        let wide = |centre: f64, sd: f64| {
            let needed = 5.0 * (low - centre).abs().max((high - centre).abs());
            sd * 10.0_f64.powf((needed / sd).log10().ceil().max(0.0))
        };
        match self.shape {
            _ if self.on_square => self,
            Shape::Normal { mean, sd } => Self::normal(mean, wide(mean, sd)),
            Shape::HalfNormal { sd } => Self::half_normal(wide(0.0, sd)),
            _ => self,
        }
    }

    /// The same law, for the square of a positive parameter.
    #[must_use]
    pub const fn on_square(self) -> Self {
        Self { on_square: true, ..self }
    }

    /// The log-density of the parameter, before any truncation to its domain.
    pub fn log_density(&self, value: f64) -> f64 {
        match self.on_square {
            true if value <= 0.0 => f64::NEG_INFINITY,
            true => self.shape.log_density(value * value) + (2.0 * value).ln(),
            false => self.shape.log_density(value),
        }
    }

    /// The prior as `--prior` writes it, such as `sigma^2~inv-gamma(2.5,0.025)`.
    pub fn statement(&self, name: &str) -> String {
        format!("{name}{}~{}", if self.on_square { "^2" } else { "" }, self.shape)
    }
}

impl Shape {
    fn support(self) -> (f64, f64) {
        match self {
            Self::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Uniform { low, high } | Self::Beta { low, high, .. } => (low, high),
            _ => (0.0, f64::INFINITY),
        }
    }

    fn log_density(self, x: f64) -> f64 {
        let (least, greatest) = self.support();
        if x <= least || x >= greatest {
            return f64::NEG_INFINITY;
        }
        let normal =
            |deviation: f64, sd: f64| -0.5 * (deviation / sd).powi(2) - sd.ln() - LN_SQRT_2PI;
        let gamma =
            |x: f64, shape: f64, rate: f64| shape * (rate * x).ln() - rate * x - ln_gamma(shape);
        match self {
            Self::Normal { mean, sd } => normal(x - mean, sd),
            Self::Uniform { low, high } => -(high - low).ln(),
            Self::Beta { a, b, low, high } => {
                (a - 1.0) * (x - low).ln() + (b - 1.0) * (high - x).ln()
                    - (a + b - 1.0) * (high - low).ln()
                    + (ln_gamma(a + b) - ln_gamma(a) - ln_gamma(b))
            }
            Self::Gamma { shape, rate } => gamma(x, shape, rate) - x.ln(),
            Self::InverseGamma { shape, scale } => gamma(1.0 / x, shape, scale) - x.ln(),
            Self::HalfNormal { sd } => normal(x, sd) + std::f64::consts::LN_2,
            Self::Exponential { rate } => rate.ln() - rate * x,
            Self::LogNormal { mean, sd } => normal(x.ln() - mean, sd) - x.ln(),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Normal { mean, sd } => write!(f, "normal({mean},{sd})"),
            Self::Uniform { low, high } => write!(f, "uniform({low},{high})"),
            Self::Beta { a, b, low: 0.0, high: 1.0 } => write!(f, "beta({a},{b})"),
            Self::Beta { a, b, low, high } => write!(f, "beta({a},{b},{low},{high})"),
            Self::Gamma { shape, rate } => write!(f, "gamma({shape},{rate})"),
            Self::InverseGamma { shape, scale } => write!(f, "inv-gamma({shape},{scale})"),
            Self::HalfNormal { sd } => write!(f, "half-normal({sd})"),
            Self::Exponential { rate } => write!(f, "exponential({rate})"),
            Self::LogNormal { mean, sd } => write!(f, "log-normal({mean},{sd})"),
        }
    }
}
