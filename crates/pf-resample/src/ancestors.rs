//! Choosing ancestors with uniforms that are already drawn.

use crate::GROUP;
use crate::error::{Error, check_uniforms, total_weight};

/// Inverts the weights' distribution function at sorted `uniforms`, one for each ancestor.
pub fn invert(weights: &[f64], uniforms: &[f64], ancestors: &mut [u32]) -> Result<(), Error> {
    let total = total_weight(weights)?;
    check_uniforms(uniforms)?;
    if uniforms.len() != ancestors.len() {
        return Err(Error::BadUniform);
    }
    let last = up_to_last_positive(weights).len() - 1;
    let (mut index, mut cumulative) = (0, weights[0]);
    for (ancestor, uniform) in ancestors.iter_mut().zip(uniforms) {
        while index < last && cumulative <= uniform * total {
            index += 1;
            cumulative += weights[index];
        }
        *ancestor = index as u32;
    }
    Ok(())
}

/// Inverts the weights' distribution function at (j + `uniform`) / M, for the M ancestors.
pub fn systematic(weights: &[f64], uniform: f64, ancestors: &mut [u32]) -> Result<(), Error> {
    let scale = ancestors.len() as f64 / total_weight(weights)?;
    check_uniforms(&[uniform])?;
    let (weights, mut cumulative) = (up_to_last_positive(weights), 0.0);
    let mut slots = Slots::new(ancestors, uniform);
    for weights in weights.chunks(BATCH) {
        let mut starts = [0.0; BATCH];
        for (start, weight) in starts.iter_mut().zip(weights) {
            *start = cumulative * scale;
            cumulative += weight;
        }
        slots.mark(&starts[..weights.len()]);
    }
    let mut latest = 0;
    for ancestor in ancestors {
        latest = latest.max(*ancestor);
        *ancestor = latest;
    }
    Ok(())
}

/// The most starts that are marked at once.
pub(crate) const BATCH: usize = 64;

/// Slots that are marked so that their running maximum at j is the index of the last of some
/// increasing starts that j + `uniform` has reached.
///
/// Each index is written to its first slot, over any earlier index that shares it. So nothing
/// branches on the weights.
pub(crate) struct Slots<'a> {
    slots: &'a mut [u32],
    offset: f64,
    marked: u32,
}

impl<'a> Slots<'a> {
    #[inline(always)]
    pub fn new(slots: &'a mut [u32], uniform: f64) -> Self {
        // Keeps rounding from moving a point across the end of its stratum.
        let margin = 4.0 * f64::EPSILON * slots.len() as f64;
        slots.fill(0);
        Self { offset: 0.5 - uniform.clamp(margin, 1.0 - margin), slots, marked: 0 }
    }

    /// Takes the next starts: a whole batch, unless they are the last.
    #[inline(always)]
    pub fn mark(&mut self, starts: &[f64]) {
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        let mut firsts = [u32::MAX; BATCH];
        for (first, start) in firsts.iter_mut().zip(starts) {
            *first = (start + self.offset + ROUNDER).to_bits() as u32;
        }
        for &group in firsts[..starts.len().next_multiple_of(GROUP)].as_chunks::<GROUP>().0 {
            for first in group {
                if let Some(slot) = self.slots.get_mut(first as usize) {
                    *slot = self.marked;
                }
                self.marked = self.marked.wrapping_add(1);
            }
        }
    }
}

/// Rounding can leave a point beyond the total; it must not fall to a trailing zero weight.
fn up_to_last_positive(weights: &[f64]) -> &[f64] {
    &weights[..weights.iter().rposition(|weight| *weight > 0.0).map_or(0, |last| last + 1)]
}
