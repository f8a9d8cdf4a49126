//! Pitt and Shephard (1997), *Filtering via simulation: auxiliary particle filters*.

mod bearings;
mod maximum;
mod online;
mod outlier;
mod posterior;
mod roughness;

use super::Experiment;
use super::lab::{Lab, Source};
use crate::Outcome;
use pf_filters::{Scheme, Selection, Settings};
use pf_models::{Prior, Series};

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        exhibits: &[
            ("table-1", "The filtered mean at an outlier"),
            ("table-2", "The filtered mean at an outlier, with fixed lags"),
        ],
        seconds: [10.0, 250.0, 250.0],
        run: outlier::run,
    },
    Experiment {
        exhibits: &[
            ("figure-1", "A ship tracked by its bearing"),
            ("figure-2", "The auxiliary filter's error against the plain filter's"),
        ],
        seconds: [3.0, 12.0, 12.0],
        run: bearings::run,
    },
    Experiment {
        exhibits: &[
            ("figure-3", "A likelihood slice with independent seeds"),
            ("figure-4", "The slice with common random numbers"),
            ("figure-5", "The slice with sorting too"),
        ],
        seconds: [10.0, 50.0, 50.0],
        run: roughness::run,
    },
    Experiment {
        exhibits: &[
            ("table-3", "Estimates by the sorted filter, against Kalman"),
            ("table-4", "The simulation error of its score"),
        ],
        seconds: [10.0, 60.0, 60.0],
        run: maximum::linear,
    },
    Experiment {
        exhibits: &[
            ("table-5", "The posterior of stochastic volatility on sterling, by PMMH"),
            ("figure-6", "The chains of Table 5, by PMMH"),
        ],
        seconds: [4.0, 40.0, 200.0],
        run: posterior::run,
    },
    Experiment {
        exhibits: &[
            ("table-6", "The same posterior, online by strata"),
            ("figure-7", "The path of the online posterior"),
            ("figure-8", "Diagnostics of the online posterior"),
        ],
        seconds: [8.0, 60.0, 60.0],
        run: online::run,
    },
    Experiment {
        exhibits: &[("table-7", "Estimates on sterling by the sorted filter")],
        seconds: [10.0, 60.0, 60.0],
        run: maximum::sterling,
    },
];

/// mu, phi, sigma and sigma_obs of §5.1, where mu is called beta.
const LINEAR: [f64; 4] = [0.5, 0.975, 0.1414213562373095, 2.2135943621178655];
/// The parameters in the order of the paper's tables.
const NAMES: [&str; 3] = ["phi", "sigma", "beta"];

/// Those parameters, from the values of `sv`.
fn as_in_paper(values: &[f64]) -> [f64; 3] {
    [values[1], values[2], (0.5 * values[0]).exp()]
}

/// Multinomial resampling at every step, with M kept and R proposed.
fn sir(kept: usize, proposed: usize) -> Settings {
    let mut settings = Settings::new(kept);
    (settings.proposals, settings.selection, settings.ess_threshold) =
        (proposed, Selection::Copies(Scheme::Multinomial), 1.0);
    settings
}

fn sorted_sir(kept: usize, proposed: usize) -> Settings {
    let mut settings = sir(kept, proposed);
    settings.selection = Selection::Sorted(Scheme::Multinomial);
    settings
}

fn sterling(lab: &Lab) -> Outcome<(Series, bool)> {
    lab.series(Source::Sterling, || Ok(xtask::sterling_in(&lab.prices)?))
}

/// §6.1, where log beta has variance 10.
fn priors() -> Vec<(String, Prior)> {
    let priors = [
        ("mu", Prior::normal(0.0, 40.0_f64.sqrt())),
        ("phi", Prior::beta(20.0, 1.5, -1.0, 1.0)),
        ("sigma", Prior::inverse_gamma(2.5, 0.025).on_square()),
    ];
    priors.map(|(name, prior)| (name.into(), prior)).into()
}
