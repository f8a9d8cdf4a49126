//! What a fit is asked, and what it answers.

use std::fmt;

use super::Profile;
use super::surface::{Grain, Point};
use crate::{Error, Estimator, Likelihood, Warning};

/// The choices in a fit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitOptions {
    /// Where to start. Parameters that are not named start from the model's guesses.
    pub start: Vec<(String, f64)>,
    /// Parameters to hold at these values.
    pub fixed: Vec<(String, f64)>,
    /// The optimiser. Unless given, BFGS for a continuous likelihood and Nelder–Mead otherwise.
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
    /// Quasi-Newton steps on scores from central differences.
    Bfgs,
    /// The simplex method, which needs no derivatives.
    NelderMead,
}

impl Optimizer {
    /// Every optimiser.
    pub const ALL: &[Self] = &[Self::Bfgs, Self::NelderMead];

    /// The name that `--optimizer` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bfgs => "bfgs",
            Self::NelderMead => "nelder-mead",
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

/// Why a fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Termination {
    /// A Newton step would move the estimate by a small part of a standard error.
    Converged,
    /// No step helps, though the point does not look like a maximum.
    Stalled,
    /// The likelihood was still rising at the limit on iterations.
    OutOfRounds,
    /// The likelihood rises without bound.
    Unbounded,
    /// The point looks like a maximum, but the likelihood is another when computed by other means.
    Unconfirmed,
    /// The search ended below its start, which is returned in its place.
    BelowStart,
    /// An estimate's Monte Carlo error exceeds its standard error.
    Noisy,
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the next step would be negligible",
            Self::Stalled => "no step helped, at a point that is not a clear maximum",
            Self::OutOfRounds => "the likelihood was still rising at the limit on iterations",
            Self::Unbounded => "the likelihood rises without bound",
            Self::Unconfirmed => "a check by other means did not confirm the maximum",
            Self::BelowStart => {
                "the search ended below its start, so these are the starting values"
            }
            Self::Noisy => "a Monte Carlo error is larger than its standard error",
        })
    }
}

/// What the data say about one parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It has a maximum inside its domain.
    Interior,
    /// The user held it fixed.
    Fixed,
    /// The likelihood is highest at an end of its domain.
    Boundary,
    /// The likelihood is flat in it, alone or together with others.
    Unidentified,
}

impl Standing {
    /// The name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Interior => "interior",
            Self::Fixed => "fixed",
            Self::Boundary => "boundary",
            Self::Unidentified => "unidentified",
        }
    }
}

/// One parameter's estimate. Its errors are NaN unless it is [`Standing::Interior`] in a fit that
/// found a maximum.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The parameter's name.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The ends of its 95% [interval](Intervals). By a profile, one is infinite where the data set no bound.
    pub interval: (f64, f64),
    /// The estimate's standard deviation over seeds; 0 for an exact method.
    pub mc_error: f64,
    /// What the data say about it.
    pub standing: Standing,
}

/// A local maximum of the likelihood.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Maximum {
    /// Its log-likelihood.
    pub loglik: f64,
    /// The parameters' values, in the model's order.
    pub values: Vec<f64>,
}

/// What the search knew at its end, from which profiles set out.
#[derive(Clone, Debug)]
pub(super) struct Terrain {
    pub estimator: Estimator,
    pub grain: Grain,
    pub point: Point,
    pub ridges: Vec<(usize, Point)>,
    /// If they have been traced already.
    pub profiles: Vec<Profile>,
}

/// A maximum-likelihood fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// One for each parameter, in the model's order.
    pub estimates: Vec<Estimate>,
    /// Their covariance, row by row. It is NaN for a parameter with no standard error.
    pub covariance: Vec<Vec<f64>>,
    /// The likelihood at the estimates, from random numbers that the search never saw.
    pub likelihood: Likelihood,
    /// Why the search stopped.
    pub termination: Termination,
    /// The optimiser that ran.
    pub optimizer: Optimizer,
    /// The number of likelihoods computed.
    pub evaluations: u64,
    /// The number of points from which it searched.
    pub starts: usize,
    /// The distinct maxima that they led to, from the highest down. Spikes are left out, and so
    /// are other maxima at which a regime degenerates.
    pub maxima: Vec<Maximum>,
    /// Reasons to trust the fit less, those of its likelihood included.
    pub warnings: Vec<Warning>,
    /// The number that the likelihood covers.
    pub(crate) observations: usize,
    pub(super) terrain: Terrain,
}

impl Fit {
    /// Whether the search reached a maximum that passed its checks.
    pub fn converged(&self) -> bool {
        self.termination == Termination::Converged
    }

    /// The same as [`converged`](Self::converged).
    pub fn is_reliable(&self) -> bool {
        self.converged()
    }

    /// Akaike's criterion; lower is better.
    pub fn aic(&self) -> f64 {
        2.0 * self.free() as f64 - 2.0 * self.likelihood.loglik
    }

    /// Schwarz's criterion; lower is better.
    pub fn bic(&self) -> f64 {
        (self.observations as f64).ln() * self.free() as f64 - 2.0 * self.likelihood.loglik
    }

    /// The number of parameters that were not held fixed.
    pub(crate) fn free(&self) -> usize {
        self.estimates.iter().filter(|estimate| estimate.standing != Standing::Fixed).count()
    }

    /// The estimates, in the model's order.
    pub fn values(&self) -> Vec<f64> {
        self.estimates.iter().map(|estimate| estimate.value).collect()
    }
}
