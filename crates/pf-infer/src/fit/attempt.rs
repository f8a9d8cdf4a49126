//! One hill, climbed to its top, measured and checked.

use super::approach::approach;
use super::errors::{self, Errors};
use super::ripples;
use super::search::{Goal, Summit, search};
use super::surface::{Point, Surface};
use crate::{Covariance, Error, Estimate, FitOptions, Likelihood, Optimizer, Termination, Warning};

const FRESH_REPLICATES: usize = 16;

pub struct Attempt<'a> {
    pub surface: Surface<'a>,
    pub summit: Summit,
    pub errors: Errors,
    /// From random numbers that the search never saw, and under EIS a density fitted afresh.
    pub likelihood: Likelihood,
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
        let start = approach(&mut surface, start, guesses)?;
        let optimizer = options.optimizer.unwrap_or(surface.optimizer());
        if optimizer == Optimizer::Bfgs && !surface.estimator.is_continuous() {
            return Err(Error::Request(
                "BFGS needs a likelihood that is continuous in the parameters, and this method's is not; use Nelder-Mead".into(),
            ));
        }
        let mut summit = search(&mut surface, &start, optimizer, Goal::Shape)?;
        let mut errors = errors::at(&surface, &summit, options.covariance)?;
        if ripples::are_present(&surface, &summit, &errors.estimates)? {
            summit = ripples::search_through(&mut surface, &summit)?;
            errors = errors::at(&surface, &summit, options.covariance)?;
        }
        let likelihood = surface.likelihood(&errors.point)?;
        Ok(Self { surface, summit, errors, likelihood, optimizer, warnings: Vec::new() })
    }

    /// Withdraws the claim to a maximum, and the errors with it.
    pub fn refute(&mut self, termination: Termination) {
        (self.summit.termination, self.summit.shape) = (termination, None);
        self.errors = errors::at(&self.surface, &self.summit, Covariance::Hessian)
            .expect("with no shape, nothing is computed");
    }

    pub fn estimates(&self) -> &[Estimate] {
        &self.errors.estimates
    }

    pub fn is_converged(&self) -> bool {
        self.summit.termination == Termination::Converged
    }
}

impl Surface<'_> {
    /// The likelihood at a point, as a fit reports it.
    pub fn likelihood(&self, point: &Point) -> Result<Likelihood, Error> {
        let (problem, values) = (self.problem, self.space.values(point.as_slice()));
        let (estimator, key) =
            (self.estimator.for_one_point(&problem.options), problem.key.named("maximum"));
        self.evaluations.heeding_cancellation(|meter| {
            problem.replicate(&estimator, &values, key, FRESH_REPLICATES, meter)
        })
    }
}
