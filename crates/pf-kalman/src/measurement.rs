//! A scalar observation with unit noise, or none: one row of a square-root information filter.

use crate::direction::Rounded;

/// `y` is `loadings` × the state, plus a standard normal unless it is exact.
pub(crate) struct Measurement {
    pub loadings: Vec<Rounded>,
    pub y: f64,
    pub is_exact: bool,
}

impl Measurement {
    pub fn scale(&mut self, factor: f64) {
        self.loadings.iter_mut().for_each(|loading| *loading = loading.times(factor));
        self.y *= factor;
    }

    /// Clears a column of `other`, and keeps the two independent: by a Givens rotation, or by
    /// elimination with one that is exact.
    pub fn clear(&mut self, other: &mut Self, column: usize) {
        let rank = |own: &Self| (own.is_exact, own.loadings[column].value.abs());
        if rank(other) > rank(self) {
            std::mem::swap(self, other);
        }
        let ratio = other.loadings[column].value / self.loadings[column].value;
        let cosine = if self.is_exact { 1.0 } else { (1.0 + ratio * ratio).sqrt().recip() };
        let [taken, given] = [if self.is_exact { 0.0 } else { ratio * cosine }, -ratio * cosine];
        for (own, theirs) in self.loadings.iter_mut().zip(&mut other.loadings).skip(column) {
            (*own, *theirs) = (
                own.times(cosine).plus(theirs.times(taken)),
                theirs.times(cosine).plus(own.times(given)),
            );
        }
        (self.y, other.y) = (cosine * self.y + taken * other.y, cosine * other.y + given * self.y);
        other.loadings[column] = Rounded::default();
    }
}
