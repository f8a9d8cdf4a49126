//! Importance weights, kept in logs.

use crate::{BLOCK, Columns, Simd, dispatch};

/// A log-weight is NaN or +∞.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the log-weight of particle {particle} is NaN or +∞")]
pub struct InvalidWeight {
    /// The first particle with such a weight.
    pub particle: usize,
}

/// The weights of a cloud of particles.
///
/// Add to [`logs_mut`](Self::logs_mut), then call [`settle`](Self::settle) to learn by how much
/// the total grew. Sums run in one order on every instruction set.
#[derive(Clone, Debug)]
pub struct Weights {
    logs: Columns,
    values: Columns,
    sum: f64,
    sum_of_squares: f64,
}

crate::persist_fields!(Weights: logs, values, sum, sum_of_squares);

impl Weights {
    /// `count` equal weights.
    pub fn equal(count: usize) -> Self {
        let (logs, values) = Default::default();
        let mut weights = Self { logs, values, sum: 0.0, sum_of_squares: 0.0 };
        weights.reset(count);
        weights
    }

    /// Becomes `count` equal weights.
    pub fn reset(&mut self, count: usize) {
        self.logs.reshape(1, count);
        self.logs.flat_mut().fill(0.0);
        self.values.reshape(1, count);
        self.values.flat_mut().fill(1.0);
        (self.sum, self.sum_of_squares) = (count as f64, count as f64);
    }

    /// The log-weights, padded to whole blocks. The padding is ignored.
    #[inline]
    pub fn logs_mut(&mut self) -> &mut [f64] {
        self.logs.flat_mut()
    }

    /// The log-weights. When settled, the largest is 0.
    #[inline]
    pub fn logs(&self) -> &[f64] {
        &self.logs[0]
    }

    /// Adds `increments`, a padded column, to the log-weights.
    pub fn add_logs(&mut self, increments: &[f64]) {
        let logs = self.logs.flat_mut();
        dispatch!(_simd => logs.iter_mut().zip(increments).for_each(|(log, more)| *log += more));
    }

    /// The weights as last settled. The largest is 1.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values[0]
    }

    /// The sum of [`values`](Self::values).
    #[inline]
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// The effective sample size, (Σw)² / Σw², as last settled. It is 0 if every weight is.
    #[inline]
    pub fn ess(&self) -> f64 {
        if self.sum > 0.0 { self.sum * self.sum / self.sum_of_squares } else { 0.0 }
    }

    /// Takes in the changes to the log-weights, and returns the log of the factor by which they
    /// multiplied the total weight. That is −∞ if no weight is left.
    pub fn settle(&mut self) -> Result<f64, InvalidWeight> {
        let count = self.logs.rows();
        let (logs, values) = (self.logs.flat_mut(), self.values.flat_mut());
        logs[count..].fill(f64::NEG_INFINITY);
        let (peak, sum, sum_of_squares) = dispatch!(simd => exponentiate(simd, logs, values));
        if !sum.is_finite() {
            let invalid = |log: &f64| log.is_nan() || *log == f64::INFINITY;
            return Err(InvalidWeight { particle: logs.iter().position(invalid).unwrap_or(0) });
        }
        let growth = if sum > 0.0 { peak + (sum / self.sum).ln() } else { f64::NEG_INFINITY };
        (self.sum, self.sum_of_squares) = (sum, sum_of_squares);
        Ok(growth)
    }
}

/// Shifts the logs so that they peak at 0, and returns the shift, Σw and Σw².
#[inline(always)]
fn exponentiate<S: Simd>(simd: S, logs: &mut [f64], values: &mut [f64]) -> (f64, f64, f64) {
    let width = simd.width();
    let mut highest = simd.constant(f64::NEG_INFINITY);
    for lanes in logs.chunks_exact(width) {
        highest = highest.larger(simd.load(lanes));
    }
    let mut peaks = [f64::NEG_INFINITY; BLOCK];
    highest.store(&mut peaks);
    let peak = fold(peaks, |a, b| if a < b { b } else { a });
    let shift = if peak.is_finite() { peak } else { 0.0 };

    let (mut sums, mut squares) = ([0.0; BLOCK], [0.0; BLOCK]);
    for (logs, values) in logs.chunks_exact_mut(BLOCK).zip(values.chunks_exact_mut(BLOCK)) {
        for part in 0..BLOCK / width {
            let at = part * width;
            let log = simd.load(&logs[at..]) - shift;
            let value = log.exp();
            log.store(&mut logs[at..]);
            value.store(&mut values[at..]);
            (simd.load(&sums[at..]) + value).store(&mut sums[at..]);
            value.mul_add(value, simd.load(&squares[at..])).store(&mut squares[at..]);
        }
    }
    (peak, fold(sums, |a, b| a + b), fold(squares, |a, b| a + b))
}

/// The sum of the products of two padded columns, in one order on every instruction set.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let mut sums = [0.0; BLOCK];
    for (left, right) in left.as_chunks::<BLOCK>().0.iter().zip(right.as_chunks::<BLOCK>().0) {
        for part in 0..BLOCK / simd.width() {
            let at = part * simd.width();
            let sum =
                simd.load(&left[at..]).mul_add(simd.load(&right[at..]), simd.load(&sums[at..]));
            sum.store(&mut sums[at..]);
        }
    }
    fold(sums, |a, b| a + b)
}

/// Combines a block pairwise, in a fixed order.
#[inline(always)]
fn fold(mut block: [f64; BLOCK], combine: impl Fn(f64, f64) -> f64) -> f64 {
    for half in [8, 4, 2, 1] {
        for lane in 0..half {
            block[lane] = combine(block[lane], block[lane + half]);
        }
    }
    block[0]
}
