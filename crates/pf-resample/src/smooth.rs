//! Pitt's (2002) smooth resampler, §3.1 and §10.1.1.

use crate::ancestors::assign_slots;
use crate::error::{Error, check_uniforms, total_weight_of_sorted};

/// Draws from a continuous version of a weighted sample, so that the draws move continuously with
/// the values and the weights.
///
/// The distribution function joins the midpoints of the empirical one's steps by straight lines.
/// Half the weight of the first value and of the last stays on those values.
#[derive(Clone, Debug, Default)]
pub struct SmoothResampler {
    knots: Vec<f64>,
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

        let mut cumulative = 0.0;
        self.knots.clear();
        self.knots.extend(weights.iter().map(|weight| {
            let midpoint = cumulative + 0.5 * weight;
            cumulative += weight;
            midpoint * scale
        }));
        self.regions.resize(out.len(), 0);
        assign_slots(self.knots[..sorted.len() - 1].iter().copied(), uniform, &mut self.regions);

        let mut position = uniform;
        for (draw, &region) in out.iter_mut().zip(&self.regions) {
            let (left, right) = (region as usize, region as usize + 1);
            let fraction = (position - self.knots[left]) / (self.knots[right] - self.knots[left]);
            let along = sorted[left] + fraction * (sorted[right] - sorted[left]);
            // Beyond the outer knots the clamp gives the end masses. It also absorbs a 0/0.
            let along = if along > sorted[left] { along } else { sorted[left] };
            *draw = if along < sorted[right] { along } else { sorted[right] };
            position += 1.0;
        }
        Ok(())
    }
}
