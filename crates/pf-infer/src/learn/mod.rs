//! The posterior of the parameters and the state after each observation.

mod jitter;
mod strata;

use crate::posterior::{NORMAL_95, decisive_default};
use crate::states::Paths;
use crate::{Error, Estimator, Job, Method, Problem, StatePath, Warning};
use pf_filters::Jitter;
use pf_models::{Domain, JointPrior, Prior};

/// The share of a posterior deviation above which a Monte Carlo error draws a warning.
const NOISY: f64 = 0.33;

/// A way to learn parameters online.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Learner {
    /// The smoothly jittered filter of Flury and Shephard (2009).
    #[default]
    Jitter,
    /// A filter for each of many parameter values (Pitt and Shephard 1997, §§4.2.2 and 6.2).
    Strata,
}

impl Learner {
    /// Every learner.
    pub const ALL: &[Self] = &[Self::Jitter, Self::Strata];

    /// The name that `--learner` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Jitter => "jitter",
            Self::Strata => "strata",
        }
    }
}

/// The choices in online learning.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LearnOptions {
    /// The learner.
    pub learner: Learner,
    /// Priors to use in place of the model's own.
    pub priors: Vec<(String, Prior)>,
    /// Parameters to hold at these values.
    pub fixed: Vec<(String, f64)>,
    /// For the jittered filter: its jitter.
    pub jitter: Jitter,
    /// For the jittered filter: the independent filters that are pooled; 4 unless given.
    pub replicates: Option<usize>,
    /// For strata: their number; 512 unless given.
    pub strata: Option<usize>,
    /// For strata: drop dead ones without replacing them, so that all are draws from the prior.
    pub no_renewal: bool,
}

impl LearnOptions {
    /// Holds a parameter at this value.
    #[must_use]
    pub fn with_fixed(mut self, name: &str, value: f64) -> Self {
        self.fixed.push((name.into(), value));
        self
    }

    /// Replaces a parameter's prior.
    #[must_use]
    pub fn with_prior(mut self, name: &str, prior: Prior) -> Self {
        self.priors.push((name.into(), prior));
        self
    }
}

/// The posterior at each row, given the data up to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// Each observation's log-density given the earlier ones.
    pub loglik: Vec<f64>,
    /// The effective number of particles in one filter, or of strata.
    pub ess: Vec<f64>,
    /// Each parameter's path, in the model's order.
    pub parameters: Vec<StatePath>,
    /// Each parameter's prior, before truncation; `None` if it was held fixed.
    pub priors: Vec<Option<Prior>>,
    /// The Monte Carlo error of each parameter's last mean; NaN from a single jittered filter.
    pub mc_errors: Vec<f64>,
    /// The reported elements of the state, and then the quantities derived from it.
    pub states: Vec<StatePath>,
    /// The method and the particles of each filter.
    pub estimator: Estimator,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

impl Learned {
    /// Whether no last mean has a Monte Carlo error beyond its posterior deviation.
    pub fn is_reliable(&self) -> bool {
        !self
            .warnings
            .iter()
            .any(|warning| matches!(warning, Warning::NoisyLearning { share, .. } if *share > 1.0))
    }
}

impl Problem<'_> {
    /// Learns the parameters and the state together, one row at a time.
    pub fn learn(&self, options: &LearnOptions) -> Result<Learned, Error> {
        let description = self.description();
        let prior = JointPrior::new(description, &options.priors, &options.fixed)?;
        let estimator = self.learning_method(options, &prior)?;
        let (paths, mc_errors) = match options.learner {
            Learner::Jitter => jitter::learn(self, &prior, &estimator, options),
            Learner::Strata => strata::learn(self, &prior, &estimator, options),
        }?;

        let Paths { loglik, ess, variables: mut states, run } = paths;
        let (parameters, space) =
            (states.split_off(states.len() - description.parameters.len()), prior.space());
        let mut warnings = estimator.warnings();
        warnings.extend(Warning::of_runs(&[run], estimator.method()));
        if let Some(last) = loglik.len().checked_sub(1) {
            let informative = |position: &usize| {
                let own = &parameters[*position];
                // The pooled deviation counts the spread between filters, which their quantiles leave out.
                let quantiles = match description.parameters[*position].domain == Domain::REAL {
                    true => [-NORMAL_95, 0.0, NORMAL_95].map(|z| own.mean[last] + z * own.sd[last]),
                    false => own.quantiles.each_ref().map(|path| path[last]),
                };
                decisive_default(self, &options.priors, &prior, *position, quantiles)
            };
            warnings.extend(space.free().iter().filter_map(informative));
            let shares = space
                .free()
                .iter()
                .map(|&position| (mc_errors[position] / parameters[position].sd[last], position));
            let noisiest =
                shares.filter(|(share, _)| *share > NOISY).max_by(|a, b| a.0.total_cmp(&b.0));
            warnings.extend(noisiest.map(|(share, position)| Warning::NoisyLearning {
                name: parameters[position].name.clone(),
                share,
            }));
        }
        let priors = (0..parameters.len())
            .map(|position| space.free().contains(&position).then(|| prior.of(position)))
            .collect();
        Ok(Learned { loglik, ess, parameters, priors, mc_errors, states, estimator, warnings })
    }

    /// A particle filter, even where an exact one applies.
    fn learning_method(
        &self,
        options: &LearnOptions,
        prior: &JointPrior,
    ) -> Result<Estimator, Error> {
        let (mut method, usable) =
            (self.options.clone(), Method::usable(self.description(), self.series));
        if method.method.is_some_and(Method::is_exact) || method.lag.is_some() {
            return Err(Error::Request(
                "online learning needs a particle filter with no lag; leave the method out".into(),
            ));
        }
        let is_strata = options.learner == Learner::Strata;
        let usual = if usable.contains(&Method::Adapted) && method.simulated_density.is_none() {
            Method::Adapted
        } else {
            Method::Bootstrap
        };
        method.sort |= is_strata && *method.method.get_or_insert(usual) != Method::Smooth;
        method.method.get_or_insert(usual);
        method.particles.get_or_insert(if is_strata { 256 } else { 16_384 });
        let space = prior.space();
        let centre = space.values(&prior.draw(&space, &vec![0.5; space.free().len()]).0);
        self.clone().with_method(method).prepare(&centre, Job::Filter)
    }
}

/// Refuses a number of filters that is 0, or would not fit in memory.
fn check_count(what: &str, count: usize, estimator: &Estimator) -> Result<(), Error> {
    let most =
        (pf_filters::Settings::MOST_PARTICLES / estimator.settings().proposals.max(1024)).max(1);
    if (1..=most).contains(&count) {
        return Ok(());
    }
    Err(Error::Request(format!(
        "the number of {what} is {count}; with these particles it must be from 1 to {most}"
    )))
}
