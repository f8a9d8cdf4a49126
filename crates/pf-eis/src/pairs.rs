//! Resampling for antithetic pairs (§3.4).

use pf_resample::{Error, Resampler};
use pf_rng::Stream;

/// Draws half as many ancestors as there are weights, and gives each a pair.
///
/// The first particles of all the pairs line up before the second ones. Systematic resampling
/// then tends to keep both of a pair or neither, and the cloud stays balanced.
pub fn choose_pairs(
    weights: &[f64],
    resampler: &mut Resampler,
    stream: &mut Stream,
    lined_up: &mut Vec<f64>,
    ancestors: &mut [u32],
) -> Result<(), Error> {
    let (count, half) = (weights.len(), weights.len().div_ceil(2));
    let particle = |place: usize| if place < half { 2 * place } else { 2 * (place - half) + 1 };
    lined_up.clear();
    lined_up.extend((0..count).map(|place| weights[particle(place)]));
    resampler.resample(lined_up, stream, &mut ancestors[..half])?;
    if count % 2 == 1 {
        // The one that gets a single copy must be chosen at random, or the estimate is biased.
        ancestors.swap((stream.uniform() * half as f64) as usize, half - 1);
    }
    for place in (0..count).rev() {
        ancestors[place] = particle(ancestors[place / 2] as usize) as u32;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use pf_num::Moments;
    use pf_resample::Scheme;

    #[test]
    fn copies_are_in_proportion_to_the_weights_in_odd_and_even_clouds() {
        const DRAWS: usize = 20_000;
        let (mut resampler, mut stream) =
            (Resampler::new(Scheme::Systematic), pf_rng::Key::new(1).stream());
        for weights in [&[0.5, 0.3, 0.2][..], &[0.1, 0.4, 0.2, 0.3]] {
            let mut ancestors = vec![0; weights.len()];
            let mut copies = vec![vec![0.0; DRAWS]; weights.len()];
            for draw in 0..DRAWS {
                choose_pairs(weights, &mut resampler, &mut stream, &mut Vec::new(), &mut ancestors)
                    .unwrap();
                ancestors.iter().for_each(|ancestor| copies[*ancestor as usize][draw] += 1.0);
            }
            for (copies, weight) in copies.iter().zip(weights) {
                let found = Moments::of_sample(copies);
                let miss = found.mean - weight * weights.len() as f64;
                assert!(
                    miss.abs() <= 4.0 * found.sd() / (DRAWS as f64).sqrt(),
                    "{weight}: {found:?}"
                );
            }
        }
    }
}
