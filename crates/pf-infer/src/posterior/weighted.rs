//! Importance sampling squared.

use std::ops::Range;

use super::target::{Target, Visit};
use crate::Error;
use crate::mitisem::{StudentMixture, normalized};
use crate::progress::Meter;

/// A weight this many times the mean shows a region that the mixture covers badly.
const HEAVY: f64 = 12.0;
const MOST_PATCHES: usize = 6;
/// One draw in this many is given over to such regions, if there are any.
const PATCHED: usize = 8;

/// These numbered draws from the mixture, each with the log of its importance weight.
pub fn propose(
    target: &Target,
    mixture: &StudentMixture,
    numbers: Range<usize>,
    unit: &'static str,
) -> Result<Vec<(Visit, f64)>, Error> {
    let meter = Meter::new(target.problem.watcher, unit, Some(numbers.len()));
    target.map(numbers.len(), &meter, |place, visitor| {
        let key = target.problem.key.named("draws").numbered((numbers.start + place) as u64);
        let mut uniforms = vec![0.0; mixture.dimensions() + 2];
        key.stream().fill_uniform(&mut uniforms);
        let visit = visitor.visit(mixture.draw(&uniforms, false), key.named("likelihood"))?;
        let log_weight = visit.log_posterior - mixture.log_density(&visit.point);
        Ok((visit, log_weight))
    })
}

/// The draws, and the logs of their weights.
///
/// If a few weights are heavy, some of the draws are made again about those points, and all are
/// weighed as draws from the two laws together (Cornuet and others 2012).
pub fn draws(
    target: &Target,
    mixture: &StudentMixture,
    total: usize,
) -> Result<(Vec<Visit>, Vec<f64>), Error> {
    let (mut visits, logs): (Vec<Visit>, Vec<f64>) =
        propose(target, mixture, 0..total, "draws")?.into_iter().unzip();
    let Some(patch) = patch(target, &visits, &normalized(&logs, 1.0)) else {
        return Ok((visits, logs));
    };

    let count = total.div_ceil(PATCHED);
    let further = propose(target, &patch, total..total + count, "further draws")?;
    visits.iter_mut().step_by(PATCHED).zip(further).for_each(|(visit, (new, _))| *visit = new);
    let both = mixture.clone().mixed(&patch, count as f64 / total as f64);
    let logs =
        visits.iter().map(|visit| visit.log_posterior - both.log_density(&visit.point)).collect();
    Ok((visits, logs))
}

/// An even mixture of wide laws about the heaviest draws, if any is heavy.
fn patch(target: &Target, visits: &[Visit], weights: &[f64]) -> Option<StudentMixture> {
    let mut heavy: Vec<usize> =
        (0..weights.len()).filter(|draw| weights[*draw] * weights.len() as f64 > HEAVY).collect();
    heavy.sort_by(|a, b| weights[*b].total_cmp(&weights[*a]));
    // Noise in the likelihood makes heavy weights everywhere, and no patch helps those.
    heavy.retain(|draw| !target.is_near(&visits[*draw].point));
    let scale = &target.mode.axes * target.mode.axes.transpose() * 3.0;
    let laws = heavy.iter().take(MOST_PATCHES).filter_map(|draw| {
        StudentMixture::single(&visits[*draw].point, scale.as_slice(), 3.0).ok()
    });
    laws.reduce(|patch, law| {
        let share = 1.0 / (patch.components() + 1) as f64;
        patch.mixed(&law, share)
    })
}
