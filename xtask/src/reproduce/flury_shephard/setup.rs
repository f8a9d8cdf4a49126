//! The filter and the statistics that the exhibits share.

use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::Methods;
use crate::reproduce::published::Printed;
use crate::reproduce::runs::{Measured, Runs};
use pf_filters::{
    Bandwidth, Bootstrap, Filter, Jitter, JitteredFilter, Scheme, Selection, Settings,
};
use pf_models::{Family, JointPrior, Key};
use pf_num::{Moments, weighted_quantiles};

/// A way to jitter: its name, its bandwidth, and whether it shrinks.
pub type Rule = (&'static str, Bandwidth, bool);
pub const SIR: Rule = ("SIR", Bandwidth::None, false);
pub const SHRINKAGE: Rule = ("shrinkage", Bandwidth::Distribution, true);

/// What is estimated of each posterior.
pub const STATISTICS: [&str; 4] = ["mean", "sd", "q5", "q95"];
pub const TAILS: [f64; 2] = [0.05, 0.95];
/// The replicates behind each of the paper's tables.
pub const PUBLISHED_RUNS: f64 = 1000.0;

/// The paper's filter, which resamples by multinomial draws at every step.
pub fn filter<'a>(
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

pub fn statistics(filter: &dyn Filter, variable: usize) -> [f64; 4] {
    let (moments, tails) = (filter.moments(variable), filter.quantiles(variable, &TAILS));
    [moments.mean, moments.sd(), tails[0], tails[1]]
}

pub fn weighted_statistics(values: &[f64], weights: &[f64]) -> [f64; 4] {
    let (moments, tails) =
        (Moments::weighted(values, weights), weighted_quantiles(values, weights, &TAILS));
    [moments.mean, moments.sd(), tails[0], tails[1]]
}

pub fn normal_statistics(moments: Moments) -> [f64; 4] {
    let reach = 1.6448536269514722 * moments.sd();
    [moments.mean, moments.sd(), moments.mean - reach, moments.mean + reach]
}

/// √n times each error.
pub fn scaled_errors(found: [f64; 4], truth: [f64; 4], particles: usize) -> [f64; 4] {
    [0, 1, 2, 3].map(|part| (particles as f64).sqrt() * (found[part] - truth[part]))
}

pub fn root_mean_square(runs: &Runs, column: usize) -> f64 {
    runs.average(|row| row[column] * row[column]).sqrt()
}

/// Checks the size of an error against the paper's, whose own error is what its replicates would
/// leave in a figure like ours. Shrinkage gains more than a quarter, so that much would matter.
pub fn compare(
    exhibit: &mut Exhibit,
    label: String,
    printed: Printed,
    ours: Measured,
    runs: &Runs,
) {
    let their_error = ours.error * (runs.count() as f64 / PUBLISHED_RUNS).sqrt();
    exhibit.same(label, printed, their_error, 0.25 * printed.value, ours);
}
