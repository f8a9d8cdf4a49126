//! What a fit answers.

use super::surface::Point;
use super::tolerances::Tolerances;
use crate::{Estimator, Likelihood, Optimizer, Termination, Warning};

/// What the data say about one parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EstimateStatus {
    /// It has a maximum inside its domain.
    Interior,
    /// The user held it fixed.
    Fixed,
    /// The likelihood is highest at an end of its domain.
    Boundary,
    /// The likelihood is flat in it, alone or together with others.
    Unidentified,
}

impl EstimateStatus {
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

/// One parameter's estimate. Its errors are NaN unless it is [`EstimateStatus::Interior`] in a fit that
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
    /// The ends of its 95% [interval](crate::Intervals). By a profile, one is infinite where the data set no bound.
    pub interval: (f64, f64),
    /// The estimate's standard deviation over seeds; 0 for an exact method.
    pub mc_error: f64,
    /// What the data say about it.
    pub standing: EstimateStatus,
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

/// The log-likelihood, maximised over the other parameters, at values of one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The parameter's position.
    pub position: usize,
    /// Its values, in increasing order.
    pub values: Vec<f64>,
    /// The log-likelihood at each, less that at the estimate.
    pub drops: Vec<f64>,
    /// Where it has fallen by 1.92, and by more if it has Monte Carlo error. An end is infinite
    /// where the data set no bound.
    pub interval: (f64, f64),
}

/// One search by iterated filtering.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// Where it ended, in the model's order.
    pub values: Vec<f64>,
    /// The log-likelihood there, from fresh filters.
    pub loglik: f64,
    /// For each pass: the log-likelihood with the parameters perturbed, over the rows that some
    /// particle could explain, and the mean of the parameters.
    pub trace: Vec<(f64, Vec<f64>)>,
}

/// The fit of a negative binomial autoregression to the same counts.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Benchmark {
    /// Its highest log-likelihood.
    pub loglik: f64,
    /// The number of its parameters.
    pub parameters: usize,
}

impl Benchmark {
    /// Akaike's criterion; lower is better.
    pub fn aic(&self) -> f64 {
        2.0 * self.parameters as f64 - 2.0 * self.loglik
    }
}

/// What the search knew at its end, from which profiles set out.
#[derive(Clone, Debug)]
pub(super) struct SearchState {
    pub estimator: Estimator,
    pub tolerances: Tolerances,
    pub point: Point,
    pub ridges: Vec<(usize, Point)>,
    /// If they have been traced already.
    pub profiles: Vec<Profile>,
    /// It ran on the model with some states integrated out.
    pub is_collapsed: bool,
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
    /// The number of likelihoods computed, with their gradients or without.
    pub evaluations: u64,
    /// The number of points from which it searched.
    pub starts: usize,
    /// The distinct maxima that they led to, from the highest down. Spikes are left out, and so
    /// are other maxima at which a regime degenerates.
    pub maxima: Vec<Maximum>,
    /// The searches of iterated filtering. Those that went furthest come first, from the highest down.
    pub searches: Vec<Search>,
    /// For counts, in a fit of a process or by iterated filtering.
    pub benchmark: Option<Benchmark>,
    /// Reasons to trust the fit less, those of its likelihood included.
    pub warnings: Vec<Warning>,
    /// The number that the likelihood covers.
    pub(crate) observations: usize,
    pub(super) search: SearchState,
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
        self.estimates.iter().filter(|estimate| estimate.standing != EstimateStatus::Fixed).count()
    }

    /// The estimates, in the model's order.
    pub fn values(&self) -> Vec<f64> {
        self.estimates.iter().map(|estimate| estimate.value).collect()
    }
}
