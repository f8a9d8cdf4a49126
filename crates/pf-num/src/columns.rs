//! Storage that SIMD kernels can run over without a scalar tail.

use std::ops::{Index, IndexMut};

/// The unit of storage and of summation. Every instruction set's lane count divides it.
pub const BLOCK: usize = 16;

const CACHE_LINE: usize = 64;

/// Columns of equal length, each padded to whole [`BLOCK`]s and aligned to the cache line.
///
/// `columns[i]` is column `i` without its padding. The padding may hold anything.
#[derive(Debug, Default)]
pub struct Columns {
    storage: Vec<f64>,
    start: usize,
    count: usize,
    rows: usize,
    stride: usize,
}

impl Columns {
    /// `count` columns of `rows` zeros.
    pub fn new(count: usize, rows: usize) -> Self {
        let mut columns = Self::default();
        columns.reshape(count, rows);
        columns
    }

    /// Copies equally long slices.
    ///
    /// # Panics
    /// If their lengths differ.
    pub fn from_slices(slices: &[&[f64]]) -> Self {
        let mut columns = Self::new(slices.len(), slices.first().map_or(0, |slice| slice.len()));
        for (index, slice) in slices.iter().enumerate() {
            columns[index].copy_from_slice(slice);
        }
        columns
    }

    /// Changes the shape, and allocates only to grow. The contents are unspecified afterwards,
    /// unless the shape is the same.
    #[inline]
    pub fn reshape(&mut self, count: usize, rows: usize) {
        (self.count, self.rows, self.stride) = (count, rows, rows.next_multiple_of(BLOCK));
        if self.storage.len() < self.start + count * self.stride {
            self.storage = vec![0.0; count * self.stride + CACHE_LINE / size_of::<f64>()];
            self.start =
                self.storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<f64>();
        }
    }

    /// The number of columns.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The length of a column.
    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The length of a column with its padding.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// All the padded columns, end to end.
    #[inline(always)]
    pub fn flat(&self) -> &[f64] {
        &self.storage[self.start..][..self.count * self.stride]
    }

    /// All the padded columns, end to end.
    #[inline(always)]
    pub fn flat_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.count * self.stride]
    }

    /// A column with its padding.
    #[inline(always)]
    pub fn padded(&self, column: usize) -> &[f64] {
        &self.flat()[column * self.stride..][..self.stride]
    }

    /// A column with its padding.
    #[inline(always)]
    pub fn padded_mut(&mut self, column: usize) -> &mut [f64] {
        let stride = self.stride;
        &mut self.flat_mut()[column * stride..][..stride]
    }

    /// Takes the shape and the contents of `source`.
    pub fn copy_from(&mut self, source: &Self) {
        self.reshape(source.count, source.rows);
        self.flat_mut().copy_from_slice(source.flat());
    }

    /// Becomes the given rows of `source`.
    ///
    /// # Panics
    /// If `source` lacks one of the rows.
    pub fn gather(&mut self, source: &Self, rows: &[u32]) {
        self.reshape(source.count, rows.len());
        for column in 0..source.count {
            let from = &source[column];
            for (to, &row) in self[column].iter_mut().zip(rows) {
                *to = from[row as usize];
            }
        }
    }
}

impl Clone for Columns {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.copy_from(self);
        copy
    }
}

impl Index<usize> for Columns {
    type Output = [f64];
    #[inline(always)]
    fn index(&self, column: usize) -> &[f64] {
        &self.padded(column)[..self.rows]
    }
}

impl IndexMut<usize> for Columns {
    #[inline(always)]
    fn index_mut(&mut self, column: usize) -> &mut [f64] {
        let rows = self.rows;
        &mut self.padded_mut(column)[..rows]
    }
}
