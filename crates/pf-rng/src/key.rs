//! Names for streams.

use crate::Stream;
use crate::split_mix::split_mix;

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
