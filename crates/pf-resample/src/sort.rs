//! Sorting a cloud in about linear time.

use crate::error::is_sorted;
use pf_num::dispatch;

/// A bucket that holds more than this goes to a comparison sort.
const CROWDED: usize = 24;
/// The keys that are ranked at once.
const BATCH: usize = 32;
/// Keys run from 0 to just under this.
const KEYS: f64 = (1u64 << 31) as f64;

/// A bucket sort with its working memory.
///
/// A smooth cloud leaves a few particles in each bucket. They are put in order by counting smaller
/// neighbours, which needs no branches. Crowded buckets go to a comparison sort, so the worst case
/// is O(n log n). NaN sorts as in [`f64::total_cmp`].
#[derive(Clone, Debug, Default)]
pub struct Sorter {
    /// Each value, rounded to an integer.
    keys: Vec<u32>,
    ends: Vec<u32>,
    /// The keys bucket by bucket, between two margins; and the position that each came from.
    bucketed: Vec<u32>,
    sources: Vec<u32>,
    order: Vec<u32>,
    unsorted: Vec<[f64; 2]>,
}

impl Sorter {
    /// Sorts `values` in increasing order, and moves each of the `weights` with its value.
    ///
    /// # Panics
    /// If the lengths differ.
    pub fn sort(&mut self, values: &mut [f64], weights: &mut [f64]) {
        assert_eq!(values.len(), weights.len(), "each value needs one weight");
        let mut order = std::mem::take(&mut self.order);
        dispatch!(_simd => {
            self.order_by_keys(values, &mut order);
            self.unsorted.resize(values.len(), [0.0; 2]);
            for ((pair, value), weight) in self.unsorted.iter_mut().zip(&*values).zip(&*weights) {
                *pair = [*value, *weight];
            }
        });
        gather(&self.unsorted, &order, values, weights);
        if !dispatch!(_simd => is_sorted(values)) {
            break_ties(&mut order, |position| self.unsorted[position as usize][0]);
            gather(&self.unsorted, &order, values, weights);
        }
        self.order = order;
    }

    /// Sets `order` to the positions of `values`, from that of the least to that of the greatest.
    pub fn order(&mut self, values: &[f64], order: &mut Vec<u32>) {
        dispatch!(_simd => self.order_by_keys(values, order));
        break_ties(order, |position| values[position as usize]);
    }

    /// Values that share a key may be left out of order.
    #[inline(always)]
    fn order_by_keys(&mut self, values: &[f64], order: &mut Vec<u32>) {
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let (count, (least, greatest)) = (values.len(), range(values));
        let scale = (KEYS - 1.0) / (greatest - least);
        if !(scale.is_finite() && scale > 0.0) || count as f64 >= KEYS {
            order.clear();
            order.extend(0..count as u32);
            return sort_by_value(order, values);
        }
        self.keys.resize(count, 0);
        for (key, value) in self.keys.iter_mut().zip(values) {
            *key = ((value - least) * scale + ROUNDER).to_bits() as u32;
        }
        let reach = self.distribute(values);
        order.resize(count, 0);
        self.rank(reach, order);
    }

    /// Fills the buckets, and returns the furthest that a key can then be from its place.
    #[inline(always)]
    fn distribute(&mut self, values: &[f64]) -> usize {
        let (count, buckets) = (values.len(), values.len().next_power_of_two());
        let shift = 31 - buckets.ilog2();
        self.ends.clear();
        self.ends.resize(buckets, 0);
        let ends = &mut self.ends[..];
        for key in &self.keys {
            ends[(key >> shift) as usize] += 1;
        }
        let (mut fullest, mut filled) = (0, 0);
        for size in ends.iter() {
            fullest = fullest.max(*size);
        }
        for end in ends.iter_mut() {
            (*end, filled) = (filled, filled + *end);
        }

        self.bucketed.resize(CROWDED + count + BATCH + CROWDED, 0);
        self.bucketed[CROWDED + count..].fill(u32::MAX >> 1);
        self.sources.resize(count, 0);
        let (bucketed, sources) =
            (&mut self.bucketed[CROWDED..][..count], &mut self.sources[..count]);
        for (source, &key) in self.keys.iter().enumerate() {
            let end = &mut ends[(key >> shift) as usize];
            let place = *end as usize;
            *end += 1;
            (bucketed[place], sources[place]) = (key, source as u32);
        }
        if fullest as usize > CROWDED {
            self.sort_crowded(values);
        }
        (fullest as usize).min(CROWDED) - 1
    }

    #[inline(never)]
    fn sort_crowded(&mut self, values: &[f64]) {
        let mut start = 0;
        for end in self.ends.iter().map(|end| *end as usize) {
            if end - start > CROWDED {
                sort_by_value(&mut self.sources[start..end], values);
                for place in start..end {
                    self.bucketed[CROWDED + place] = self.keys[self.sources[place] as usize];
                }
            }
            start = end;
        }
    }

    /// Moves each key past the smaller ones after it, and the greater ones before it.
    #[inline(always)]
    fn rank(&self, reach: usize, order: &mut [u32]) {
        let bucketed = &self.bucketed[..];
        for (number, sources) in self.sources.chunks(BATCH).enumerate() {
            let window = bucketed[number * BATCH..]
                .first_chunk::<{ BATCH + 2 * CROWDED }>()
                .expect("there are margins");
            let mut places: [u32; BATCH] =
                std::array::from_fn(|lane| (number * BATCH + lane) as u32);
            for distance in 1..reach.min(CROWDED) + 1 {
                for lane in 0..BATCH {
                    // Keys are under 2³¹, so the top bit of a difference says which is the smaller.
                    let (before, own, after) = (
                        window[CROWDED + lane - distance],
                        window[CROWDED + lane],
                        window[CROWDED + lane + distance],
                    );
                    places[lane] = places[lane]
                        .wrapping_add(after.wrapping_sub(own) >> 31)
                        .wrapping_sub(own.wrapping_sub(before) >> 31);
                }
            }
            for (source, place) in sources.iter().zip(&places) {
                order[*place as usize] = *source;
            }
        }
    }
}

fn gather(pairs: &[[f64; 2]], order: &[u32], values: &mut [f64], weights: &mut [f64]) {
    for ((value, weight), position) in values.iter_mut().zip(weights).zip(order) {
        [*value, *weight] = pairs[*position as usize];
    }
}

/// The least and the greatest value, or NaN if one is not finite.
#[inline(always)]
fn range(values: &[f64]) -> (f64, f64) {
    const CHAINS: usize = 16;
    let (mut least, mut greatest) = ([f64::INFINITY; CHAINS], [f64::NEG_INFINITY; CHAINS]);
    let mut poison = [0.0; CHAINS];
    let (chunks, rest) = values.as_chunks::<CHAINS>();
    let mut last = [values.first().copied().unwrap_or(0.0); CHAINS];
    last[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter().chain([&last]) {
        for chain in 0..CHAINS {
            least[chain] = if chunk[chain] < least[chain] { chunk[chain] } else { least[chain] };
            greatest[chain] =
                if chunk[chain] > greatest[chain] { chunk[chain] } else { greatest[chain] };
            poison[chain] += 0.0 * chunk[chain];
        }
    }
    let least = least.into_iter().fold(f64::INFINITY, f64::min) + poison.iter().sum::<f64>();
    (least, greatest.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

#[inline(never)]
fn sort_by_value(order: &mut [u32], values: &[f64]) {
    order.sort_unstable_by(|a, b| values[*a as usize].total_cmp(&values[*b as usize]));
}

/// An insertion sort. No position has to leave its bucket, and crowded buckets are in order.
#[inline(never)]
fn break_ties(order: &mut [u32], value: impl Fn(u32) -> f64) {
    for next in 1..order.len() {
        let (position, mut place) = (order[next], next);
        while place > 0 && value(position) < value(order[place - 1]) {
            order[place] = order[place - 1];
            place -= 1;
        }
        order[place] = position;
    }
}
