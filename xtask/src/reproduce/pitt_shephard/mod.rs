//! Pitt and Shephard (1997), *Filtering via simulation: auxiliary particle filters*.

mod bearings;
mod maximum;
mod online;
mod outlier;
mod posterior;
mod roughness;
mod setup;

use super::experiment::Experiment;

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
        seconds: [60.0, 200.0, 200.0],
        run: online::run,
    },
    Experiment {
        exhibits: &[("table-7", "Estimates on sterling by the sorted filter")],
        seconds: [10.0, 60.0, 60.0],
        run: maximum::sterling,
    },
];
