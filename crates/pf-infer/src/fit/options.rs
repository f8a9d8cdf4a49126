//! What a fit is asked.

use crate::Error;

/// The choices in a fit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitOptions {
    /// Where to start. Parameters that are not named start from the model's guesses.
    pub start: Vec<(String, f64)>,
    /// Parameters to hold at these values.
    pub fixed: Vec<(String, f64)>,
    /// The optimiser. Unless given, BFGS for a continuous likelihood, iterated filtering for that of a
    /// plain particle filter, and Nelder–Mead otherwise.
    pub optimizer: Option<Optimizer>,
    /// How the standard errors are computed.
    pub covariance: Covariance,
    /// How the intervals are computed.
    pub intervals: Intervals,
    /// The number of searches, from spread starts. Unless given, it depends on their cost and the model.
    pub starts: Option<usize>,
}

impl FitOptions {
    /// The most starts that a fit makes.
    pub const MOST_STARTS: usize = 10_000;

    pub(super) fn check(&self) -> Result<(), Error> {
        match self.starts.filter(|starts| !(1..=Self::MOST_STARTS).contains(starts)) {
            Some(starts) => Err(Error::Request(format!(
                "the number of starts is {starts}; it must be from 1 to {}",
                Self::MOST_STARTS
            ))),
            None => Ok(()),
        }
    }

    /// Starts a parameter at this value.
    #[must_use]
    pub fn with_start(mut self, name: &str, value: f64) -> Self {
        self.start.push((name.into(), value));
        self
    }

    /// Holds a parameter at this value.
    #[must_use]
    pub fn with_fixed(mut self, name: &str, value: f64) -> Self {
        self.fixed.push((name.into(), value));
        self
    }
}

/// A way to climb the likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimizer {
    /// Quasi-Newton steps on the gradient, or on central differences where there is none.
    Bfgs,
    /// The simplex method, which needs no derivatives.
    NelderMead,
    /// Iterated filtering from several starts, and then Newton steps on regressions through the noise.
    If2,
}

impl Optimizer {
    /// Every optimiser.
    pub const ALL: &[Self] = &[Self::Bfgs, Self::NelderMead, Self::If2];

    /// The name that `--optimizer` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bfgs => "bfgs",
            Self::NelderMead => "nelder-mead",
            Self::If2 => "if2",
        }
    }
}

/// An estimator of the estimates' covariance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Covariance {
    /// The inverse of minus the Hessian.
    #[default]
    Hessian,
    /// The inverse of the outer product of the observations' scores.
    OuterProduct,
    /// The outer product between two inverse Hessians, which allows for a wrong model.
    Sandwich,
}

impl Covariance {
    /// Every estimator.
    pub const ALL: &[Self] = &[Self::Hessian, Self::OuterProduct, Self::Sandwich];

    /// The name that `--errors` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hessian => "hessian",
            Self::OuterProduct => "outer-product",
            Self::Sandwich => "sandwich",
        }
    }
}

/// A way to find the 95% intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Intervals {
    /// 1.96 standard errors to each side on the unconstrained scale, so that it stays in the domain.
    #[default]
    Symmetric,
    /// From the profile likelihood.
    Profile,
}

impl Intervals {
    /// Every way.
    pub const ALL: &[Self] = &[Self::Symmetric, Self::Profile];

    /// The name that `--intervals` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Symmetric => "symmetric",
            Self::Profile => "profile",
        }
    }
}
