//! The SplitMix64 generator, which turns keys into seeds.

/// 2⁶⁴ divided by the golden ratio.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Output number `position`, counted from 1, of the SplitMix64 generator with this seed.
pub(crate) fn split_mix(seed: u64, position: u64) -> u64 {
    let mut word = seed.wrapping_add(GOLDEN.wrapping_mul(position));
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
