//! The stationary law of some elements of the state, which depend on no others.
//!
//! Its mean solves μ = c + Tμ, and its variance P = TPT′ + RR′.

use super::layout::Transition;
use nalgebra::{DMatrix, DVector};

#[derive(Clone, Debug)]
pub struct Stationary {
    pub mean: DVector<f64>,
    pub variance: DMatrix<f64>,
    pub(super) states: Vec<usize>,
    /// T, T², T⁴, …, until they vanish.
    powers: Vec<DMatrix<f64>>,
    loadings: DMatrix<f64>,
}

impl Stationary {
    /// `None` unless every root of the transition lies inside the unit circle. The `states` are in order.
    pub fn new(transition: &Transition, states: &[usize], values: &[f64]) -> Option<Self> {
        /// A root that needs more is 1, but for rounding.
        const MOST_DOUBLINGS: usize = 48;
        let (size, place) = (states.len(), |state: usize| states.binary_search(&state));
        let (mut matrix, mut mean) = (DMatrix::zeros(size, size), DVector::zeros(size));
        for (own, row) in states.iter().map(|state| &transition.rows[*state]).enumerate() {
            mean[own] = values[row.intercept];
            for term in &row.terms {
                matrix[(own, place(term.state).ok()?)] = values[term.coefficient];
            }
        }
        let mut loadings = DMatrix::zeros(size, transition.shocks.len());
        for (shock, terms) in transition.shocks.iter().enumerate() {
            for (own, term) in terms.iter().filter_map(|own| Some((place(own.state).ok()?, own))) {
                loadings[(own, shock)] = values[term.coefficient];
            }
        }

        // Each doubling adds as many terms of the series Σ Tⁿ(·)Tⁿ′ as it had (Smith, 1968).
        let (mut variance, mut powers) = (&loadings * loadings.transpose(), Vec::new());
        while matrix.iter().any(|entry| entry.is_nan() || entry.abs() > 1e-24) {
            if powers.len() == MOST_DOUBLINGS {
                return None;
            }
            mean += &matrix * &mean;
            variance += &matrix * &variance * matrix.transpose();
            let square = &matrix * &matrix;
            powers.push(std::mem::replace(&mut matrix, square));
        }
        let is_finite = variance.iter().chain(&mean).all(|entry| entry.is_finite());
        is_finite.then(|| Self { mean, variance, states: states.to_vec(), powers, loadings })
    }

    /// Adds the derivatives in the transition's coefficients, given those in the mean and the variance.
    pub(super) fn add_derivatives(
        &self,
        transition: &Transition,
        (mut in_mean, mut in_variance): (DVector<f64>, DMatrix<f64>),
        derivatives: &mut [f64],
    ) {
        for power in &self.powers {
            in_mean += power.tr_mul(&in_mean);
            in_variance += power.tr_mul(&in_variance) * power;
        }
        let mut in_matrix = &in_mean * self.mean.transpose();
        if let Some(matrix) = self.powers.first() {
            in_matrix += &in_variance * matrix * &self.variance * 2.0;
        }
        let in_loadings = in_variance * &self.loadings * 2.0;
        let place = |state: usize| self.states.binary_search(&state).ok();
        for (own, row) in self.states.iter().map(|state| &transition.rows[*state]).enumerate() {
            derivatives[row.intercept] += in_mean[own];
            for (old, term) in row.terms.iter().filter_map(|term| Some((place(term.state)?, term)))
            {
                derivatives[term.coefficient] += in_matrix[(own, old)];
            }
        }
        for (shock, terms) in transition.shocks.iter().enumerate() {
            for (own, term) in terms.iter().filter_map(|term| Some((place(term.state)?, term))) {
                derivatives[term.coefficient] += in_loadings[(own, shock)];
            }
        }
    }
}
