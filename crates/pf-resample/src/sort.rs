//! Sorting a cloud in about linear time.

/// A bucket sort with its working memory.
///
/// A smooth cloud leaves a particle or two in each bucket. Crowded buckets go to a comparison
/// sort, so the worst case is O(n log n). NaN sorts as in [`f64::total_cmp`].
#[derive(Clone, Debug, Default)]
pub struct Sorter {
    buckets: Buckets,
    unsorted: Vec<[f64; 2]>,
    sorted: Vec<[f64; 2]>,
}

impl Sorter {
    /// Sorts `values` in increasing order, and moves each of the `weights` with its value.
    ///
    /// # Panics
    /// If the lengths differ.
    pub fn sort(&mut self, values: &mut [f64], weights: &mut [f64]) {
        assert_eq!(values.len(), weights.len(), "each value needs one weight");
        let sorted =
            self.sort_pairs(values.iter().zip(&*weights).map(|(value, weight)| [*value, *weight]));
        for ((value, weight), pair) in values.iter_mut().zip(weights).zip(sorted) {
            [*value, *weight] = *pair;
        }
    }

    /// Sets `order` to the positions of `values`, from that of the least to that of the greatest.
    pub fn order(&mut self, values: &[f64], order: &mut Vec<u32>) {
        let sorted = self.sort_pairs(
            values.iter().enumerate().map(|(position, value)| [*value, position as f64]),
        );
        order.clear();
        order.extend(sorted.iter().map(|pair| pair[1] as u32));
    }

    fn sort_pairs(&mut self, pairs: impl Iterator<Item = [f64; 2]>) -> &[[f64; 2]] {
        self.unsorted.clear();
        self.unsorted.extend(pairs);
        self.sorted.resize(self.unsorted.len(), [0.0; 2]);
        self.buckets.sort(&self.unsorted, &mut self.sorted, |pair| pair[0]);
        &self.sorted
    }
}

#[derive(Clone, Debug, Default)]
struct Buckets {
    of_item: Vec<u32>,
    ends: Vec<u32>,
}

const BUCKETS_PER_ITEM: usize = 2;
const CROWDED: u32 = 24;

impl Buckets {
    fn sort<T: Copy>(&mut self, from: &[T], to: &mut [T], key: impl Fn(&T) -> f64) {
        let compare = |a: &T, b: &T| key(a).total_cmp(&key(b));
        let count = BUCKETS_PER_ITEM * from.len();
        let (least, greatest) = range(from, &key);
        let scale = (count as f64 - 1.0) / (greatest - least);
        if !(scale.is_finite() && scale > 0.0) || u32::try_from(count).is_err() {
            to.copy_from_slice(from);
            return to.sort_unstable_by(compare);
        }

        const ROUNDER: f64 = (1u64 << 52) as f64;
        self.of_item.clear();
        self.of_item.extend(
            from.iter().map(|item| ((key(item) - least) * scale + ROUNDER).to_bits() as u32),
        );
        self.ends.clear();
        self.ends.resize(count, 0);
        self.of_item.iter().for_each(|&bucket| self.ends[bucket as usize] += 1);
        let fullest = self.ends.iter().copied().max().unwrap_or(0);
        let mut filled = 0;
        for end in &mut self.ends {
            (*end, filled) = (filled, filled + *end);
        }
        for (item, &bucket) in from.iter().zip(&self.of_item) {
            let end = &mut self.ends[bucket as usize];
            to[*end as usize] = *item;
            *end += 1;
        }

        if fullest > CROWDED {
            let mut start = 0;
            for &end in &self.ends {
                if end - start > CROWDED {
                    to[start as usize..end as usize].sort_unstable_by(compare);
                }
                start = end;
            }
        }
        insertion_sort(to, &key);
    }
}

/// The least and the greatest key, or NaN if a key is not finite.
fn range<T>(items: &[T], key: impl Fn(&T) -> f64) -> (f64, f64) {
    const CHAINS: usize = 8;
    let (mut least, mut greatest) = ([f64::INFINITY; CHAINS], [f64::NEG_INFINITY; CHAINS]);
    let mut poison = [0.0; CHAINS];
    let mut take = |chain: usize, value: f64| {
        least[chain] = if value < least[chain] { value } else { least[chain] };
        greatest[chain] = if value > greatest[chain] { value } else { greatest[chain] };
        poison[chain] += 0.0 * value;
    };
    let (chunks, rest) = items.as_chunks::<CHAINS>();
    for chunk in chunks {
        (0..CHAINS).for_each(|chain| take(chain, key(&chunk[chain])));
    }
    rest.iter().for_each(|item| take(0, key(item)));
    let least = least.into_iter().fold(f64::INFINITY, f64::min) + poison.iter().sum::<f64>();
    (least, greatest.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

fn insertion_sort<T: Copy>(items: &mut [T], key: impl Fn(&T) -> f64) {
    for next in 1..items.len() {
        let (item, mut place) = (items[next], next);
        while place > 0 && key(&item) < key(&items[place - 1]) {
            items[place] = items[place - 1];
            place -= 1;
        }
        items[place] = item;
    }
}
