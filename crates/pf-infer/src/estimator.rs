//! A method with all its settings, and how they are chosen.

use crate::{Error, Method, Scheme, Warning};
use pf_filters::{
    Filter, FiniteFilter, GridFilter, KalmanFilter, ParticleFilter, Selection, Settings,
};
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
        self.resample.is_some() || self.ess_threshold.is_some()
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
    settings: Settings,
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
        let method = method.check(description, series)?;
        let settings = settings_for(method, options, job)?;
        let unused = method.is_exact() && options.sets_particles();
        Ok(Self {
            method,
            settings,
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
        self.method.is_exact() || self.settings.is_unbiased()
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
        Ok(match self.method {
            Method::Exact if model.description().abilities.linear_gaussian => {
                Box::new(KalmanFilter::new(model)?)
            }
            Method::Exact => Box::new(FiniteFilter::new(model)?),
            Method::Grid => Box::new(GridFilter::new(model)?),
            Method::Bootstrap | Method::Smooth => {
                Box::new(ParticleFilter::bootstrap(model, &self.settings, key)?)
            }
        })
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}

/// The first method that applies, in order of error for the work done.
fn best_method(
    description: &Description,
    series: &Series,
    options: &MethodOptions,
    job: Job,
) -> Method {
    let wants_continuity = job == Job::Surface && !options.sets_resampling();
    let ranked = [Method::Exact, Method::Smooth, Method::Bootstrap];
    let suits = |method: &Method| *method != Method::Smooth || wants_continuity;
    let applies = |method: &Method| method.obstacle(description, series).is_none();
    ranked.into_iter().filter(suits).find(applies).unwrap_or(Method::Bootstrap)
}

fn settings_for(method: Method, options: &MethodOptions, job: Job) -> Result<Settings, Error> {
    let usual_particles = match (job, method) {
        (Job::Surface, Method::Smooth) => 2048,
        (Job::Filter, _) => 16_384,
        _ => 4096,
    };
    let particles = options.particles.unwrap_or(usual_particles);
    let mut settings = if method == Method::Smooth {
        Settings::smooth(particles)
    } else {
        Settings::new(particles)
    };
    settings.proposals = options.proposals.unwrap_or(particles);
    settings.bias_correction = options.bias_correction;
    settings.ess_threshold = options.ess_threshold.unwrap_or(settings.ess_threshold);
    if let Some(scheme) = options.resample {
        if method == Method::Smooth {
            return Err(Error::Request(
                "the smooth filter has its own resampler; leave the scheme out".into(),
            ));
        }
        settings.selection = Selection::Copies(scheme);
    }
    if options.bias_correction {
        settings.spread = pf_filters::Spread::Independent;
    }
    settings.check()?;
    Ok(settings)
}
