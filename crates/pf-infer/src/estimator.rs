//! A method with all its settings, and how they are chosen.

use crate::engine::Engine;
use crate::{Adaption, Error, Method, Sampling, Scheme, Warning};
use pf_filters::{Filter, FixedLag, Selection, Settings, Spread};
use pf_models::{CloudModel, Description, Key, Series};

/// What a user may choose about the method. Whatever is left open is chosen by rule.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MethodOptions {
    /// The method.
    pub method: Option<Method>,
    /// M: the number of particles kept.
    pub particles: Option<usize>,
    /// R: the number proposed, which is M unless given.
    pub proposals: Option<usize>,
    /// The resampling scheme.
    pub resample: Option<Scheme>,
    /// Resample when the effective sample size falls under this share.
    pub ess_threshold: Option<f64>,
    /// Remove the leading bias of the log-likelihood.
    pub bias_correction: bool,
    /// Sort the particles before resampling, which makes the likelihood's jumps small.
    pub sort: bool,
    /// How the proposals become a sample.
    pub sampling: Sampling,
    /// Reach each row from the particles of this many rows before.
    pub lag: Option<usize>,
    /// How the smooth filter is adapted. Unless given, as well as the model allows.
    pub adaption: Option<Adaption>,
    /// Estimate the observation's density from this many simulated observations.
    pub simulated_density: Option<usize>,
}

impl MethodOptions {
    /// This method, with its usual settings.
    pub fn of(method: Method) -> Self {
        Self { method: Some(method), ..Self::default() }
    }

    /// The same options, with this many particles.
    #[must_use]
    pub fn with_particles(self, particles: usize) -> Self {
        Self { particles: Some(particles), ..self }
    }

    fn sets_resampling(&self) -> bool {
        self.resample.is_some()
            || self.ess_threshold.is_some()
            || self.sort
            || self.sampling != Sampling::Sir
            || self.lag.is_some()
    }

    fn sets_particles(&self) -> bool {
        self.sets_resampling()
            || self.particles.is_some()
            || self.proposals.is_some()
            || self.bias_correction
    }
}

/// What the likelihood is wanted for, which decides the best method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Job {
    /// Its value at one point.
    Likelihood,
    /// The filtered states.
    Filter,
    /// Its shape, for a slice or a fit.
    Surface,
}

/// A method that is known to apply, with its settings.
#[derive(Clone, Debug)]
pub struct Estimator {
    method: Method,
    engine: Engine,
    settings: Settings,
    lag: usize,
    warnings: Vec<Warning>,
}

impl Estimator {
    /// Checks the options, and fills in those left open.
    pub(crate) fn choose(
        description: &Description,
        series: &Series,
        options: &MethodOptions,
        job: Job,
    ) -> Result<Self, Error> {
        let method =
            options.method.unwrap_or_else(|| best_method(description, series, options, job));
        check_combination(method, options)?;
        let engine = Engine::choose(method, description, series, options).map_err(|reason| {
            let (model, usable) = (description.name.clone(), Method::usable(description, series));
            Error::NotApplicable { method, model, reason: reason.to_string(), usable }
        })?;
        let (settings, lag) = (settings_for(method, options, job)?, options.lag.unwrap_or(1));
        if let Some(proposal) = engine.proposal(Key::new(0))? {
            FixedLag::check(&*proposal, &settings, lag)?;
        }
        let unused = method.is_exact() && options.sets_particles();
        Ok(Self {
            method,
            engine,
            settings,
            lag,
            warnings: unused.then_some(Warning::ParticlesUnused(method)).into_iter().collect(),
        })
    }

    /// The method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The number of particles, if the method has any.
    pub fn particles(&self) -> Option<usize> {
        (!self.method.is_exact()).then_some(self.settings.particles)
    }

    /// Whether the estimate of the likelihood is unbiased.
    pub fn is_unbiased(&self) -> bool {
        let proposal = self.engine.proposal(Key::new(0)).ok().flatten();
        proposal.is_none_or(|proposal| {
            proposal.is_unbiased() && self.settings.is_unbiased() && self.lag == 1
        })
    }

    /// Whether, with a fixed key, the estimate is continuous in the parameters.
    pub fn is_continuous(&self) -> bool {
        self.method.is_exact() || self.settings.selection == Selection::Smooth
    }

    /// A fresh filter for the model.
    pub fn filter<'a>(
        &self,
        model: &'a dyn CloudModel,
        key: Key,
    ) -> Result<Box<dyn Filter + 'a>, Error> {
        Ok(self.engine.filter(model, &self.settings, self.lag, key)?)
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn engine(&self) -> Engine {
        self.engine
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}

/// The first method that applies, in order of error for the work done. An option that only some
/// methods take narrows the choice to those.
fn best_method(
    description: &Description,
    series: &Series,
    options: &MethodOptions,
    job: Job,
) -> Method {
    use Method::{Adapted, Auxiliary, Bootstrap, Exact, Smooth};
    let wants_continuity = job == Job::Surface && !options.sets_resampling();
    let ranked: &[Method] = match options {
        MethodOptions { adaption: Some(_), .. } => &[Smooth],
        MethodOptions { simulated_density: Some(_), .. } if wants_continuity => {
            &[Smooth, Bootstrap]
        }
        MethodOptions { simulated_density: Some(_), .. } => &[Bootstrap],
        MethodOptions { lag: Some(_), .. } => &[Auxiliary],
        _ if wants_continuity => &[Exact, Smooth, Adapted, Bootstrap],
        _ => &[Exact, Adapted, Bootstrap],
    };
    let applies = |method: &Method| Engine::choose(*method, description, series, options).is_ok();
    ranked.iter().copied().find(applies).unwrap_or(ranked[ranked.len() - 1])
}

fn check_combination(method: Method, options: &MethodOptions) -> Result<(), Error> {
    let smooth = method == Method::Smooth;
    let problem = if smooth && (options.resample.is_some() || options.sort) {
        "the smooth filter has its own sort and resampler; leave those options out"
    } else if !smooth && options.adaption.is_some() {
        "only the smooth filter takes a choice of adaption"
    } else if options.simulated_density.is_some()
        && (options.adaption.is_some()
            || options.lag.is_some()
            || !smooth && method != Method::Bootstrap)
    {
        "a simulated density goes only with the bootstrap or smooth filter, and with no adaption or lag"
    } else {
        return Ok(());
    };
    Err(Error::Request(problem.into()))
}

fn settings_for(method: Method, options: &MethodOptions, job: Job) -> Result<Settings, Error> {
    let usual_particles = match (job, method) {
        (Job::Surface, Method::Smooth | Method::Adapted) => 2048,
        (Job::Filter, _) => 16_384,
        _ => 4096,
    };
    let particles = options.particles.unwrap_or(usual_particles);
    let mut settings = match options.sampling {
        _ if method == Method::Smooth => Settings::smooth(particles),
        Sampling::Sir => Settings::new(particles),
        sampling => Settings::sampled(particles, sampling),
    };
    if let Selection::Copies(usual) = settings.selection {
        let scheme = options.resample.unwrap_or(usual);
        settings.selection =
            if options.sort { Selection::Sorted(scheme) } else { Selection::Copies(scheme) };
    }
    settings.ess_threshold =
        options.ess_threshold.unwrap_or(if options.sort { 1.0 } else { settings.ess_threshold });
    (settings.proposals, settings.sampling) =
        (options.proposals.unwrap_or(particles), options.sampling);
    if options.bias_correction {
        (settings.bias_correction, settings.spread) = (true, Spread::Independent);
    }
    settings.check()?;
    Ok(settings)
}
