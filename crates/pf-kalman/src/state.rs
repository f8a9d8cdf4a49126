//! What is known about the state.

use std::sync::OnceLock;

use crate::direction::{Direction, Rounded};
use crate::error::check_finite;
use crate::factor::{Factor, sum};
use crate::variance::{check_variance, independent_parts, is_diagonal};
use crate::{Equation, Error};
use nalgebra::{DMatrix, DVector};

/// A normal law, some directions of which may have infinite variance.
#[derive(Clone, Debug)]
pub struct State {
    pub(crate) mean: DVector<f64>,
    /// The variance is the sum of this and of `unseen`.
    pub(crate) factor: Factor,
    pub(crate) unseen: Vec<Direction>,
    /// Their weights are multiples of κ, and κ → ∞.
    pub(crate) diffuse: Vec<Direction>,
    /// The finite part, multiplied out when it is first asked for.
    pub(crate) variance: OnceLock<DMatrix<f64>>,
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        (&self.mean, self.variance(), &self.diffuse)
            == (&other.mean, other.variance(), &other.diffuse)
    }
}

impl State {
    /// A normal law. The variance may be singular.
    pub fn new(mean: DVector<f64>, variance: DMatrix<f64>) -> Result<Self, Error> {
        check_finite("the mean of the state", mean.as_slice())?;
        check_variance(&variance, mean.len())?;
        let mut state = Self::point(mean);
        match variance.as_slice() {
            [only] => state.factor.weights[0] = *only,
            _ => independent_parts(&variance, |part, weight| {
                state.unseen.push(Direction::new(part, weight));
            }),
        }
        Ok(Self { variance: variance.into(), ..state })
    }

    pub(crate) fn point(mean: DVector<f64>) -> Self {
        let (factor, variance) = (Factor::zeros(mean.len()), OnceLock::new());
        Self { mean, factor, unseen: Vec::new(), diffuse: Vec::new(), variance }
    }

    /// A state of which nothing is known.
    pub fn diffuse(size: usize) -> Self {
        Self { diffuse: axes(size, 0..size), ..Self::point(DVector::zeros(size)) }
    }

    /// The same law, except that nothing is known of these elements.
    pub fn with_diffuse(mut self, elements: &[usize]) -> Result<Self, Error> {
        let size = self.mean.len();
        if let Some(&found) = elements.iter().find(|element| **element >= size) {
            return Err(Error::Size {
                what: "a diffuse element's index",
                found,
                expected: size - 1,
            });
        }
        self.diffuse =
            axes(size, (0..size).filter(|e| elements.contains(e) || self.is_diffuse(*e)));
        Ok(self)
    }

    /// The mean. It says nothing about an element that [is diffuse](Self::is_diffuse).
    pub fn mean(&self) -> &DVector<f64> {
        &self.mean
    }

    /// The finite part of the variance. For that of a combination of the elements, use
    /// [`image`](Self::image), since a vast variance here hides a small one.
    pub fn variance(&self) -> &DMatrix<f64> {
        self.variance.get_or_init(|| {
            let mut variance = DMatrix::zeros(self.mean.len(), self.mean.len());
            self.each_part(|part, weight| {
                for (column, factor) in part.iter().enumerate() {
                    let entries = &mut variance.as_mut_slice()[column * self.mean.len()..];
                    entries
                        .iter_mut()
                        .zip(part)
                        .for_each(|(sum, own)| *sum += own * factor * weight);
                }
            });
            variance
        })
    }

    /// Visits each a and w, where the finite variance sums w aa′. Zeros may be left off the end of a.
    fn each_part(&self, mut visit: impl FnMut(&[f64], f64)) {
        self.factor.columns().for_each(|(part, weight)| visit(part, weight));
        self.unseen.iter().for_each(|direction| visit(&direction.values(), direction.weight));
    }

    /// Whether this element still has infinite variance.
    pub fn is_diffuse(&self, element: usize) -> bool {
        self.diffuse.iter().any(|direction| direction.elements[element].value != 0.0)
    }

    /// The law of what an equation gives, when the state has this law.
    pub fn image(&self, equation: &Equation) -> Result<Self, Error> {
        let size = equation.intercept.len();
        equation.check(size, self.mean.len())?;
        let mut image = Self::point(DVector::zeros(size));
        self.map(equation, &mut image, &mut vec![0.0; size]).map(|()| image)
    }

    /// Puts the image in place of another law. `part` is room for one vector.
    #[inline]
    pub(crate) fn map(
        &self,
        equation: &Equation,
        image: &mut Self,
        part: &mut [f64],
    ) -> Result<(), Error> {
        let (matrix, size) = (equation.matrix.as_slice(), part.len());
        let columns = || (0..self.mean.len()).map(|column| &matrix[column * size..][..size]);
        let mean = image.mean.as_mut_slice();
        mean.iter_mut().zip(equation.intercept.as_slice()).for_each(|(mean, own)| *mean = *own);
        for (column, factor) in columns().zip(self.mean.as_slice()) {
            mean.iter_mut().zip(column).for_each(|(mean, entry)| *mean += entry * factor);
        }

        image.variance.take();
        image.factor.clear();
        if is_diagonal(&equation.variance) {
            (0..size).for_each(|own| image.factor.weights[own] = equation.variance[(own, own)]);
        } else {
            independent_parts(&equation.variance, |own, weight| image.factor.add(own, weight));
        }
        for (own, weight) in self.factor.columns() {
            part.iter_mut().zip(matrix).for_each(|(part, entry)| *part = entry * own[0]);
            for (column, factor) in columns().zip(own).skip(1) {
                part.iter_mut()
                    .zip(column)
                    .for_each(|(part, entry)| *part = sum(*part, entry * factor));
            }
            image.factor.add(part, weight);
        }

        for (own, theirs) in
            [(&self.unseen, &mut image.unseen), (&self.diffuse, &mut image.diffuse)]
        {
            theirs.clear();
            for direction in own {
                let moved = direction.image(&equation.matrix);
                let variances = moved.elements.iter().map(|own| moved.weight * own.size * own.size);
                check_finite("the predicted variance", &[variances.sum()])?;
                theirs.extend((!moved.is_void()).then_some(moved));
            }
        }
        check_finite("the predicted mean", image.mean.as_slice())?;
        check_finite("the predicted variance", &image.factor.weights)
    }

    /// S, where the finite variance is SS′.
    #[doc(hidden)]
    pub fn root(&self) -> DMatrix<f64> {
        let (size, mut entries) = (self.mean.len(), Vec::new());
        self.each_part(|part, weight| {
            entries
                .extend((0..size).map(|row| part.get(row).map_or(0.0, |own| own * weight.sqrt())));
        });
        DMatrix::from_vec(size, entries.len() / size.max(1), entries)
    }

    /// All of a law that is not diffuse, bit for bit. For one element, its mean and its variance.
    #[doc(hidden)]
    pub fn to_numbers(&self) -> Vec<f64> {
        let size = self.mean.len();
        let mut numbers = [self.mean.as_slice(), &self.factor.weights].concat();
        (0..size).for_each(|column| numbers.extend(&self.factor.unit[column * size..][..column]));
        for Direction { weight, elements } in &self.unseen {
            numbers.push(*weight);
            numbers.extend(elements.iter().flat_map(|own| [own.value, own.size]));
        }
        numbers
    }

    /// The law of `size` elements that gave these numbers, if one could have.
    #[doc(hidden)]
    pub fn from_numbers(size: usize, numbers: &[f64]) -> Option<Self> {
        let mut rest = numbers.iter().all(|number| number.is_finite()).then_some(numbers)?;
        let mut state = Self::point(DVector::from_column_slice(rest.split_off(..size)?));
        state.factor.weights.copy_from_slice(rest.split_off(..size)?);
        for column in 0..size {
            state.factor.unit[column * size..][..column].copy_from_slice(rest.split_off(..column)?);
        }
        while let Some(&weight) = rest.split_off_first() {
            let pairs = rest.split_off(..2 * size)?.as_chunks().0;
            let elements = pairs.iter().map(|&[value, size]| Rounded { value, size }).collect();
            state.unseen.push(Direction { weight, elements });
        }
        let mut is_variance = true;
        state.each_part(|_, weight| is_variance &= weight >= 0.0);
        is_variance.then_some(state)
    }
}

fn axes(size: usize, elements: impl Iterator<Item = usize>) -> Vec<Direction> {
    let axis = |element: usize| (0..size).map(|own| f64::from(own == element)).collect::<Vec<_>>();
    elements.map(|element| Direction::new(&axis(element), 1.0)).collect()
}
