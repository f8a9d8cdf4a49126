//! The settings, data and priors that the exhibits share.

use crate::Outcome;
use crate::reproduce::lab::{Lab, Source};
use pf_filters::{Scheme, Selection, Settings};
use pf_models::{Prior, Series};

/// mu, phi, sigma and sigma_obs of §5.1, where mu is called beta.
pub const LINEAR: [f64; 4] = [0.5, 0.975, 0.1414213562373095, 2.2135943621178655];
/// The parameters in the order of the paper's tables.
pub const NAMES: [&str; 3] = ["phi", "sigma", "beta"];

/// Those parameters, from the values of `sv`.
pub fn as_in_paper(values: &[f64]) -> [f64; 3] {
    [values[1], values[2], (0.5 * values[0]).exp()]
}

/// Multinomial resampling at every step, with M kept and R proposed.
pub fn sir(kept: usize, proposed: usize) -> Settings {
    let mut settings = Settings::new(kept);
    (settings.proposals, settings.selection, settings.ess_threshold) =
        (proposed, Selection::Copies(Scheme::Multinomial), 1.0);
    settings
}

pub fn sorted_sir(kept: usize, proposed: usize) -> Settings {
    let mut settings = sir(kept, proposed);
    settings.selection = Selection::Sorted(Scheme::Multinomial);
    settings
}

pub fn sterling(lab: &Lab) -> Outcome<(Series, bool)> {
    lab.series(Source::Sterling, || Ok(xtask::sterling_in(&lab.prices)?))
}

/// §6.1, where log beta has variance 10.
pub fn priors() -> Vec<(String, Prior)> {
    let priors = [
        ("mu", Prior::normal(0.0, 40.0_f64.sqrt())),
        ("phi", Prior::beta(20.0, 1.5, -1.0, 1.0)),
        ("sigma", Prior::inverse_gamma(2.5, 0.025).on_square()),
    ];
    priors.map(|(name, prior)| (name.into(), prior)).into()
}
