//! The choices within the particle filter.

use crate::error::require;
use crate::{Error, Scheme, Spread};
use pf_models::{Description, Role};

/// How particles are chosen to go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// Copy them, by a resampling scheme.
    Copies(Scheme),
    /// Interpolate between them (Pitt 2002, §3.1), at every step. With a fixed key the likelihood
    /// is then continuous in the parameters, but not unbiased.
    Smooth,
}

impl Selection {
    /// Says why this selection does not apply to a model, if it does not.
    pub fn applies(self, description: &Description) -> Result<(), Error> {
        let roles: Vec<Role> =
            description.carried().map(|state| description.states[state].role).collect();
        let reason = "the model does not carry exactly one continuous state from step to step";
        require(self != Self::Smooth || roles == [Role::Continuous], reason)
    }
}

/// The settings of a [`ParticleFilter`](crate::ParticleFilter).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// M: the number of particles kept between steps.
    pub particles: usize,
    /// R: the number proposed and weighed at each step.
    pub proposals: usize,
    /// How particles are chosen to go on.
    pub selection: Selection,
    /// Resample when the effective sample size falls under this share: 0 is never, 1 always.
    pub ess_threshold: f64,
    /// How the noise of neighbouring particles is related.
    pub spread: Spread,
    /// Remove the leading bias of the log-likelihood (Pitt 2002, §10.2), which gives up the
    /// unbiasedness of the likelihood. The formula assumes independent draws.
    pub bias_correction: bool,
}

impl Settings {
    /// The most particles that a filter takes. A cloud of this size needs several gigabytes.
    pub const MOST_PARTICLES: usize = 100_000_000;

    /// Systematic resampling when the effective sample size falls under half.
    pub fn new(particles: usize) -> Self {
        Self {
            particles,
            proposals: particles,
            selection: Selection::Copies(Scheme::Systematic),
            ess_threshold: 0.5,
            spread: Spread::Independent,
            bias_correction: false,
        }
    }

    /// Pitt's smooth filter, with lattice noise.
    pub fn smooth(particles: usize) -> Self {
        Self {
            selection: Selection::Smooth,
            ess_threshold: 1.0,
            spread: Spread::Lattice,
            ..Self::new(particles)
        }
    }

    /// Whether the estimate of the likelihood is unbiased.
    pub fn is_unbiased(&self) -> bool {
        self.selection != Selection::Smooth && !self.bias_correction
    }

    /// Says which setting is not valid, if one is not.
    pub fn check(&self) -> Result<(), Error> {
        let counts = [("particles", self.particles), ("proposals", self.proposals)];
        let problem = if let Some((name, count)) =
            counts.iter().find(|(_, n)| !(1..=Self::MOST_PARTICLES).contains(n))
        {
            format!(
                "the number of {name} is {count}; it must be from 1 to {}",
                Self::MOST_PARTICLES
            )
        } else if !(0.0..=1.0).contains(&self.ess_threshold) {
            format!("the ESS threshold is {}; it must be from 0 to 1", self.ess_threshold)
        } else if self.selection == Selection::Smooth && self.ess_threshold < 1.0 {
            "the smooth filter resamples at every step, since an ESS threshold would make it jump"
                .into()
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem))
    }
}
