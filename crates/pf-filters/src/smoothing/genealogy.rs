//! Smoothing by giving each particle the weight of its descendants.
//!
//! The further on those are, the fewer particles have any. So the series is cut into blocks, and each
//! block is weighed from the end of the next. An adaptive lag ends a block only when the state has
//! forgotten its start.

use super::event::{Event, Listener};
use super::history::{Generation, History};
use crate::ancestry::{Ancestry, LEAST_LAG, Memory, STRIDE, effective_size};
use crate::{Atoms, Error};

/// Runs the particles to the end, in blocks of `lag` rows or of lengths that adapt.
pub fn trace(history: &mut History, lag: Option<usize>, listener: Listener) -> Result<(), Error> {
    let series = history.series;
    let last_observed = (0..series.len()).rfind(|index| !series.row(*index).is_missing());
    // The row at which the last block ended, and the particles' ancestors there.
    let mut origin: Option<(usize, Ancestry)> = None;
    while history.advance(listener)?.is_some() {
        let Some(Generation { index, atoms, parents }) = history.latest() else { continue };
        let Atoms { states: cloud, weights } = atoms;
        let Some((end, ancestry)) = &mut origin else {
            origin = Some((*index, Ancestry::new(cloud)));
            continue;
        };
        ancestry.follow(parents);
        let ends_block = match lag {
            Some(lag) => ancestry.age >= lag,
            None => {
                ancestry.age >= LEAST_LAG
                    && ancestry.age.is_multiple_of(STRIDE)
                    && ancestry.memory(cloud, weights).has_faded(cloud, weights)
            }
        };
        if !ends_block || index + 1 == series.len() {
            continue;
        }
        let (end, inherited) = (*end, ancestry.weights(weights));
        if lag.is_some() && Some(*index) < last_observed {
            let memory = ancestry.memory(cloud, weights);
            if is_clear(memory, cloud.count(), effective_size(&inherited)) {
                let _ = listener(Event::ShortLag { index: end, state: memory.state });
            }
        }
        origin = Some((*index, Ancestry::new(cloud)));
        weigh_back(history, end, inherited, listener)?;
    }
    match history.latest().map(|last| (last.index, last.atoms.weights.clone())) {
        Some((index, weights)) => weigh_back(history, index, weights, listener),
        None => Ok(()),
    }
}

/// Whether over a tenth of the variance is remembered, beyond what chance would give in any of many
/// blocks. With nothing remembered, R² times the number of ancestors is about chi-squared.
fn is_clear(memory: Memory, states: usize, ancestors: f64) -> bool {
    memory.share > 0.1 + ((2 * states + 18) as f64 / ancestors).min(0.7)
}

/// Gives out the laws of the rows up to `last`, whose particles have these weights.
fn weigh_back(
    history: &mut History,
    last: usize,
    mut weights: Vec<f64>,
    listener: Listener,
) -> Result<(), Error> {
    history.revisit(last + 1, listener, &mut |Generation { index, atoms, parents }, listener| {
        let living: Vec<u32> =
            (0..weights.len() as u32).filter(|at| weights[*at as usize] > 0.0).collect();
        let mut law = Atoms::default();
        law.states.gather(&atoms.states, &living);
        law.weights.extend(living.iter().map(|at| weights[*at as usize]));

        weights.fill(0.0);
        for (at, weight) in living.iter().zip(&law.weights) {
            weights[parents[*at as usize] as usize] += weight;
        }
        let _ = listener(Event::Paths(*index, effective_size(&law.weights)));
        Ok(listener(Event::Row(*index, &law)))
    })
}
