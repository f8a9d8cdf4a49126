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
mod garch;
mod linear;
mod sample;
mod sv;
mod sv_variants;

use crate::{Error, Family, with_regressors};

/// Choices that shape a model before its parameters have values.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The names of the regressors.
    pub regressors: Vec<String>,
}

/// Every built-in model.
pub fn all(options: &Options) -> Vec<Box<dyn Family>> {
    let regressors = &options.regressors;
    vec![
        with_regressors(linear::Ar1Noise, regressors),
        with_regressors(linear::LocalLevel, regressors),
        with_regressors(linear::StaticMean, regressors),
        with_regressors(sv::Sv, regressors),
        with_regressors(sv::SvT, regressors),
        with_regressors(sv_variants::SvInMean, regressors),
        with_regressors(sv_variants::SvLeverage, regressors),
        with_regressors(sv_variants::SvJumps, regressors),
        with_regressors(garch::Garch, regressors),
    ]
}

/// The built-in model of this name.
pub fn by_name(name: &str, options: &Options) -> Result<Box<dyn Family>, Error> {
    let mut models = all(options);
    let known: Vec<String> = models.iter().map(|model| model.description().name.clone()).collect();
    match known.iter().position(|known| known == name) {
        Some(position) => Ok(models.swap_remove(position)),
        None => Err(Error::UnknownModel { name: name.into(), known }),
    }
}
