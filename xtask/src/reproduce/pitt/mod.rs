//! Pitt (2002), *Smooth particle filters for likelihood evaluation and maximisation*.

mod estimates;
mod garch;
mod interpolation;
mod profiles;
mod scores;
mod setup;
mod tracking;

use super::experiment::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        exhibits: &[("figure-1", "The smooth resampler's distribution function")],
        seconds: [0.0; 3],
        run: interpolation::run,
    },
    Experiment {
        exhibits: &[
            ("figure-2", "The smooth filter against Kalman, M = 300"),
            ("figure-3", "The smooth filter against Kalman, M = 3,500"),
        ],
        seconds: [6.0, 14.0, 14.0],
        run: tracking::run,
    },
    Experiment {
        exhibits: &[
            ("table-2", "Simulated against exact estimates, T = 150"),
            ("table-3", "Simulated against exact estimates, T = 550"),
        ],
        seconds: [100.0, 950.0, 2800.0],
        run: estimates::linear,
    },
    Experiment {
        exhibits: &[("figure-4", "Likelihood profiles on a long series")],
        seconds: [4.0, 30.0, 30.0],
        run: profiles::linear,
    },
    Experiment {
        exhibits: &[
            ("table-4", "Simulated estimates of stochastic volatility"),
            ("figure-5", "Histograms of Table 4, M = 300"),
            ("figure-6", "Histograms of Table 4, M = 1,000"),
            ("figure-7", "Histograms of Table 4, M = 3,000"),
        ],
        seconds: [120.0, 900.0, 2700.0],
        run: estimates::volatility,
    },
    Experiment {
        exhibits: &[("table-5", "The error of the simulated score")],
        seconds: [10.0, 150.0, 150.0],
        run: scores::run,
    },
    Experiment {
        exhibits: &[("table-6", "Simulated estimates of GARCH with noise")],
        seconds: [200.0, 850.0, 1700.0],
        run: garch::simulated,
    },
    Experiment {
        exhibits: &[("table-7", "GARCH with and without noise, on sterling")],
        seconds: [45.0, 150.0, 150.0],
        run: garch::sterling,
    },
    Experiment {
        exhibits: &[("figure-8", "Likelihood profiles of Nelson's diffusion")],
        seconds: [10.0, 110.0, 110.0],
        run: profiles::nelson,
    },
];
