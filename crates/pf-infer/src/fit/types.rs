//! What a fit is asked, and what it answers.

use std::fmt;

use crate::{Likelihood, Warning};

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
}

impl FitOptions {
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
}

impl fmt::Display for Termination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the next step would be negligible",
            Self::Stalled => "no step helped, at a point that is not a clear maximum",
            Self::OutOfRounds => "the likelihood was still rising at the limit on iterations",
            Self::Unbounded => "the likelihood rises without bound",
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
/// converged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The parameter's name.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The ends of a 95% interval that is symmetric on the unconstrained scale, and so stays in the domain.
    pub interval: (f64, f64),
    /// The estimate's standard deviation over seeds; 0 for an exact method.
    pub mc_error: f64,
    /// What the data say about it.
    pub standing: Standing,
}

/// A maximum-likelihood fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// One for each parameter, in the model's order.
    pub estimates: Vec<Estimate>,
    /// The likelihood at the estimates, from random numbers that the search never saw.
    pub likelihood: Likelihood,
    /// Why the search stopped.
    pub termination: Termination,
    /// The optimiser that ran.
    pub optimizer: Optimizer,
    /// The number of likelihoods computed.
    pub evaluations: u64,
    /// Reasons to trust the fit less, those of its likelihood included.
    pub warnings: Vec<Warning>,
    /// The inverse Hessian in the unconstrained coordinates, if the search converged.
    pub(crate) covariance: nalgebra::DMatrix<f64>,
}

impl Fit {
    /// Whether the search reached a maximum.
    pub fn converged(&self) -> bool {
        self.termination == Termination::Converged
    }

    /// Whether it converged, and no estimate's Monte Carlo error exceeds its standard error.
    pub fn is_reliable(&self) -> bool {
        self.converged()
            && !self.estimates.iter().any(|estimate| estimate.mc_error > estimate.std_error)
    }

    /// The estimates, in the model's order.
    pub fn values(&self) -> Vec<f64> {
        self.estimates.iter().map(|estimate| estimate.value).collect()
    }
}
