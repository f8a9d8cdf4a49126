//! Sixteen xoshiro256++ generators side by side.

use std::convert::Infallible;

use crate::split_mix::split_mix;
use pf_num::{Archive, BLOCK, Persist, Simd, dispatch, sin_cos_of_uniform};

/// A source of random numbers, made by [`Key::stream`](crate::Key::stream).
///
/// How much of the stream a call uses depends only on the length that it fills, never on the
/// values drawn. It implements the `rand_core` traits, so `rand_distr` can sample from it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    lanes: Generators,
    spare: [u64; BLOCK],
    spare_used: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(64))]
struct Generators([[u64; BLOCK]; 4]);

impl Persist for Stream {
    fn persist(&mut self, archive: &mut Archive) {
        self.lanes.0.persist(archive);
        self.spare.persist(archive);
        self.spare_used.persist(archive);
        self.spare_used = self.spare_used.min(BLOCK);
    }
}

impl Generators {
    #[inline(always)]
    fn next_words(&mut self) -> [u64; BLOCK] {
        let [a, b, c, d] = &mut self.0;
        let mut words = [0; BLOCK];
        for lane in 0..BLOCK {
            words[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
            let shifted = b[lane] << 17;
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= shifted;
            d[lane] = d[lane].rotate_left(45);
        }
        words
    }

    #[inline(always)]
    fn fill_uniform(&mut self, out: &mut [f64]) {
        let mut local = *self;
        let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
        for block in blocks {
            let words = local.next_words();
            for lane in 0..BLOCK {
                block[lane] = uniform_from(words[lane]);
            }
        }
        if !rest.is_empty() {
            rest.iter_mut().zip(local.next_words()).for_each(|(u, word)| *u = uniform_from(word));
        }
        *self = local;
    }
}

/// The midpoint of one of 2⁵² equal cells of the unit interval, so never 0 or 1.
#[inline(always)]
pub(crate) fn uniform_from(word: u64) -> f64 {
    f64::from_bits(word >> 12 | 1.0_f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

/// Turns pairs of blocks of uniforms into normals. Two short passes keep more lanes in flight than one long one.
#[inline(always)]
fn box_muller<S: Simd>(simd: S, pairs: &mut [[f64; 2 * BLOCK]]) {
    for pair in pairs.iter_mut() {
        for lanes in pair[..BLOCK].chunks_exact_mut(simd.width()) {
            simd.load(lanes).squared_radius().store(lanes);
        }
    }
    for pair in pairs {
        let (first, second) = pair.split_at_mut(BLOCK);
        for part in 0..BLOCK / simd.width() {
            let at = part * simd.width();
            let radius = simd.load(&first[at..]).sqrt();
            let (sin, cos) = sin_cos_of_uniform(simd.load(&second[at..]));
            (radius * cos).store(&mut first[at..]);
            (radius * sin).store(&mut second[at..]);
        }
    }
}

impl Stream {
    /// Each lane starts as `Xoshiro256PlusPlus::seed_from_u64` does.
    pub(crate) fn from_lane_seeds(seeds: [u64; BLOCK]) -> Self {
        let state = [1, 2, 3, 4].map(|word| seeds.map(|seed| split_mix(seed, word)));
        Self { lanes: Generators(state), spare: [0; BLOCK], spare_used: BLOCK }
    }

    #[inline]
    pub(crate) fn word(&mut self) -> u64 {
        if self.spare_used == BLOCK {
            (self.spare, self.spare_used) = (self.lanes.next_words(), 0);
        }
        self.spare_used += 1;
        self.spare[self.spare_used - 1]
    }

    /// One uniform, strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        uniform_from(self.word())
    }

    /// Independent uniforms, strictly between 0 and 1.
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        dispatch!(_simd => self.lanes.fill_uniform(out));
    }

    /// Independent standard normals. None exceeds 8.6 in size, and each is within 1e-10 of the exact
    /// transform of its uniforms.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        let (pairs, rest) = out.as_chunks_mut::<{ 2 * BLOCK }>();
        self.fill_normal_pairs(pairs);
        if !rest.is_empty() {
            let mut pair = [[0.0; 2 * BLOCK]];
            self.fill_normal_pairs(&mut pair);
            rest.copy_from_slice(&pair[0][..rest.len()]);
        }
    }

    fn fill_normal_pairs(&mut self, pairs: &mut [[f64; 2 * BLOCK]]) {
        const PAIRS_IN_CACHE: usize = 32;
        for batch in pairs.chunks_mut(PAIRS_IN_CACHE) {
            self.fill_uniform(batch.as_flattened_mut());
            dispatch!(simd => box_muller(simd, batch));
        }
    }

    /// Standard normals in antithetic pairs: each odd entry is minus the one before it.
    pub fn fill_antithetic(&mut self, out: &mut [f64]) {
        let mut halves = [0.0; 8 * BLOCK];
        for batch in out.chunks_mut(2 * halves.len()) {
            let halves = &mut halves[..batch.len().div_ceil(2)];
            self.fill_normal(halves);
            let (pairs, odd_one) = batch.as_chunks_mut::<2>();
            dispatch!(_simd => for (pair, &half) in pairs.iter_mut().zip(&*halves) {
                *pair = [half, -half];
            });
            odd_one.fill(halves[halves.len() - 1]);
        }
    }

    /// One uniform from each of `out.len()` equal strata of the unit interval, in order.
    pub fn fill_stratified(&mut self, out: &mut [f64]) {
        self.fill_uniform(out);
        let strata = out.len() as f64;
        for (stratum, u) in out.iter_mut().enumerate() {
            *u = below_one((stratum as f64 + *u) / strata);
        }
    }

    /// The order statistics of `out.len()` independent uniforms, in linear time.
    ///
    /// They are the partial sums of exponential spacings, divided by the sum with one more.
    pub fn fill_ordered(&mut self, out: &mut [f64]) {
        self.fill_uniform(out);
        let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
        dispatch!(simd => for lanes in blocks.as_flattened_mut().chunks_exact_mut(simd.width()) {
            simd.load(lanes).ln_of_normal().store(lanes);
        });
        rest.iter_mut().for_each(|u| *u = u.ln());
        let mut total = 0.0;
        for log in out.iter_mut() {
            total -= *log;
            *log = total;
        }
        let scale = 1.0 / (total - self.uniform().ln());
        out.iter_mut().for_each(|sum| *sum = below_one(*sum * scale));
    }
}

/// Undoes a rounding up to 1.
#[inline]
fn below_one(u: f64) -> f64 {
    u.min(1.0 - f64::EPSILON / 2.0)
}

impl rand_core::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_core::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    #[test]
    fn each_lane_equals_rand_xoshiro() {
        let seeds = std::array::from_fn(|lane| 1000 + lane as u64);
        let mut stream = Stream::from_lane_seeds(seeds);
        let mut peers = seeds.map(Xoshiro256PlusPlus::seed_from_u64);
        for _ in 0..50 {
            for peer in &mut peers {
                assert_eq!(stream.next_u64(), peer.next_u64());
            }
            let mut uniforms = [0.0; BLOCK];
            stream.fill_uniform(&mut uniforms);
            assert_eq!(uniforms, peers.each_mut().map(|peer| uniform_from(peer.next_u64())));
        }
    }

    #[test]
    fn normals_are_the_box_muller_transform_of_the_uniforms() {
        let mut stream = Stream::from_lane_seeds(std::array::from_fn(|lane| lane as u64));
        let [mut uniforms, mut normals] = [(); 2].map(|()| vec![0.0; 2000 * BLOCK]);
        stream.clone().fill_uniform(&mut uniforms);
        stream.fill_normal(&mut normals);
        for (uniforms, normals) in uniforms.chunks(2 * BLOCK).zip(normals.chunks(2 * BLOCK)) {
            for lane in 0..BLOCK {
                let radius = (-2.0 * uniforms[lane].ln()).sqrt();
                let (sin, cos) = (std::f64::consts::TAU * uniforms[BLOCK + lane]).sin_cos();
                let miss =
                    (normals[lane] - radius * cos).hypot(normals[BLOCK + lane] - radius * sin);
                assert!(miss < 1e-11 * radius, "{miss}");
            }
        }
    }

    #[test]
    fn uniforms_stay_inside_the_interval() {
        assert_eq!(uniform_from(0), f64::EPSILON / 2.0);
        assert_eq!(uniform_from(u64::MAX), 1.0 - f64::EPSILON / 2.0);
    }
}
