//! The log-likelihood as a plain function, for someone else's optimiser or sampler.

use std::sync::Arc;

use crate::core::error::unless_numerical;
use crate::core::importance::DensitySource;
use crate::{Error, Estimator, FitOptions, Job, MethodOptions, Problem, Warning};
use pf_models::{Family, Key, Series, Space};

/// The log-likelihood, by a method that is chosen and checked once. Every call has the same random
/// numbers, so it is a function of the values alone.
#[derive(Clone)]
pub struct Objective {
    family: Arc<dyn Family>,
    is_collapsed: bool,
    series: Series,
    estimator: Estimator,
    key: Key,
    start: Vec<f64>,
}

impl Objective {
    /// Chooses the method at the model's likeliest guess, with the `given` values written over it.
    pub fn new(
        family: Arc<dyn Family>,
        series: &Series,
        method: MethodOptions,
        seed: u64,
        given: &[(String, f64)],
    ) -> Result<Self, Error> {
        let whole = Problem::new(&*family, series)?.with_method(method).with_seed(seed);
        let series = whole.without_blank_end().unwrap_or_else(|| series.clone());
        let whole = Problem { series: &series, ..whole };
        let collapsed = whole.collapsed();
        let (is_collapsed, problem) = (collapsed.is_some(), collapsed.unwrap_or(whole));

        let space = Space::new(problem.description(), &[] as &[(String, f64)])?;
        let options = FitOptions { start: given.to_vec(), ..FitOptions::default() };
        let points = problem.starting_points(&space, &options)?;
        let guesses: Vec<_> = points.iter().map(|own| space.values(own.as_slice())).collect();
        let mut estimator = problem.prepare(&guesses[0], Job::Surface)?;
        let key = problem.key.named("loglik").numbered(0);
        let mut best = (f64::NEG_INFINITY, &guesses[0]);
        for guess in guesses.iter().filter(|_| guesses.len() > 1) {
            let height = height(&problem, &estimator, guess, key)?;
            best = if height > best.0 { (height, guess) } else { best };
        }
        let start = best.1.clone();

        if let Some(importance) =
            estimator.importance().filter(|_| problem.options.method.is_none())
        {
            let (pilot, had_derivatives) =
                (problem.pilot(importance, &start)?, estimator.has_derivatives);
            estimator = problem.confirm(estimator, &pilot, &start, Job::Surface)?;
            estimator.has_derivatives = had_derivatives && estimator.importance().is_some();
        }
        if let Some(importance) = estimator.importance_mut() {
            importance.source = DensitySource::SMOOTH;
        }
        Ok(Self { family, is_collapsed, series, estimator, key, start })
    }

    fn problem(&self) -> Problem<'_> {
        let collapsed = self.family.collapsed().filter(|_| self.is_collapsed);
        Problem::unchecked(collapsed.unwrap_or(&*self.family), &self.series)
    }

    /// How it is computed.
    pub fn estimator(&self) -> &Estimator {
        &self.estimator
    }

    /// Reasons to trust it less.
    pub fn warnings(&self) -> Vec<Warning> {
        self.estimator.warnings()
    }

    /// The values at which the method was chosen, from which a search may begin.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// Whether the method gives a gradient with no differences.
    pub fn has_gradient(&self) -> bool {
        self.estimator.has_gradient()
    }

    /// Whether the values are within their domains. A list of the wrong length is an error.
    fn contains(&self, values: &[f64]) -> Result<bool, Error> {
        match self.family.description().check_values(values) {
            Err(error) if values.len() != self.start.len() => Err(error.into()),
            outcome => Ok(outcome.is_ok()),
        }
    }

    /// It is −∞ outside the parameters' domains, and where it cannot be computed.
    pub fn loglik(&self, values: &[f64]) -> Result<f64, Error> {
        match self.contains(values)? {
            true => height(&self.problem(), &self.estimator, values, self.key),
            false => Ok(f64::NEG_INFINITY),
        }
    }

    /// The log-likelihood and its gradient, which is NaN where either is not finite.
    pub fn score(&self, values: &[f64]) -> Result<(f64, Vec<f64>), Error> {
        if !self.has_gradient() {
            return Err(Error::Request(format!(
                "the method `{}` gives no gradient for this model; use an optimiser that needs none",
                self.estimator.method()
            )));
        }
        let score = || unless_numerical(self.problem().score(&self.estimator, values, self.key));
        match self.contains(values)?.then(score).transpose()?.flatten().flatten() {
            Some((score, _)) => Ok((score.loglik, score.gradient)),
            None => Ok((self.loglik(values)?, vec![f64::NAN; values.len()])),
        }
    }
}

fn height(problem: &Problem, estimator: &Estimator, at: &[f64], key: Key) -> Result<f64, Error> {
    let estimate = problem.estimate(estimator, at, key, false, &problem.step_counter(1));
    let loglik = unless_numerical(estimate)?.map(|own| own.run.loglik);
    Ok(loglik.filter(|own| own.is_finite()).unwrap_or(f64::NEG_INFINITY))
}
