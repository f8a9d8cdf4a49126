//! What the observations say of the start δ, by recursive least squares.
//!
//! Each innovation is e′δ + e₀, with a variance F. Givens rotations without square roots (Gentleman,
//! 1973) keep them as independent rows δⱼ + uⱼ′δ + u₀ⱼ of a unit triangle. They hold variances and
//! not weights, so an exact observation and a diffuse element need no special case.

use pf_num::{Archive, Columns, Persist, Simd, dispatch};

/// An effect this small a share of the element's largest is rounding error.
const NEGLIGIBLE: f64 = 1e-11;

#[derive(Clone, Debug)]
pub(super) struct Regression {
    /// Each row counts from after its diagonal, and ends with its constant.
    triangle: Columns,
    /// ∞ while an element is diffuse.
    variances: Vec<f64>,
    /// Each element's largest effect on an observation, and the largest F.
    reach: Vec<f64>,
    widest: f64,
    row: Columns,
}

/// An observation, given the earlier ones.
pub(super) enum Innovation {
    /// It settles a diffuse element, on which it has this loading.
    Settles(f64),
    Proper {
        error: f64,
        variance: f64,
    },
}

impl Regression {
    /// The elements are independent, with mean 0.
    pub fn new(variances: Vec<f64>) -> Self {
        let size = variances.len();
        let (triangle, row) = (Columns::new(size, size + 1), Columns::new(1, size + 1));
        Self { triangle, variances, reach: vec![0.0; size], widest: 0.0, row }
    }

    pub fn size(&self) -> usize {
        self.variances.len()
    }

    /// The elements that no observation has settled.
    pub fn diffuse(&self) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|element| self.variances[*element].is_infinite())
    }

    /// Those that only rounding error has settled.
    pub fn spurious(&self) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|own| {
            let variance = self.variances[*own];
            variance.is_finite()
                && variance * self.reach[*own].powi(2) > 1e20 * self.widest
                && self.widest > 0.0
        })
    }

    /// Leaves an element diffuse, whatever is observed.
    pub fn ignore(&mut self, element: usize) {
        self.reach[element] = f64::INFINITY;
    }

    pub fn add(&mut self, effects: &[f64], variance: f64) -> Innovation {
        self.row[0].copy_from_slice(&effects[..=self.variances.len()]);
        self.reach.iter_mut().zip(effects).for_each(|(reach, own)| *reach = reach.max(own.abs()));
        self.widest = self.widest.max(variance);
        dispatch!(simd => self.rotate(simd, variance))
    }

    #[inline(always)]
    fn rotate<S: Simd>(&mut self, simd: S, mut variance: f64) -> Innovation {
        let (row, width) = (self.row.padded_mut(0), simd.width());
        for (element, own_variance) in self.variances.iter_mut().enumerate() {
            let lead = row[element];
            let is_diffuse = own_variance.is_infinite();
            if lead == 0.0 || is_diffuse && lead.abs() <= NEGLIGIBLE * self.reach[element] {
                continue;
            }
            let pivot = self.triangle.padded_mut(element);
            if is_diffuse {
                (element + 1..row.len()).for_each(|later| pivot[later] = row[later] / lead);
                *own_variance = variance / (lead * lead);
                return Innovation::Settles(lead);
            }
            let total = variance + lead * lead * *own_variance;
            let (kept, share) = match total > 0.0 {
                true => [variance, lead * *own_variance].map(|own| own * total.recip()).into(),
                false => (1.0, 0.0),
            };
            (*own_variance, variance) = (*own_variance * kept, total);
            // The entries up to the diagonal are left with numbers that are never read.
            let first = (element + 1) / width * width;
            let pairs =
                row[first..].chunks_exact_mut(width).zip(pivot[first..].chunks_exact_mut(width));
            for (row, pivot) in pairs {
                let (old, own) = (simd.load(row), simd.load(pivot));
                own.mul_add(simd.constant(-lead), old).store(row);
                own.mul_add(simd.constant(kept), old * share).store(pivot);
            }
        }
        Innovation::Proper { error: row[self.variances.len()], variance }
    }

    /// Rewrites e′δ + e₀ in terms of the independent rows, and so ends with its mean.
    fn reduce(&self, effects: &mut [f64]) {
        let size = self.size();
        for element in (0..size).filter(|own| self.variances[*own].is_finite()) {
            let (lead, pivot) = (effects[element], &self.triangle[element][element + 1..]);
            if lead != 0.0 {
                let later = effects[element + 1..=size].iter_mut();
                later.zip(pivot).for_each(|(effect, own)| *effect -= lead * own);
            }
        }
    }

    /// Rewrites e′δ + e₀ as loadings on standard normals, and a mean. Diffuse elements count as 0.
    pub fn standardize(&self, effects: &mut [f64]) {
        self.reduce(effects);
        for (effect, variance) in effects.iter_mut().zip(&self.variances) {
            *effect = if variance.is_finite() { *effect * variance.sqrt() } else { 0.0 };
        }
    }

    /// The loadings of e′δ + e₀ on the elements that are still diffuse, beyond rounding error.
    pub fn diffuse_loadings(&self, effects: &[f64]) -> Vec<f64> {
        if self.diffuse().next().is_none() {
            return Vec::new();
        }
        let mut reduced = effects[..=self.size()].to_vec();
        self.reduce(&mut reduced);
        let loading = |element: usize| {
            let settled = (0..element).filter(|own| self.variances[*own].is_finite());
            let terms = settled.map(|own| (reduced[own] * self.triangle[own][element]).abs());
            let size = terms.fold(effects[element].abs(), f64::max);
            if reduced[element].abs() > 1e-9 * size + 1e-13 { reduced[element] } else { 0.0 }
        };
        self.diffuse().map(loading).collect()
    }
}

impl Persist for Regression {
    fn persist(&mut self, archive: &mut Archive) {
        for part in [self.triangle.flat_mut(), &mut self.variances, &mut self.reach] {
            part.persist(archive);
        }
        self.widest.persist(archive);
    }
}
