//! A variance as UDU′, with U unit upper triangular and D diagonal (Bierman, 1977).
//!
//! D is only ever added to or scaled, so a small variance keeps its digits beside a large one.

/// A sum this small a share of its terms is taken to be 0, but for rounding.
pub(crate) const CANCELLED: f64 = 1e-13;

/// `a + b`, or exactly 0 if only rounding is left.
#[inline]
pub(crate) fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() < CANCELLED * a.abs() { 0.0 } else { a + b }
}

/// The same for an inner product.
#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let terms = a.iter().zip(b).map(|(a, b)| a * b);
    let (total, size) =
        terms.fold((0.0, 0.0), |(total, size): (f64, f64), term| (total + term, size + term.abs()));
    if total.abs() < CANCELLED * size { 0.0 } else { total }
}

#[derive(Clone, Debug)]
pub(crate) struct Factor {
    /// U, column after column.
    pub unit: Vec<f64>,
    /// D.
    pub weights: Vec<f64>,
}

impl Factor {
    pub fn zeros(size: usize) -> Self {
        let mut factor = Self { unit: vec![0.0; size * size], weights: vec![0.0; size] };
        factor.clear();
        factor
    }

    pub fn clear(&mut self) {
        let size = self.weights.len();
        for column in 0..size {
            self.weights[column] = 0.0;
            self.unit[column * size..][..column].iter_mut().for_each(|entry| *entry = 0.0);
            self.unit[column * size + column] = 1.0;
        }
    }

    /// The columns of U that have weight, down to the diagonal, each with its weight.
    pub fn columns(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let size = self.weights.len();
        let weighted = self.weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
        weighted.map(move |(column, weight)| (&self.unit[column * size..][..=column], *weight))
    }

    /// The variance of one element.
    pub fn variance(&self, element: usize) -> f64 {
        self.columns().filter_map(|(own, weight)| Some(weight * own.get(element)?.powi(2))).sum()
    }

    /// The variance of `loadings` × the state.
    pub fn variance_of(&self, loadings: &[f64]) -> f64 {
        self.columns().map(|(own, weight)| weight * dot(loadings, own).powi(2)).sum()
    }

    /// Adds `weight` × xx′ by Givens rotations without square roots (Gentleman, 1973). It uses up x.
    #[inline]
    pub fn add(&mut self, x: &mut [f64], mut weight: f64) {
        let size = self.weights.len();
        for column in (0..size).rev() {
            let (pivot, before) = (x[column], self.weights[column]);
            let added = weight * pivot * pivot;
            if added == 0.0 {
                continue;
            }
            self.weights[column] += added;
            if column == 0 {
                break;
            }
            let (cosine, sine) = (before / (before + added), weight * pivot / (before + added));
            for (x, entry) in x.iter_mut().zip(&mut self.unit[column * size..][..column]) {
                (*x, *entry) = (sum(*x, -pivot * *entry), sum(cosine * *entry, sine * *x));
            }
            weight *= cosine;
        }
    }

    /// Conditions on `loadings` × the state plus noise of this variance, by Bierman's update.
    /// Sets the gain, and returns the variance of what is observed.
    #[inline]
    pub fn observe(&mut self, loadings: &[f64], noise: f64, gain: &mut [f64]) -> f64 {
        let (size, mut variance) = (self.weights.len(), noise);
        for (column, weight) in self.weights.iter_mut().enumerate() {
            let own = &mut self.unit[column * size..][..=column];
            let seen = dot(loadings, own);
            let added = *weight * seen * seen;
            gain[column] = 0.0;
            if added == 0.0 {
                continue;
            }
            let (kept, share) =
                (variance / (variance + added), *weight * seen / (variance + added));
            for (entry, gain) in own.iter_mut().zip(&mut *gain) {
                (*entry, *gain) = (sum(*entry, -seen * *gain), sum(kept * *gain, share * *entry));
            }
            *weight *= kept;
            variance += added;
        }
        variance
    }
}
