//! Flury and Shephard (2009), *Learning and filtering via simulation: smoothly jittered particle filters*.

mod kernels;
mod leverage;
mod linear;
mod setup;
mod static_mean;
mod volatility;

use super::experiment::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        exhibits: &[
            ("table-1", "The efficiency of each law of jitter"),
            ("figure-1", "The smoothed distribution function"),
        ],
        seconds: [1.0, 2.0, 2.0],
        run: kernels::run,
    },
    Experiment {
        exhibits: &[
            ("figure-2", "Particle paths on a static mean"),
            ("figure-3", "The posterior deviation, and its collapse"),
        ],
        seconds: [5.0, 45.0, 550.0],
        run: static_mean::degeneracy,
    },
    Experiment {
        exhibits: &[
            ("table-2", "Errors on a static mean, by bandwidth"),
            ("figure-4", "Errors on a static mean, as the series grows"),
        ],
        seconds: [15.0, 100.0, 160.0],
        run: static_mean::bandwidths,
    },
    Experiment {
        exhibits: &[
            ("table-3", "Errors on a linear Gaussian model"),
            ("figure-5", "Errors in phi, as the series grows"),
            ("figure-6", "Errors in the state's variance"),
        ],
        seconds: [10.0, 100.0, 1200.0],
        run: linear::run,
    },
    Experiment {
        exhibits: &[
            ("table-5", "Errors on the S&P 500"),
            ("figure-7", "The posterior from the last 100 days of the S&P 500"),
        ],
        seconds: [25.0, 220.0, 11_000.0],
        run: volatility::run,
    },
];
