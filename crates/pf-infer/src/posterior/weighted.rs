//! Importance sampling squared.

use std::ops::Range;

use super::target::{Evaluation, Target, is_near};
use crate::Error;
use crate::core::progress::Counter;
use crate::core::weights::normalized;
use crate::mitisem::StudentMixture;

/// A weight this many times the mean shows a region that the mixture covers badly.
const HEAVY: f64 = 12.0;
const MOST_PATCHES: usize = 6;
/// The share of the enlarged proposal that is given over to such regions.
const PATCHED: f64 = 0.125;

/// These numbered draws from the mixture, each with the log of its importance weight.
pub fn propose(
    target: &Target,
    mixture: &StudentMixture,
    numbers: Range<usize>,
    unit: &'static str,
) -> Result<Vec<(Evaluation, f64)>, Error> {
    let counter = Counter::new(target.problem.watcher, unit, Some(numbers.len()));
    let evaluations = target.evaluate_all(numbers.len(), &counter, &|place| {
        let key = target.problem.key.named("draws").numbered((numbers.start + place) as u64);
        let mut uniforms = vec![0.0; mixture.dimensions() + 2];
        key.stream().fill_uniform(&mut uniforms);
        (mixture.draw(&uniforms, false), key.named("likelihood"))
    })?;
    let weighted = |evaluation: Evaluation| {
        let log_weight = evaluation.log_posterior - mixture.log_density(&evaluation.point);
        (evaluation, log_weight)
    };
    Ok(evaluations.into_iter().map(weighted).collect())
}

/// The draws with the logs of their weights, and whether they are a second run's.
///
/// If a few weights are heavy, the mixture gains components about those points and the run is made again.
/// No draw is kept: it would be weighed against a law that was made to suit it, and count too little.
pub fn draws(
    target: &Target,
    mixture: &StudentMixture,
    total: usize,
) -> Result<(Vec<(Evaluation, f64)>, bool), Error> {
    let first = propose(target, mixture, 0..total, "draws")?;
    let Some(patch) = patch(&first) else { return Ok((first, false)) };
    let mended = mixture.clone().mixed(&patch, PATCHED);
    Ok((propose(target, &mended, total..2 * total, "fresh draws")?, true))
}

/// An even mixture of wide laws about the heaviest draws, if any is heavy.
fn patch(draws: &[(Evaluation, f64)]) -> Option<StudentMixture> {
    let weights = normalized(&draws.iter().map(|draw| draw.1).collect::<Vec<_>>(), 1.0);
    let mut heavy: Vec<usize> =
        (0..weights.len()).filter(|draw| weights[*draw] * weights.len() as f64 > HEAVY).collect();
    heavy.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
    // Noise in the likelihood makes heavy weights everywhere, and no new component helps those.
    heavy.retain(|draw| !is_near(&draws[*draw].0.point));
    let laws = heavy
        .iter()
        .take(MOST_PATCHES)
        .filter_map(|draw| StudentMixture::spherical(&draws[*draw].0.point, 3.0));
    StudentMixture::equally(laws)
}
