//! Halton's low-discrepancy points.

use crate::Key;

/// A Halton sequence whose digits are permuted at random. Each point is then uniform on the unit
/// cube, and the higher dimensions lose the patterns that they would show over the first points.
#[derive(Clone, Debug)]
pub struct Halton {
    /// For each dimension and each digit, a permutation of the digits of its prime.
    permutations: Vec<Vec<Vec<u32>>>,
}

impl Halton {
    /// The sequence of this name.
    pub fn new(dimensions: usize, key: Key) -> Self {
        let mut stream = key.named("halton").stream();
        let is_prime = |n: &u32| (2..*n).take_while(|d| d * d <= *n).all(|d| !n.is_multiple_of(d));
        let mut shuffled = |base: u32| {
            let mut digits: Vec<u32> = (0..base).collect();
            (1..digits.len()).rev().for_each(|last| {
                digits.swap(last, (stream.uniform() * (last + 1) as f64) as usize)
            });
            digits
        };
        let places = |base: u32| (1_u64 << 40).ilog(base.into());
        let permute = |base: u32| (0..places(base)).map(|_| shuffled(base)).collect();
        Self { permutations: (2..).filter(is_prime).take(dimensions).map(permute).collect() }
    }

    /// Point number `index`, with every coordinate strictly between 0 and 1.
    pub fn point(&self, index: usize) -> Vec<f64> {
        let coordinate = |places: &Vec<Vec<u32>>| {
            let (mut rest, mut width, mut sum) = (index, 1.0, 0.0);
            for digits in places {
                width /= digits.len() as f64;
                sum += width * f64::from(digits[rest % digits.len()]);
                rest /= digits.len();
            }
            sum + 0.5 * width
        };
        self.permutations.iter().map(coordinate).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_run_of_thirty_points_has_one_in_each_box() {
        let halton = Halton::new(3, Key::new(1));
        for start in [0, 17, 100_000] {
            let cell = |index| {
                halton
                    .point(index)
                    .iter()
                    .zip([2.0, 3.0, 5.0])
                    .map(|(u, base)| (u * base) as u8)
                    .collect()
            };
            assert_eq!(
                (start..start + 30).map(cell).collect::<std::collections::HashSet<Vec<u8>>>().len(),
                30
            );
        }
    }
}
