//! Where parameters and states may lie.

use pf_num::Real;
use pf_num::special::{logistic, softplus};

/// An interval of the real line, open unless said otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Domain {
    low: f64,
    high: f64,
    includes_low: bool,
}

impl Domain {
    /// Any finite number.
    pub const REAL: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);
    /// Above 0.
    pub const POSITIVE: Self = Self::between(0.0, f64::INFINITY);
    /// 0 or above.
    pub const NON_NEGATIVE: Self = Self::POSITIVE.including_low();
    /// Between 0 and 1, as a probability is.
    pub const UNIT: Self = Self::between(0.0, 1.0);
    /// Between −1 and 1, as a correlation is.
    pub const SIGNED_UNIT: Self = Self::between(-1.0, 1.0);

    /// Strictly between two bounds, either of which may be infinite.
    pub const fn between(low: f64, high: f64) -> Self {
        Self { low, high, includes_low: false }
    }

    /// The same interval, with its lower bound allowed.
    #[must_use]
    pub const fn including_low(self) -> Self {
        Self { includes_low: true, ..self }
    }

    /// The lower bound.
    pub fn low(self) -> f64 {
        self.low
    }

    /// The upper bound.
    pub fn high(self) -> f64 {
        self.high
    }

    /// Whether `value` lies inside.
    pub fn contains(self, value: f64) -> bool {
        (self.low < value || self.includes_low && self.low == value) && value < self.high
    }

    /// Maps the whole line onto the interval, increasingly: by exp, by the logistic function, or
    /// not at all.
    pub fn constrain(self, free: f64) -> f64 {
        self.constrain_lanes(free)
    }

    #[inline(always)]
    pub(crate) fn constrain_lanes<R: Real>(self, free: R) -> R {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => {
                let margin = (self.high - self.low) * logistic(-free.abs());
                R::select(free.above(0.0), self.high - margin, self.low + margin)
            }
            (true, false) => self.low + free.exp(),
            (false, true) => self.high - (-free).exp(),
            (false, false) => free,
        }
    }

    /// The inverse of [`constrain`](Self::constrain).
    pub fn unconstrain(self, value: f64) -> f64 {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => (value - self.low).ln() - (self.high - value).ln(),
            (true, false) => (value - self.low).ln(),
            (false, true) => -(self.high - value).ln(),
            (false, false) => value,
        }
    }

    /// The log of the derivative of [`constrain`](Self::constrain).
    pub fn log_slope(self, free: f64) -> f64 {
        match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => (self.high - self.low).ln() - softplus(free) - softplus(-free),
            (true, false) => free,
            (false, true) => -free,
            (false, false) => 0.0,
        }
    }

    /// The condition on a quantity called `name`, such as `-1 < phi < 1`.
    pub fn condition(self, name: &str) -> String {
        let Self { low, high, includes_low } = self;
        let equal = if includes_low { "=" } else { "" };
        match (low.is_finite(), high.is_finite()) {
            (true, true) => format!("{low} <{equal} {name} < {high}"),
            (true, false) => format!("{name} >{equal} {low}"),
            (false, true) => format!("{name} < {high}"),
            (false, false) => format!("{name} finite"),
        }
    }
}

/// A condition on several parameters together, which are given by name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constraint {
    /// They sum to less than 1. Each must have a finite lower bound.
    SumBelowOne(Vec<String>),
    /// Each is less than the next.
    Increasing(Vec<String>),
}

impl Constraint {
    /// The parameters that it joins.
    pub fn names(&self) -> &[String] {
        let (Self::SumBelowOne(names) | Self::Increasing(names)) = self;
        names
    }

    pub(crate) fn holds(&self, values: &[f64]) -> bool {
        match self {
            Self::SumBelowOne(_) => values.iter().sum::<f64>() < 1.0,
            Self::Increasing(_) => values.is_sorted_by(|a, b| a < b),
        }
    }

    /// What is left for member `position`, given each member's domain and its value if known.
    pub(crate) fn room(&self, position: usize, members: &[(Domain, Option<f64>)]) -> (f64, f64) {
        let least = |(domain, value): &(Domain, Option<f64>)| value.unwrap_or(domain.low);
        let greatest = |(domain, value): &(Domain, Option<f64>)| value.unwrap_or(domain.high);
        let (before, after) = (&members[..position], &members[position + 1..]);
        match self {
            Self::SumBelowOne(_) => {
                (f64::NEG_INFINITY, 1.0 - before.iter().chain(after).map(least).sum::<f64>())
            }
            Self::Increasing(_) => (
                before.iter().map(least).fold(f64::NEG_INFINITY, f64::max),
                after.iter().map(greatest).fold(f64::INFINITY, f64::min),
            ),
        }
    }
}

impl std::fmt::Display for Constraint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::SumBelowOne(names) => write!(f, "{} < 1", names.join(" + ")),
            Self::Increasing(names) => f.write_str(&names.join(" < ")),
        }
    }
}
