//! Binomial and Poisson counts by inversion of one uniform each, across lanes.
//!
//! A lane with a small variance subtracts the probabilities of 0, 1, 2, … from its uniform. One with
//! a large variance takes the [expansion](super::expansion). What neither settles is summed alone.

use std::cell::RefCell;

use super::expansion::{self, LEAST_VARIANCE, ROUGH_ERROR, depth, rough_normal_quantile};
use super::{Values, settle, summation};
use pf_num::{BLOCK, Mask, Simd, dispatch};

/// The draws that share each pass. Short passes keep more lanes in flight than one long one.
const TILE: usize = 16 * BLOCK;
/// Beyond this uniform, the rounding in a sum from 0 would show in the tail's probabilities.
const FAR_TAIL: f64 = 1.0 - 1e-7;
/// 1/1, 1/2, … in batches, for more counts than a search can reach short of that tail.
const RECIPROCALS: [[f64; 4]; 12] = {
    let (mut batches, mut count) = ([[0.0; 4]; 12], 0);
    while count < 48 {
        batches[count / 4][count % 4] = 1.0 / (count + 1) as f64;
        count += 1;
    }
    batches
};

/// A number for each draw of a tile.
#[repr(align(64))]
struct Column([f64; TILE]);

// The masks change no place, and spare the checks of its bounds.
impl Column {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, at: usize) -> S {
        simd.load(&self.0[at & (TILE - simd.width())..])
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, at: usize, lanes: S) {
        lanes.store(&mut self.0[at & (TILE - lanes.width())..]);
    }
}

/// The places of some of a tile's lanes.
struct Places {
    all: [u8; TILE],
    count: u8,
}

impl Places {
    #[inline(always)]
    fn push_if(&mut self, is_wanted: bool, at: usize) {
        self.all[usize::from(self.count)] = at as u8;
        self.count += u8::from(is_wanted);
    }

    #[inline(always)]
    fn list(&self) -> &[u8] {
        &self.all[..self.count.into()]
    }
}

/// The draws of the rarer of a success and a failure. The ratio of the probabilities of k and k − 1
/// is scale / k − odds, where the scale is (trials + 1) odds, or a Poisson law's mean.
struct Tile {
    size: Column,
    odds: Column,
    chance: Column,
    uniform: Column,
    /// What one pass leaves for the next.
    notes: [Column; 2],
    count: Column,
    large: Places,
    small: Places,
}

impl Tile {
    #[inline(always)]
    fn mean<S: Simd, const IS_POISSON: bool>(&self, simd: S, at: usize) -> S {
        let size = self.size.get(simd, at);
        if IS_POISSON { size } else { size * self.chance.get(simd, at) }
    }

    /// Takes the odds of the rarer outcome, and says where that is a failure.
    #[inline(always)]
    fn set_odds<S: Simd>(&mut self, at: usize, odds: S) -> S::Mask {
        let (is_failure, one) = (odds.above(1.0), odds.constant(1.0));
        let rarer = if is_failure.any() { S::select(is_failure, one / odds, odds) } else { odds };
        self.odds.set(at, rarer);
        self.chance.set(at, rarer / (one + rarer));
        is_failure
    }

    /// Starts each count at 0 if a search can settle it, and otherwise at NaN.
    #[inline(always)]
    fn sort<S: Simd, const IS_POISSON: bool>(&mut self, at: usize, size: S, uniform: S) {
        let (simd, nan) = (size, size.constant(f64::NAN));
        self.size.set(at, S::select(size.smaller(self.odds.get(simd, at)).below(0.0), nan, size));
        self.uniform.set(at, uniform);
        let mean = self.mean::<S, IS_POISSON>(simd, at);
        let is_small = (mean * (1.0 - self.chance.get(simd, at))).below(LEAST_VARIANCE);
        let is_searched = is_small & uniform.below(FAR_TAIL);
        self.count.set(at, S::select(is_searched, simd.constant(0.0), nan));
        self.large.push_if((!is_small).any(), at);
        // The probability of 0 is at least 1 − mean.
        self.small.push_if((is_searched & (uniform + mean).above(1.0)).any(), at);
    }

    /// Settles the counts with a small variance.
    #[inline(always)]
    fn search<S: Simd, const IS_POISSON: bool>(&mut self, simd: S, has_one_chance: bool) {
        let [zero, one] = [simd.constant(0.0), simd.constant(1.0)];
        let first = log_miss(self.odds.get(simd, 0), self.chance.get(simd, 0));
        for &at in self.small.list() {
            let (at, size) = (at.into(), self.size.get(simd, at.into()));
            let log_mass = match has_one_chance {
                _ if IS_POISSON => -size,
                true => size * first,
                false => size * log_miss(self.odds.get(simd, at), self.chance.get(simd, at)),
            };
            self.notes[0].set(at, log_mass);
        }
        let [masses, lefts] = &mut self.notes;
        for &at in self.small.list() {
            let at = usize::from(at);
            let is_searched = self.count.get(simd, at).equals(zero);
            let mass = S::select(is_searched, masses.get(simd, at).exp_finite(), zero);
            masses.set(at, mass);
            lefts.set(at, S::select(is_searched, self.uniform.get(simd, at) - mass, zero));
        }
        // Each pass takes all the open searches a few counts on, so no branch waits on a draw.
        for batch in &RECIPROCALS {
            for place in 0..std::mem::take(&mut self.small.count) {
                let at = usize::from(self.small.all[usize::from(place)]);
                let (size, odds) = (self.size.get(simd, at), self.odds.get(simd, at));
                let scale = if IS_POISSON { size } else { size.mul_add(odds, odds) };
                let (mut mass, mut left) = (masses.get(simd, at), lefts.get(simd, at));
                let mut count = self.count.get(simd, at);
                for reciprocal in batch {
                    count = count + S::select(left.above(0.0), one, zero);
                    mass = mass * scale.mul_add(simd.constant(*reciprocal), -odds);
                    left = left - mass;
                }
                masses.set(at, mass);
                lefts.set(at, left);
                self.count.set(at, count);
                self.small.push_if(left.above(0.0).any(), at);
            }
            if self.small.count == 0 {
                break;
            }
        }
    }

    /// Settles nearly all the counts with a large variance.
    #[inline(always)]
    fn expand<S: Simd, const IS_POISSON: bool>(&mut self, simd: S) {
        for &at in self.large.list() {
            self.notes[0].set(at.into(), depth(self.uniform.get(simd, at.into())));
        }
        for &at in self.large.list() {
            let at = usize::from(at);
            let z = rough_normal_quantile(self.uniform.get(simd, at), self.notes[0].get(simd, at));
            let variance = self.mean::<S, IS_POISSON>(simd, at) * (1.0 - self.chance.get(simd, at));
            self.notes[0]
                .set(at, S::select(variance.below(LEAST_VARIANCE), simd.constant(f64::NAN), z));
            self.notes[1].set(at, 1.0 / variance.sqrt());
        }
        for &at in self.large.list() {
            let at = usize::from(at);
            let (count, is_certain) = expansion::count(
                self.mean::<S, IS_POISSON>(simd, at),
                self.chance.get(simd, at),
                self.notes[1].get(simd, at),
                (self.notes[0].get(simd, at), ROUGH_ERROR),
            );
            // Adding 0 keeps this from becoming a masked store, which is slow on some processors.
            self.count.set(at, S::select(is_certain, count, self.count.get(simd, at) + 0.0));
        }
    }
}

/// ln(1 − chance). Rounding 1 + odds loses a part, which is put back.
#[inline(always)]
fn log_miss<S: Simd>(odds: S, chance: S) -> S {
    let sum = 1.0 + odds;
    ((sum - 1.0) - odds).mul_add(1.0 - chance, -sum.ln_of_normal())
}

thread_local! {
    /// Memory only: nothing in it outlives a call.
    static WORKSPACE: RefCell<Tile> = const {
        const EMPTY: Column = Column([0.0; TILE]);
        const NONE: Places = Places { all: [0; TILE], count: 0 };
        RefCell::new(Tile {
            size: EMPTY,
            odds: EMPTY,
            chance: EMPTY,
            uniform: EMPTY,
            notes: [EMPTY; 2],
            count: EMPTY,
            large: NONE,
            small: NONE,
        })
    };
}

/// The `sizes` are the trials, or the means of Poisson counts, whose odds are 0.
#[inline(always)]
fn fill<S: Simd, const IS_POISSON: bool>(
    simd: S,
    tile: &mut Tile,
    [sizes, odds, uniforms]: [Values; 3],
    out: &mut [f64],
) {
    let slowly = |at: usize| match IS_POISSON {
        true => summation::poisson(sizes.get(at), uniforms.get(at)),
        false => summation::binomial(sizes.get(at), odds.get(at), uniforms.get(at)),
    };
    let (has_one_chance, mut is_failure) = (odds.mask == 0, tile.set_odds(0, odds.load(simd, 0)));
    let (first_odds, first_chance) = (tile.odds.get(simd, 0), tile.chance.get(simd, 0));
    for (number, out) in out.chunks_mut(TILE).enumerate() {
        let (start, mut has_failures) = (number * TILE, is_failure);
        (tile.large.count, tile.small.count) = (0, 0);
        for at in (0..out.len()).step_by(simd.width()) {
            if has_one_chance {
                tile.odds.set(at, first_odds);
                tile.chance.set(at, first_chance);
            } else {
                is_failure = tile.set_odds(at, odds.load(simd, start + at));
                has_failures = has_failures | is_failure;
            }
            let uniform = uniforms.load(simd, start + at);
            let uniform = S::select(is_failure, 1.0 - uniform, uniform);
            tile.sort::<S, IS_POISSON>(at, sizes.load(simd, start + at), uniform);
        }
        tile.search::<S, IS_POISSON>(simd, has_one_chance);
        tile.expand::<S, IS_POISSON>(simd);
        for (part, lanes) in out.chunks_exact_mut(simd.width()).enumerate() {
            let at = part * simd.width();
            let mut count = tile.count.get(simd, at);
            if has_failures.any() {
                let is_failure = odds.load(simd, start + at).above(1.0);
                count = S::select(is_failure, tile.size.get(simd, at) - count, count);
            }
            settle(count, start + at, lanes, &slowly);
        }
    }
}

/// Fills whole blocks with what [`binomial`](super::binomial) gives.
pub fn fill_binomial(trials: Values, odds: Values, uniforms: Values, out: &mut [f64]) {
    WORKSPACE.with_borrow_mut(|tile| {
        dispatch!(simd => fill::<_, false>(simd, tile, [trials, odds, uniforms], out));
    });
}

/// Fills whole blocks with what [`poisson`](super::poisson) gives.
pub fn fill_poisson(means: Values, uniforms: Values, out: &mut [f64]) {
    let odds = Values::shared(&[0.0; BLOCK]);
    WORKSPACE.with_borrow_mut(|tile| {
        dispatch!(simd => fill::<_, true>(simd, tile, [means, odds, uniforms], out));
    });
}
