//! The built-in models, by name.
//!
//! ```
//! use pf_models::builtin::{Options, by_name};
//!
//! let sv = by_name("sv", &Options::default())?;
//! let values = sv.description().values(&[("mu", -0.9), ("phi", 0.975), ("sigma", 0.16)])?;
//! assert!(sv.at(&values).is_ok());
//! # Ok::<(), pf_models::Error>(())
//! ```

mod ar1;
mod bearings;
mod counts;
mod diffusions;
mod disequilibrium;
mod factor_garch;
mod garch;
mod hidden_arch;
mod linear;
mod mixture_noise;
mod sv;
mod sv_bivariate;
mod sv_two_factor;
mod sv_variants;
mod switching;
mod threshold;

use crate::diffusion::{Noisy, Volatility};
use crate::{Error, Family, family, with_regressors};

/// Choices that shape a model before its parameters have values. Each model uses those that concern it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The names of the regressors.
    pub regressors: Vec<String>,
    /// The number of Euler steps in a unit of time.
    pub substeps: usize,
    /// The highest category of `ordered-probit-ar1`, whose lowest is 0.
    pub top_category: usize,
    /// The mean of the first state of `bearings`.
    pub start_mean: [f64; 4],
    /// The variances of that state's elements, which are independent.
    pub start_variance: [f64; 4],
}

impl Options {
    /// The most that [`top_category`](Self::top_category) may be.
    pub const MOST_CATEGORIES: usize = 100;

    fn check(&self) -> Result<(), Error> {
        let problem = if self.substeps == 0 {
            "the number of substeps is 0; it must be at least 1".into()
        } else if !(1..=Self::MOST_CATEGORIES).contains(&self.top_category) {
            format!(
                "the highest category is {}; it must be from 1 to {}",
                self.top_category,
                Self::MOST_CATEGORIES
            )
        } else if !self.start_mean.iter().all(|mean| mean.is_finite())
            || !self.start_variance.iter().all(|v| (0.0..f64::INFINITY).contains(v))
        {
            "the start's means must be finite, and its variances finite and not negative".into()
        } else {
            return Ok(());
        };
        Err(Error::Mismatch(problem))
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            regressors: Vec::new(),
            substeps: 20,
            top_category: 2,
            start_mean: [-0.05, 0.001, 0.2, -0.055],
            start_variance: [0.5, 0.005, 0.3, 0.01].map(|sd| 0.001 * sd * sd),
        }
    }
}

/// Every built-in model, with the usual options.
pub fn all() -> Vec<Box<dyn Family>> {
    build(&Options::default())
}

/// The built-in model of this name.
pub fn by_name(name: &str, options: &Options) -> Result<Box<dyn Family>, Error> {
    options.check()?;
    let mut models = build(options);
    let known: Vec<String> = models.iter().map(|model| model.description().name.clone()).collect();
    match known.iter().position(|known| known == name).map(|position| models.swap_remove(position))
    {
        Some(model) if model.description().regressors == options.regressors => Ok(model),
        Some(_) => Err(Error::Mismatch(format!("`{name}` takes no regressors; leave them out"))),
        None => Err(Error::UnknownModel { name: name.into(), known }),
    }
}

fn build(options: &Options) -> Vec<Box<dyn Family>> {
    let Options { ref regressors, substeps, .. } = *options;
    vec![
        with_regressors(linear::Ar1Noise, regressors),
        with_regressors(linear::LocalLevel, regressors),
        with_regressors(linear::StaticMean, regressors),
        with_regressors(sv::Sv, regressors),
        with_regressors(sv::SvT, regressors),
        with_regressors(sv_variants::SvInMean, regressors),
        with_regressors(sv_variants::SvLeverage, regressors),
        with_regressors(sv_variants::SvJumps, regressors),
        with_regressors(sv_two_factor::TwoFactorSv::<false>, regressors),
        with_regressors(sv_two_factor::TwoFactorSv::<true>, regressors),
        with_regressors(sv_bivariate::BivariateSv, regressors),
        with_regressors(hidden_arch::ArchNoise, regressors),
        with_regressors(garch::Garch, regressors),
        with_regressors(hidden_arch::GarchNoise, regressors),
        with_regressors(factor_garch::FactorGarch, regressors),
        with_regressors(Volatility::new(diffusions::Nelson, substeps), regressors),
        with_regressors(Volatility::new(diffusions::SquareRoot("heston"), substeps), regressors),
        with_regressors(Volatility::new(diffusions::LogOu, substeps), regressors),
        with_regressors(diffusions::OuNoise { substeps }, regressors),
        with_regressors(Noisy::new(diffusions::SquareRoot("cir-noise"), substeps), regressors),
        with_regressors(counts::PoissonAr1, regressors),
        with_regressors(counts::BinomialAr1, regressors),
        with_regressors(threshold::Probit { top_category: None }, regressors),
        with_regressors(threshold::Probit { top_category: Some(options.top_category) }, regressors),
        with_regressors(threshold::Censored, regressors),
        with_regressors(disequilibrium::Disequilibrium, regressors),
        with_regressors(mixture_noise::MixtureNoise, regressors),
        with_regressors(switching::SwitchingAr, regressors),
        family(bearings::Bearings {
            mean: options.start_mean,
            sd: options.start_variance.map(f64::sqrt),
        }),
    ]
}
