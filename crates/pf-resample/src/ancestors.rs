//! Choosing ancestors with uniforms that are already drawn.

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
    let mut cumulative = 0.0;
    let starts = up_to_last_positive(weights).iter().map(|weight| {
        let start = cumulative * scale;
        cumulative += weight;
        start
    });
    assign_slots(starts, uniform, ancestors);
    Ok(())
}

/// Sets slot j to the index of the last of the increasing `starts` that j + `uniform` has reached.
///
/// Each index is written to its first slot, over any earlier index that shares it, and a running
/// maximum fills the gaps. So nothing branches on the weights.
#[inline(always)]
pub(crate) fn assign_slots(starts: impl Iterator<Item = f64>, uniform: f64, slots: &mut [u32]) {
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    // Keeps rounding from moving a point across the end of its stratum.
    let margin = 4.0 * f64::EPSILON * slots.len() as f64;
    let offset = 0.5 - uniform.clamp(margin, 1.0 - margin);
    slots.fill(0);
    for (index, start) in starts.enumerate() {
        let first = (start + offset + ROUNDER).to_bits() as u32;
        if let Some(slot) = slots.get_mut(first as usize) {
            *slot = index as u32;
        }
    }
    let mut latest = 0;
    for slot in slots {
        latest = latest.max(*slot);
        *slot = latest;
    }
}

/// Rounding can leave a point beyond the total; it must not fall to a trailing zero weight.
fn up_to_last_positive(weights: &[f64]) -> &[f64] {
    &weights[..weights.iter().rposition(|weight| *weight > 0.0).map_or(0, |last| last + 1)]
}
