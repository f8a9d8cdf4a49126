//! Every scheme gives each particle, on average, its share of the offspring.

use pf_resample::{Error, Key, Resampler, Scheme};

const WEIGHTS: [f64; 4] = [0.15, 0.0, 0.6, 0.25];
const OFFSPRING: usize = 7;
const ROUNDS: usize = 10_000;

fn main() -> Result<(), Error> {
    for &scheme in Scheme::ALL {
        let (mut resampler, mut stream) = (Resampler::new(scheme), Key::new(1).stream());
        let (mut ancestors, mut counts) = ([0; OFFSPRING], [0.0; WEIGHTS.len()]);
        for _ in 0..ROUNDS {
            resampler.resample(&WEIGHTS, &mut stream, &mut ancestors)?;
            ancestors.iter().for_each(|ancestor| counts[*ancestor as usize] += 1.0);
        }
        let draws = (OFFSPRING * ROUNDS) as f64;
        for (count, weight) in counts.iter().zip(WEIGHTS) {
            // No scheme varies more than the multinomial.
            assert!(
                (count - draws * weight).abs() <= 4.0 * (draws * weight * (1.0 - weight)).sqrt()
            );
        }
        println!("{}: {counts:?}", scheme.name());
    }
    Ok(())
}
