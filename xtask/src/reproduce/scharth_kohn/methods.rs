//! The paper's estimators of the likelihood, and the model on which it compares them.

use crate::Outcome;
use crate::reproduce::lab::Methods;
use pf_eis::{Fitter, ImportanceDensity, ImportanceRun, ImportanceSampler};
use pf_filters::{Bootstrap, ParticleFilter, Proposal, Settings, Taylor, run};
use pf_infer::MethodOptions;
use pf_models::{CloudModel, Key, Series};

/// The values of `sv-bivariate` in §4.1.
pub const SIMULATED_PAIR: [f64; 9] = [0.0, 0.98, 0.15, 0.0, 0.98, 0.15, 1.0, 0.99, 0.05];

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Bootstrap,
    Sisr,
    Auxiliary,
    Eis,
    ParticleEis,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Bootstrap => "BF",
            Self::Sisr => "SISR(2)",
            Self::Auxiliary => "APF(0)",
            Self::Eis => "EIS",
            Self::ParticleEis => "P-EIS",
        }
    }

    pub fn is_filter(self) -> bool {
        !matches!(self, Self::Eis | Self::ParticleEis)
    }

    /// As a user asks for it.
    pub fn options(self, particles: usize) -> MethodOptions {
        let method = match self {
            Self::Bootstrap => pf_infer::Method::Bootstrap,
            Self::Eis => pf_infer::Method::Eis,
            Self::ParticleEis => pf_infer::Method::Peis,
            Self::Sisr | Self::Auxiliary => unreachable!("the paper samples with neither"),
        };
        MethodOptions::of(method).with_particles(particles)
    }

    /// With no density given, EIS fits its own.
    pub fn estimate(
        self,
        methods: Methods,
        particles: usize,
        density: Option<&ImportanceDensity>,
        model: &dyn CloudModel,
        series: &Series,
        key: Key,
    ) -> Outcome<ImportanceRun> {
        let proposal: Box<dyn Proposal> = match self {
            Self::Bootstrap => Box::new(Bootstrap),
            Self::Sisr => Box::new(Taylor::second_order().with_defence(0.0)),
            Self::Auxiliary => (methods.auxiliary)(),
            Self::Eis | Self::ParticleEis => {
                let mut sampler = if self == Self::Eis {
                    ImportanceSampler::eis
                } else {
                    ImportanceSampler::particle_eis
                }(particles);
                (methods.sampler)(&mut sampler);
                let own = density
                    .is_none()
                    .then(|| Fitter::default().fit(model, series, key))
                    .transpose()?;
                return Ok(sampler.run(
                    density.or(own.as_ref()).expect("one or the other is there"),
                    model,
                    series,
                    key,
                )?);
            }
        };
        let (mut settings, mut estimate) = (Settings::new(particles), ImportanceRun::default());
        settings.look_ahead = self != Self::Sisr;
        estimate.run = run(&mut ParticleFilter::new(model, proposal, &settings, key)?, series)?;
        Ok(estimate)
    }
}

/// Equation 18: a method's error in the time that the benchmark takes, over the benchmark's. Each
/// comes as its error, its time to fit a density, and its time to run. It is NaN if the method
/// cannot fit its density in that time.
pub fn efficiency([error, fit, time]: [f64; 3], benchmark: [f64; 3]) -> f64 {
    let left = benchmark[1] + benchmark[2] - fit;
    if left > 0.0 { error / benchmark[0] * time / left } else { f64::NAN }
}
