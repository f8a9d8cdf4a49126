//! Pitt (2002), *Smooth particle filters for likelihood evaluation and maximisation*.

mod estimates;
mod garch;
mod interpolation;
mod profiles;
mod scores;
mod tracking;

use super::Experiment;
use super::lab::Methods;
use pf_infer::{Adaption, Method, MethodOptions};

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
        seconds: [50.0, 600.0, 1800.0],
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
        seconds: [80.0, 700.0, 2100.0],
        run: estimates::volatility,
    },
    Experiment {
        exhibits: &[("table-5", "The error of the simulated score")],
        seconds: [10.0, 150.0, 150.0],
        run: scores::run,
    },
    Experiment {
        exhibits: &[("table-6", "Simulated estimates of GARCH with noise")],
        seconds: [45.0, 400.0, 800.0],
        run: garch::simulated,
    },
    Experiment {
        exhibits: &[("table-7", "GARCH with and without noise, on sterling")],
        seconds: [5.0, 20.0, 20.0],
        run: garch::sterling,
    },
    Experiment {
        exhibits: &[("figure-8", "Likelihood profiles of Nelson's diffusion")],
        seconds: [5.0, 45.0, 45.0],
        run: profiles::nelson,
    },
];

/// mu, phi, sigma and sigma_obs of §4.1. The first three are those of §4.3 too.
const TRUTH: [f64; 4] = [0.5, 0.975, 0.1414213562373095, std::f64::consts::SQRT_2];
/// M and R.
const SIZES: [(usize, usize); 3] = [(300, 400), (1000, 1300), (3000, 4000)];

/// A bias in an estimate would matter at this share of its standard error.
const BIAS_RESOLUTION: f64 = 0.25;

/// The filter as the paper has it: independent noise, where ours is by default a lattice, and the
/// bias correction.
fn smooth_filter(
    methods: Methods,
    (kept, proposed): (usize, usize),
    adaption: Adaption,
) -> MethodOptions {
    let mut options = MethodOptions::of(Method::Smooth).with_particles(kept);
    (options.proposals, options.adaption, options.bias_correction) =
        (Some(proposed), Some(adaption), true);
    options.stepwise_correction = true;
    (methods.smooth_filter)(&mut options);
    options
}
