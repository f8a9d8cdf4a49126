//! A normal law as a mean plus independent parts, some of which may be diffuse.

use super::layout::{Layout, Origin, Term};
use super::stationary::Stationary;
use nalgebra::DMatrix;

#[derive(Clone, Debug)]
pub struct Prior {
    pub(super) mean: Vec<f64>,
    pub(super) parts: Vec<Part>,
    pub(super) stationary: Option<Stationary>,
}

/// A direction, times a standard normal or a diffuse number.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub terms: Vec<Term>,
    pub values: Vec<f64>,
    pub origin: Origin,
}

impl Part {
    pub fn new(loadings: impl IntoIterator<Item = (usize, f64)>, origin: Origin) -> Self {
        let (states, values): (Vec<usize>, Vec<f64>) =
            loadings.into_iter().filter(|(_, loading)| *loading != 0.0).unzip();
        let term = |(coefficient, state)| Term { state, coefficient };
        Self { terms: states.into_iter().enumerate().map(term).collect(), values, origin }
    }
}

impl Prior {
    /// The law of x₀. `None` if its stationary elements have no stationary law.
    pub fn of_origins(layout: &Layout, values: &[f64]) -> Option<Self> {
        let (mut mean, mut parts) = (vec![0.0; layout.size()], Vec::new());
        for (state, origin) in layout.origins.iter().enumerate() {
            if matches!(origin, Origin::Standard | Origin::Diffuse) {
                parts.push(Part::new([(state, 1.0)], *origin));
            }
        }
        let states = layout.stationary_states();
        if states.is_empty() {
            return Some(Self { mean, parts, stationary: None });
        }
        let law = Stationary::new(&layout.next, &states, values)?;
        states.iter().zip(&law.mean).for_each(|(state, own)| mean[*state] = *own);
        for column in root(&law.variance).column_iter() {
            let loadings = states.iter().copied().zip(column.iter().copied());
            parts.push(Part::new(loadings, Origin::Stationary));
        }
        Some(Self { mean, parts, stationary: Some(law) })
    }

    /// The mean, and S where the variance of the parts that are not diffuse is SS′.
    pub fn mean_and_root(&self) -> (&[f64], DMatrix<f64>) {
        let proper: Vec<&Part> =
            self.parts.iter().filter(|part| part.origin != Origin::Diffuse).collect();
        let mut root = DMatrix::zeros(self.mean.len(), proper.len());
        for (column, part) in proper.into_iter().enumerate() {
            for term in &part.terms {
                root[(term.state, column)] = part.values[term.coefficient];
            }
        }
        (&self.mean, root)
    }
}

/// A square S with SS′ equal to the variance, which may be singular. Cholesky's method takes first the
/// element with most of its variance left.
pub fn root(variance: &DMatrix<f64>) -> DMatrix<f64> {
    const ROUNDING: f64 = 1e-14;
    let size = variance.nrows();
    let (mut rest, mut root) = (variance.clone(), DMatrix::zeros(size, size));
    for column in 0..size {
        let shares = (0..size).map(|own| (own, rest[(own, own)] / variance[(own, own)].abs()));
        let left = shares.filter(|(_, share)| *share > ROUNDING);
        let Some((pivot, _)) = left.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        let part = rest.column(pivot) / rest[(pivot, pivot)].sqrt();
        rest.ger(-1.0, &part, &part, 1.0);
        root.set_column(column, &part);
    }
    root
}
