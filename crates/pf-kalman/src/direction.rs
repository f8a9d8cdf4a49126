//! The directions of the first state that no observation has seen yet.
//!
//! Their variances may be of any size, or infinite, so they are kept apart from the rest. An
//! observation sees one combination of them, and that alone joins the rest.

use crate::factor::CANCELLED;
use nalgebra::DMatrix;

/// A loading this small a share of its terms has too few digits to be used.
const DOUBTFUL: f64 = 1e-11;

/// A number, and the size of the terms that it came from, which sets its rounding error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rounded {
    pub value: f64,
    pub size: f64,
}

impl Rounded {
    pub fn exact(value: f64) -> Self {
        Self { value, size: value.abs() }
    }

    /// Times a vast variance, mere rounding would count, so it becomes 0.
    fn new(value: f64, size: f64) -> Self {
        if value.abs() < CANCELLED * size { Self::default() } else { Self { value, size } }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: factor * self.value, size: factor.abs() * self.size }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.size.max(other.size))
    }

    /// An inner product that is taken again at every step. A sum of the old sizes would then grow
    /// without bound, though the errors do not.
    pub fn carried<'a>(factors: impl IntoIterator<Item = &'a f64>, elements: &[Self]) -> Self {
        let (mut value, mut terms, mut inherited) = (0.0, 0.0, 0.0_f64);
        for (factor, own) in factors.into_iter().zip(elements) {
            value += factor * own.value;
            terms += (factor * own.value).abs();
            inherited = inherited.max(factor.abs().min(1.0) * own.size);
        }
        Self::new(value, inherited.max(terms))
    }

    fn dot(a: &[Self], b: &[Self]) -> Self {
        a.iter().zip(b).fold(Self::default(), |sum, (a, b)| Self {
            value: sum.value + a.value * b.value,
            size: sum.size + (a.value.abs() * b.size).max(a.size * b.value.abs()),
        })
    }
}

/// The vector a, in a variance of `weight` × aa′.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Direction {
    pub weight: f64,
    pub elements: Vec<Rounded>,
}

impl Direction {
    pub fn new(elements: &[f64], weight: f64) -> Self {
        Self { weight, elements: elements.iter().copied().map(Rounded::exact).collect() }
    }

    pub fn values(&self) -> Vec<f64> {
        self.elements.iter().map(|element| element.value).collect()
    }

    pub fn is_void(&self) -> bool {
        self.weight == 0.0 || self.elements.iter().all(|element| element.value == 0.0)
    }

    /// `matrix` × this direction.
    pub fn image(&self, matrix: &DMatrix<f64>) -> Self {
        let element = |row: usize| Rounded::carried(matrix.row(row).iter(), &self.elements);
        Self { weight: self.weight, elements: (0..matrix.nrows()).map(element).collect() }
    }

    /// The variance that an observation would get from it, if its loading is too near 0 to tell.
    pub fn doubt(&self, loadings: &[Rounded]) -> f64 {
        let Rounded { value, size } = Rounded::dot(loadings, &self.elements);
        let is_doubtful = (CANCELLED * size..=DOUBTFUL * size).contains(&value.abs());
        if is_doubtful { self.weight * value * value } else { 0.0 }
    }
}

/// Takes out the combination that these loadings see, scaled so that they see it with a coefficient
/// of 1. They see nothing of the directions that are left.
pub(crate) fn take_seen(
    directions: &mut Vec<Direction>,
    loadings: &[Rounded],
) -> Option<Direction> {
    let clear_variance = |direction: &Direction| {
        let Rounded { value, size } = Rounded::dot(loadings, &direction.elements);
        if value.abs() > DOUBTFUL * size { direction.weight * value * value } else { 0.0 }
    };
    let (widest, mut seen) =
        (directions.iter().map(clear_variance).fold(0.0, f64::max), Vec::new());
    for direction in std::mem::take(directions) {
        // A doubtful loading is best eliminated, and that is safe beside a far wider direction.
        let doubt = direction.doubt(loadings);
        if clear_variance(&direction) > 0.0 || doubt > 0.0 && doubt < DOUBTFUL * widest {
            let Rounded { value, size } = Rounded::dot(loadings, &direction.elements);
            let error = if doubt > 0.0 { 0.0 } else { f64::EPSILON * size / value.abs() };
            let elements = direction.elements.iter().map(|own| own.times(1.0 / value)).collect();
            seen.push((Direction { weight: direction.weight * value * value, elements }, error));
        } else {
            directions.push(direction);
        }
    }
    // Elimination is stable with the widest as its pivot.
    seen.sort_by(|a, b| b.0.weight.total_cmp(&a.0.weight));
    let combine = |(mut combined, error): (Direction, f64),
                   (mut other, other_error): (Direction, f64)| {
        let total = combined.weight + other.weight;
        let shares = [combined.weight / total, other.weight / total];
        for (own, theirs) in combined.elements.iter_mut().zip(&mut other.elements) {
            // Each was divided by its loading, and has that one's relative error.
            let left = theirs.plus(own.times(-1.0));
            let is_rounding = left.value.abs() < 2.0 * (error + other_error) * own.value.abs();
            *own = own.times(shares[0]).plus(theirs.times(shares[1]));
            *theirs = if is_rounding { Rounded::default() } else { left };
        }
        (combined.weight, other.weight) = (total, other.weight * shares[0]);
        directions.extend((!other.is_void()).then_some(other));
        (combined, shares[0] * error + shares[1] * other_error)
    };
    seen.into_iter().reduce(combine).map(|(combined, _)| combined)
}
