//! One local search, with the errors and the likelihood at its end.

use super::approach::approach;
use super::errors::{self, Errors};
use super::roughness;
use super::search::{Goal, Optimum, search};
use super::surface::{Point, Surface};
use crate::{Covariance, Error, Estimate, FitOptions, Likelihood, Optimizer, Termination, Warning};

const FRESH_REPLICATES: usize = 16;

pub struct Attempt<'a> {
    pub surface: Surface<'a>,
    pub optimum: Optimum,
    pub errors: Errors,
    /// From random numbers that the search never saw.
    pub likelihood: Likelihood,
    /// Whether those runs had the search's own importance density.
    pub is_from_search: bool,
    pub optimizer: Optimizer,
    /// What its checks found.
    pub warnings: Vec<Warning>,
}

impl<'a> Attempt<'a> {
    /// Searches from `start`, and computes the errors at the end.
    pub fn new(
        mut surface: Surface<'a>,
        start: &Point,
        guesses: &[Point],
        options: &FitOptions,
    ) -> Result<Self, Error> {
        let (start, is_undoubted) = approach(&mut surface, start, guesses)?;
        let optimizer = options.optimizer.unwrap_or(surface.optimizer());
        if optimizer == Optimizer::Bfgs && !surface.estimator.is_continuous() {
            return Err(Error::Request(
                "BFGS needs a likelihood that is continuous in the parameters, and this method's is not; use Nelder-Mead".into(),
            ));
        }
        let mut optimum = search(&mut surface, &start, optimizer, Goal::Shape)?;
        let mut errors = errors::at(&surface, &optimum, options.covariance)?;
        if roughness::is_detected(&surface, &optimum, &errors.estimates)? {
            optimum = roughness::search_by_regression(&mut surface, &optimum)?;
            errors = errors::at(&surface, &optimum, options.covariance)?;
        }
        // What the pilot found of the density holds within a standard error of it.
        let is_near = |c: usize| {
            errors.ridges.iter().any(|ridge| (errors.point[c] - start[c]).abs() < ridge.1[c].abs())
        };
        let is_from_search =
            !errors.runs.is_empty() && is_undoubted && (0..start.len()).all(is_near);
        let likelihood = if is_from_search {
            let estimator = surface.estimator.for_one_point(&surface.problem.options);
            Likelihood::of_runs(&estimator, std::mem::take(&mut errors.runs))
        } else {
            surface.likelihood(&errors.point)?
        };
        Ok(Self {
            surface,
            optimum,
            errors,
            likelihood,
            is_from_search,
            optimizer,
            warnings: Vec::new(),
        })
    }

    /// Withdraws the claim to a maximum, and the errors with it.
    pub fn refute(&mut self, termination: Termination) {
        (self.optimum.termination, self.optimum.shape) = (termination, None);
        self.errors = errors::at(&self.surface, &self.optimum, Covariance::Hessian)
            .expect("with no shape, nothing is computed");
    }

    pub fn estimates(&self) -> &[Estimate] {
        &self.errors.estimates
    }

    pub fn is_converged(&self) -> bool {
        self.optimum.termination == Termination::Converged
    }
}

impl Surface<'_> {
    /// The likelihood at a point, as a fit reports it.
    pub fn likelihood(&self, point: &Point) -> Result<Likelihood, Error> {
        let (problem, values) = (self.problem, self.space.values(point.as_slice()));
        let (estimator, key) =
            (self.estimator.for_one_point(&problem.options), problem.key.named("maximum"));
        self.evaluations.cancellable(|counter| {
            problem.replicate(&estimator, &values, key, FRESH_REPLICATES, counter)
        })
    }
}
