//! Pitt's (2002) presmoothing of the weights, §7.

use crate::error::{Error, total_weight_of_sorted};

/// Bins in one bandwidth.
const FINENESS: usize = 4;
/// The kernel reaches 0 at three bandwidths.
const REACH: usize = 3 * FINENESS;

/// Replaces each weight by a kernel average of its neighbours', so that two particles that cross
/// have the same weight as they do. The [smooth resampler](crate::SmoothResampler) needs that when
/// the weights are not a function of the values.
///
/// The kernel is a normal density, lowered to reach 0 at three bandwidths, and the bandwidth is
/// 0.6 sd / √R. The sums go through bins a quarter of a bandwidth wide, into which the particles
/// are shared linearly. That keeps the result continuous, and its cost O(R).
#[derive(Clone, Debug, Default)]
pub struct Presmoother {
    /// For each bin, the weight and the number of particles.
    bins: Vec<[f64; 2]>,
    sums: Vec<[f64; 2]>,
}

impl Presmoother {
    /// Smooths the weights of sorted values.
    pub fn smooth(&mut self, sorted: &[f64], weights: &mut [f64]) -> Result<(), Error> {
        let total = total_weight_of_sorted(sorted, weights)?;
        let (count, least, range) =
            (sorted.len() as f64, sorted[0], sorted[sorted.len() - 1] - sorted[0]);
        if range < f64::MIN_POSITIVE {
            weights.fill(total / count);
            return Ok(());
        }

        // In units of the range, where no square can overflow, and the sd is at least 1 / √(2R).
        let inverse_range = 1.0 / range;
        let scaled = |value: &f64| (value - least) * inverse_range;
        let mean = sorted.iter().map(scaled).sum::<f64>() / count;
        let variance =
            sorted.iter().map(|value| (scaled(value) - mean).powi(2)).sum::<f64>() / count;
        let bins_in_range = FINENESS as f64 / (0.6 * (variance / count).sqrt());
        let place = |value: &f64| {
            let position = scaled(value) * bins_in_range;
            (position as u32 as usize, position - f64::from(position as u32))
        };

        let used = bins_in_range as usize + 3;
        self.bins.clear();
        self.bins.resize(used + 2 * REACH, [0.0; 2]);
        for (value, weight) in sorted.iter().zip(&*weights) {
            let (bin, share) = place(value);
            for (bin, share) in self.bins[REACH + bin..].iter_mut().zip([1.0 - share, share]) {
                *bin = [bin[0] + share * weight, bin[1] + share];
            }
        }
        self.convolve(used);
        for (value, weight) in sorted.iter().zip(weights) {
            let (bin, share) = place(value);
            let between = |part: usize| {
                (1.0 - share) * self.sums[bin][part] + share * self.sums[bin + 1][part]
            };
            *weight = between(0) / between(1);
        }
        Ok(())
    }

    fn convolve(&mut self, used: usize) {
        let height = |bins: usize| (-0.5 * (bins as f64 / FINENESS as f64).powi(2)).exp();
        let kernel: [f64; REACH] = std::array::from_fn(|bins| height(bins) - height(REACH));
        self.sums.resize(used, [0.0; 2]);
        let (bins, sums) = (self.bins.as_flattened(), self.sums.as_flattened_mut());
        pf_num::dispatch!(_simd => {
            sums.iter_mut().zip(&bins[2 * REACH..]).for_each(|(sum, own)| *sum = kernel[0] * own);
            for distance in 1..REACH {
                let (before, after) = (&bins[2 * (REACH - distance)..], &bins[2 * (REACH + distance)..]);
                for ((sum, before), after) in sums.iter_mut().zip(before).zip(after) {
                    *sum += kernel[distance] * (before + after);
                }
            }
        });
    }
}
