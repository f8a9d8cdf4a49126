//! Which of several fitted models the data favour.

use crate::{EstimateStatus, Fit, Posterior, Problem, Warning};
use pf_kalman::sparse::{Prior, System};
use pf_models::linear_system::system;
use pf_models::{Description, Key, Nesting, Series};
use statrs::distribution::{ChiSquared, ContinuousCDF};

/// A model, fitted to the same data as its rivals.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Candidate<'a> {
    /// The model.
    pub description: &'a Description,
    /// Its series.
    pub series: &'a Series,
    /// Its fit.
    pub fit: &'a Fit,
    /// Its posterior by IS², if Bayes factors are wanted.
    pub posterior: Option<&'a Posterior>,
    /// A number that two models share only if their diffuse parts are the same.
    diffuse_part: f64,
}

impl<'a> Candidate<'a> {
    /// A problem with its fit, and no posterior.
    pub fn new(problem: &Problem<'a>, fit: &'a Fit) -> Self {
        let (description, diffuse_part) =
            (problem.description(), diffuse_part(problem, &fit.values()));
        Self { description, series: problem.series, fit, posterior: None, diffuse_part }
    }
}

/// The log-likelihood of arbitrary data under the diffuse part alone, with unit noise. It depends on
/// the span of that part's effects, and on their scale. Without a linear state, only the names can be compared.
fn diffuse_part(problem: &Problem, values: &[f64]) -> f64 {
    let (series, names) = (problem.series, &problem.description().form.diffuse);
    let by_effects = || {
        let model = problem.family.at(values).ok()?;
        let mut whole = system(&*model, series, 0..series.len(), None).ok()?;
        let (layout, mut stream) =
            (whole.diffuse_part(), Key::new(0).named("diffuse part").stream());
        whole.observations.iter_mut().filter(|y| !y.is_nan()).for_each(|y| *y = stream.uniform());
        let prior = Prior::of_origins(&layout, &whole.coefficients.fixed)?;
        Some(System { layout: &layout, prior, ..whole }.likelihood().ok()?.terms.iter().sum())
    };
    let by_names = || names.iter().map(|name| Key::new(0).named(name).stream().uniform()).sum();
    if names.is_empty() { 0.0 } else { by_effects().unwrap_or_else(by_names) }
}

/// How one model does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Score {
    /// The number of parameters that were fitted.
    pub parameters: usize,
    /// The number of observations that its likelihood covers.
    pub observations: usize,
    /// Akaike's criterion; lower is better.
    pub aic: f64,
    /// Schwarz's criterion; lower is better.
    pub bic: f64,
    /// The log of its Bayes factor against the best model, if posteriors were given.
    pub log_bayes_factor: Option<f64>,
}

/// A likelihood-ratio test of a model against a larger one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RatioTest {
    /// The two models' places among the candidates.
    pub smaller: usize,
    /// See [`smaller`](Self::smaller).
    pub larger: usize,
    /// How the one lies within the other.
    pub nesting: Nesting,
    /// Twice the gain in log-likelihood.
    pub statistic: f64,
    /// The number of further parameters.
    pub degrees_of_freedom: usize,
    /// From the chi-squared law, or on a boundary, its equal mixture with the one of a degree less.
    /// NaN where the statistic has no standard law.
    pub p_value: f64,
}

/// A comparison of fitted models.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// One for each candidate, in their order.
    pub scores: Vec<Score>,
    /// One for each pair of which one is a special case of the other.
    pub tests: Vec<RatioTest>,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

impl Candidate<'_> {
    fn fixed(&self) -> impl Iterator<Item = (&String, f64)> {
        self.fit
            .estimates
            .iter()
            .filter(|estimate| estimate.standing == EstimateStatus::Fixed)
            .map(|estimate| (&estimate.name, estimate.value))
    }

    fn evidence(&self) -> Option<f64> {
        Some(self.posterior?.log_marginal_likelihood?.value)
    }
}

impl Comparison {
    /// Compares these.
    pub fn of(candidates: &[Candidate]) -> Self {
        let best =
            candidates.iter().filter_map(Candidate::evidence).fold(f64::NEG_INFINITY, f64::max);
        let score = |candidate: &Candidate| {
            let fit = candidate.fit;
            Score {
                parameters: fit.free(),
                observations: fit.observations,
                aic: fit.aic(),
                bic: fit.bic(),
                log_bayes_factor: candidate.evidence().map(|evidence| evidence - best),
            }
        };
        let scores: Vec<Score> = candidates.iter().map(score).collect();
        let pairs = || {
            (0..candidates.len())
                .flat_map(|larger| (0..candidates.len()).map(move |smaller| (smaller, larger)))
        };

        let mut warnings = Vec::new();
        let unlike = |&(a, b): &(usize, usize)| {
            let [first, second] = [a, b].map(|place| {
                (
                    scores[place].observations,
                    candidates[place].series.columns(),
                    candidates[place].description.abilities.discrete,
                )
            });
            first != second
        };
        if let Some((second, first)) = pairs().find(unlike) {
            let models = [first, second].map(|place| {
                (candidates[place].description.name.clone(), scores[place].observations)
            });
            warnings.push(Warning::NotComparable { models });
        }
        let differ = |&(a, b): &(usize, usize)| {
            (candidates[a].diffuse_part - candidates[b].diffuse_part).abs() > 1e-5
        };
        if let Some((second, first)) = pairs().find(differ).filter(|_| warnings.is_empty()) {
            let models = [first, second].map(|place| candidates[place].description.name.clone());
            warnings.push(Warning::DifferentDiffuseParts { models });
        }
        let tests: Vec<RatioTest> = pairs()
            .filter_map(|(smaller, larger)| ratio_test(candidates, &scores, smaller, larger))
            .collect();
        for test in &tests {
            let [smaller, larger] = [test.smaller, test.larger].map(|place| &candidates[place]);
            let (low, high) = (&smaller.fit.likelihood, &larger.fit.likelihood);
            if low.loglik - high.loglik > 0.05 + 4.0 * low.std_error.hypot(high.std_error) {
                warnings.push(Warning::BelowNested {
                    larger: larger.description.name.clone(),
                    smaller: smaller.description.name.clone(),
                });
            }
        }
        Self { scores, tests, warnings }
    }
}

fn ratio_test(
    candidates: &[Candidate],
    scores: &[Score],
    smaller: usize,
    larger: usize,
) -> Option<RatioTest> {
    let (small, large) = (&candidates[smaller], &candidates[larger]);
    let (_, nesting) =
        large.description.nests.iter().find(|(name, _)| *name == small.description.name)?;
    // A value that is fixed in one alone may undo the nesting.
    let degrees_of_freedom = scores[larger]
        .parameters
        .checked_sub(scores[smaller].parameters)
        .filter(|_| small.fixed().eq(large.fixed()))?;
    let statistic = 2.0 * (large.fit.likelihood.loglik - small.fit.likelihood.loglik).max(0.0);
    let beyond = |degrees: usize| {
        ChiSquared::new(degrees as f64).map_or(f64::from(statistic == 0.0), |law| law.sf(statistic))
    };
    let p_value = match nesting {
        Nesting::Interior => beyond(degrees_of_freedom),
        Nesting::Boundary => {
            0.5 * (beyond(degrees_of_freedom) + beyond(degrees_of_freedom.saturating_sub(1)))
        }
        _ => f64::NAN,
    };
    Some(RatioTest { smaller, larger, nesting: *nesting, statistic, degrees_of_freedom, p_value })
}
