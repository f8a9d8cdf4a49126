//! Flury and Shephard (2009), *Learning and filtering via simulation: smoothly jittered particle filters*.

mod kernels;
mod leverage;
mod linear;
mod static_mean;
mod volatility;

use super::Experiment;
use super::exhibit::Exhibit;
use super::lab::Methods;
use super::published::Printed;
use super::runs::{Measured, Runs};
use crate::Outcome;
use pf_filters::{
    Bandwidth, Bootstrap, Filter, Jitter, JitteredFilter, Scheme, Selection, Settings,
};
use pf_models::{Family, JointPrior, Key};
use pf_num::{Moments, weighted_quantiles};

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

/// A way to jitter: its name, its bandwidth, and whether it shrinks.
type Rule = (&'static str, Bandwidth, bool);
const SIR: Rule = ("SIR", Bandwidth::None, false);
const SHRINKAGE: Rule = ("shrinkage", Bandwidth::Distribution, true);

/// What is estimated of each posterior.
const STATISTICS: [&str; 4] = ["mean", "sd", "q5", "q95"];
const TAILS: [f64; 2] = [0.05, 0.95];
/// The replicates behind each of the paper's tables.
const PUBLISHED_RUNS: f64 = 1000.0;

/// The paper's filter, which resamples by multinomial draws at every step.
fn filter<'a>(
    methods: Methods,
    family: &'a dyn Family,
    prior: &'a JointPrior,
    (_, bandwidth, shrink): Rule,
    particles: usize,
    key: Key,
) -> Outcome<JitteredFilter<'a>> {
    let (mut settings, mut jitter) = (Settings::new(particles), Jitter::default());
    (settings.selection, settings.ess_threshold) = (Selection::Copies(Scheme::Multinomial), 1.0);
    (jitter.bandwidth, jitter.shrink) = (bandwidth, shrink);
    (methods.jitter)(&mut jitter);
    Ok(JitteredFilter::new(family, prior, Box::new(Bootstrap), &settings, jitter, key)?)
}

fn statistics(filter: &dyn Filter, variable: usize) -> [f64; 4] {
    let (moments, tails) = (filter.moments(variable), filter.quantiles(variable, &TAILS));
    [moments.mean, moments.sd(), tails[0], tails[1]]
}

fn weighted_statistics(values: &[f64], weights: &[f64]) -> [f64; 4] {
    let (moments, tails) =
        (Moments::weighted(values, weights), weighted_quantiles(values, weights, &TAILS));
    [moments.mean, moments.sd(), tails[0], tails[1]]
}

fn normal_statistics(moments: Moments) -> [f64; 4] {
    let reach = 1.6448536269514722 * moments.sd();
    [moments.mean, moments.sd(), moments.mean - reach, moments.mean + reach]
}

/// √n times each error.
fn scaled_errors(found: [f64; 4], truth: [f64; 4], particles: usize) -> [f64; 4] {
    [0, 1, 2, 3].map(|part| (particles as f64).sqrt() * (found[part] - truth[part]))
}

fn root_mean_square(runs: &Runs, column: usize) -> f64 {
    runs.average(|row| row[column] * row[column]).sqrt()
}

/// Checks the size of an error against the paper's, whose own error is what its replicates would
/// leave in a figure like ours. Shrinkage gains more than a quarter, so that much would matter.
fn compare(exhibit: &mut Exhibit, label: String, printed: Printed, ours: Measured, runs: &Runs) {
    let their_error = ours.error * (runs.count() as f64 / PUBLISHED_RUNS).sqrt();
    exhibit.same(label, printed, their_error, 0.25 * printed.value, ours);
}
