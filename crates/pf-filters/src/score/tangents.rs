//! Numbers' derivatives in every parameter at once.

use std::ops::{Index, IndexMut};

/// For each of some numbers, its derivative in each parameter.
#[derive(Clone, Debug, Default)]
pub struct Tangents {
    parameters: usize,
    slopes: Vec<f64>,
}

impl Tangents {
    pub fn zeros(numbers: usize, parameters: usize) -> Self {
        Self { parameters, slopes: vec![0.0; numbers * parameters] }
    }

    /// Becomes those of so many constants.
    pub fn reset(&mut self, numbers: usize) {
        self.slopes.clear();
        self.resize(numbers);
    }

    /// Any further numbers are constants.
    pub fn resize(&mut self, numbers: usize) {
        self.slopes.resize(numbers * self.parameters, 0.0);
    }
}

impl Index<usize> for Tangents {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, number: usize) -> &[f64] {
        &self.slopes[number * self.parameters..][..self.parameters]
    }
}

impl IndexMut<usize> for Tangents {
    #[inline(always)]
    fn index_mut(&mut self, number: usize) -> &mut [f64] {
        &mut self.slopes[number * self.parameters..][..self.parameters]
    }
}

/// `sum` += `factor` × `terms`.
#[inline(always)]
pub fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    if factor != 0.0 {
        sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
    }
}

#[inline(always)]
pub fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
