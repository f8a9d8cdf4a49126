//! Pitt's (2002) smooth resampler, §3.1 and §10.1.1.

use crate::ancestors::{BATCH, Slots};
use crate::error::{Error, check_uniforms, total_weight_of_sorted};
use pf_num::dispatch;

/// Draws from a continuous version of a weighted sample, so that the draws move continuously with
/// the values and the weights.
///
/// The distribution function joins the midpoints of the empirical one's steps by straight lines.
/// Half the weight of the first value and of the last stays on those values.
#[derive(Clone, Debug, Default)]
pub struct SmoothResampler {
    /// For each value: its place among the draws, and the value itself.
    knots: Vec<[f64; 2]>,
    regions: Vec<u32>,
}

impl SmoothResampler {
    /// Inverts the distribution function at (j + `uniform`) / M, for the M entries of `out`, which
    /// come out sorted.
    pub fn resample(
        &mut self,
        sorted: &[f64],
        weights: &[f64],
        uniform: f64,
        out: &mut [f64],
    ) -> Result<(), Error> {
        let scale = out.len() as f64 / total_weight_of_sorted(sorted, weights)?;
        check_uniforms(&[uniform])?;
        if let [only] = sorted {
            out.fill(*only);
            return Ok(());
        }

        self.knots.resize(sorted.len(), [0.0; 2]);
        self.regions.resize(out.len(), 0);
        dispatch!(_simd => {
            self.place_knots(sorted, weights, scale, uniform);
            self.interpolate(uniform, out);
        });
        Ok(())
    }

    #[inline(always)]
    fn place_knots(&mut self, sorted: &[f64], weights: &[f64], scale: f64, uniform: f64) {
        let (mut slots, mut cumulative) = (Slots::new(&mut self.regions, uniform), 0.0);
        for ((knots, values), weights) in
            self.knots.chunks_mut(BATCH).zip(sorted.chunks(BATCH)).zip(weights.chunks(BATCH))
        {
            let mut places = [0.0; BATCH];
            for (place, weight) in places.iter_mut().zip(weights) {
                *place = cumulative;
                cumulative += weight;
            }
            for (((knot, place), value), weight) in
                knots.iter_mut().zip(&mut places).zip(values).zip(weights)
            {
                *place = (*place + 0.5 * weight) * scale;
                *knot = [*place, *value];
            }
            slots.mark(&places[..weights.len()]);
        }
    }

    /// Collects the knots of a batch of draws first, so that their arithmetic runs on vectors.
    #[inline(always)]
    fn interpolate(&self, uniform: f64, out: &mut [f64]) {
        let (knots, last_region) = (&self.knots[..], self.knots.len() - 2);
        let (mut spans, mut region) = ([[[0.0; 2]; 2]; BATCH], 0);
        for (batch, (draws, marks)) in
            out.chunks_mut(BATCH).zip(self.regions.chunks(BATCH)).enumerate()
        {
            for (span, mark) in spans.iter_mut().zip(marks) {
                region = region.max(*mark as usize);
                span.copy_from_slice(&knots[region.min(last_region)..][..2]);
            }
            let first = (batch * BATCH) as f64 + uniform;
            for (number, (draw, [[start, left], [end, right]])) in
                draws.iter_mut().zip(&spans).enumerate()
            {
                let along = left
                    + (first + f64::from(number as i32) - start) / (end - start) * (right - left);
                // Beyond the outer knots the clamp gives the end masses. It also absorbs a 0/0.
                let along = if along > *left { along } else { *left };
                *draw = if along < *right { along } else { *right };
            }
        }
    }
}
