//! Names for streams.

use crate::Stream;

/// 2⁶⁴ divided by the golden ratio.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The name of a stream. Different paths from a seed give independent streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

impl Key {
    /// The root of all the streams of one seed.
    pub fn new(seed: u64) -> Self {
        Self(split_mix(seed, 1))
    }

    /// The key for one purpose under this one.
    #[must_use]
    pub fn named(self, purpose: &str) -> Self {
        // Numbers never start a path with this value, so names and numbers do not collide.
        purpose.bytes().fold(self.numbered(u64::MAX), |key, byte| key.numbered(byte.into()))
    }

    /// The key for one replicate, block or chain under this one.
    #[must_use]
    pub fn numbered(self, number: u64) -> Self {
        Self(split_mix(self.0 ^ split_mix(number, 2), 3))
    }

    /// A number that tells this key from others.
    pub fn word(self) -> u64 {
        self.0
    }

    /// The stream of this name, from its beginning.
    pub fn stream(self) -> Stream {
        Stream::from_lane_seeds(std::array::from_fn(|lane| split_mix(self.0, lane as u64 + 4)))
    }
}

/// Output number `position`, counted from 1, of the SplitMix64 generator with this seed.
pub(crate) fn split_mix(seed: u64, position: u64) -> u64 {
    let mut word = seed.wrapping_add(GOLDEN.wrapping_mul(position));
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
