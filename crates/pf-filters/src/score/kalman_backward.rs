//! The score of a linear Gaussian model, from the smoother. Its cost is that of a few likelihoods,
//! whatever the number of parameters.
//!
//! Back through each element of an observation, and then through the transition:
//!
//! ```text
//! u = v/F − K′r      D = 1/F + K′NK      r ← r + z u      N ← N − zK′N − NKz′ + D zz′
//! ∂/∂d = u           ∂/∂h = ½(u² − D)    ∂/∂z = u x̂ − K + PNK
//!
//! ∂/∂c = r           ∂/∂Q = ½(rr′ − N)   ∂/∂T = r x̂′ − NTP      r ← T′r      N ← T′NT
//! ```
//!
//! Here P is the filtered variance, and x̂ = a + Pr the smoothed mean.
//!
//! Reference: Durbin and Koopman (2012), §6.4 and §7.3.3.

use super::covariance_filter::{CovarianceFilter, Partials, Place, add_product, seen};
use super::tangents::{add_scaled, inner};
use crate::Error;
use crate::Score;
use pf_models::derivatives::{EquationPartials, Partial};
use pf_models::{CloudModel, Series};

/// What the forward pass leaves for the backward one, which takes it from the end.
struct History<'a>(&'a [f64]);

impl<'a> History<'a> {
    #[inline(always)]
    fn pop(&mut self, count: usize) -> &'a [f64] {
        let last;
        (self.0, last) = self.0.split_at(self.0.len() - count);
        last
    }
}

pub fn score(
    model: &dyn CloudModel,
    partials: &dyn EquationPartials,
    series: &Series,
) -> Result<Option<Score>, Error> {
    let (mut filter, mut history, mut start) = (CovarianceFilter::new(model)?, Vec::new(), None);
    for row in series.rows() {
        let Some((row, is_weighed)) = filter.predict(&row)? else { continue };
        start.get_or_insert(row.index());
        for part in [filter.transition.matrix.as_slice(), &filter.moved_variance, &filter.last_mean]
        {
            history.extend_from_slice(part);
        }
        for (column, y) in seen(&row, is_weighed) {
            let innovation = filter.innovation(column, y);
            filter.update(innovation);
            for part in [&filter.loadings, &filter.gain, &filter.mean, &filter.variance] {
                history.extend_from_slice(part);
            }
            history.extend([innovation.error, innovation.variance]);
        }
    }

    let (mut history, mut partials) = (History(&history), Partials::new(model, partials, series));
    let mut smoother = Smoother::new(filter.size, model.description().parameters.len());
    for index in (start.unwrap_or(series.len())..series.len()).rev() {
        let row = series.row(index);
        let row = if start == Some(index) { row.as_first() } else { row };
        let is_weighed = crate::start::is_weighed(model.description(), &row);
        partials.read(&row, is_weighed)?;
        for (column, _) in seen(&row, is_weighed).rev() {
            smoother.observe(&mut history, column, series.columns(), &partials.observation);
        }
        smoother.transit(&mut history, &partials.transition);
    }
    Ok(Score::new(filter.loglik, smoother.gradient))
}

struct Smoother {
    size: usize,
    r: Vec<f64>,
    n: Vec<f64>,
    gradient: Vec<f64>,
    /// Room for a vector and a matrix.
    vector: Vec<f64>,
    matrix: Vec<f64>,
}

impl Smoother {
    fn new(size: usize, parameters: usize) -> Self {
        let (vector, matrix) = (vec![0.0; size], vec![0.0; size * size]);
        Self {
            size,
            r: vector.clone(),
            n: matrix.clone(),
            gradient: vec![0.0; parameters],
            vector,
            matrix,
        }
    }

    fn observe(
        &mut self,
        history: &mut History,
        column: usize,
        columns: usize,
        partials: &[Partial],
    ) {
        let Self { size, r, n, gradient, vector: n_gain, .. } = self;
        let (size, last) = (*size, history.pop(2));
        let (error, variance) = (last[0], last[1]);
        let filtered_variance = history.pop(size * size);
        let (mean, gain, loadings) = (history.pop(size), history.pop(size), history.pop(size));

        n_gain.fill(0.0);
        add_product(n_gain, n, gain, size);
        let (u, d) = (error / variance - inner(gain, r), variance.recip() + inner(gain, n_gain));
        for partial in partials {
            gradient[partial.input] += partial.slope
                * match Place::of(partial, columns, size) {
                    Place::Intercept(own) if own == column => u,
                    Place::Variance(own, other) if own == column && other == column => {
                        0.5 * (u * u - d)
                    }
                    Place::Matrix(own, state) if own == column => {
                        let covariances = &filtered_variance[state * size..][..size];
                        u * (mean[state] + inner(covariances, r)) - gain[state]
                            + inner(covariances, n_gain)
                    }
                    _ => continue,
                };
        }
        add_scaled(r, u, loadings);
        for (state, column) in n.chunks_mut(size).enumerate() {
            add_scaled(column, d * loadings[state] - n_gain[state], loadings);
            add_scaled(column, -loadings[state], n_gain);
        }
    }

    fn transit(&mut self, history: &mut History, partials: &[Partial]) {
        let Self { size, r, n, gradient, vector, matrix } = self;
        let size = *size;
        let (last_mean, moved_variance) = (history.pop(size), history.pop(size * size));
        let transition = history.pop(size * size);
        for partial in partials {
            gradient[partial.input] += partial.slope
                * match Place::of(partial, size, size) {
                    Place::Intercept(i) => r[i],
                    Place::Variance(i, j) => 0.5 * (r[i] * r[j] - n[j * size + i]),
                    Place::Matrix(i, j) => {
                        let moved = &moved_variance[j * size..][..size];
                        r[i] * (last_mean[j] + inner(moved, r)) - inner(&n[i * size..], moved)
                    }
                };
        }
        matrix.fill(0.0);
        add_product(matrix, n, transition, size);
        for (i, column) in transition.chunks(size).enumerate() {
            vector[i] = inner(column, r);
            for (j, other) in matrix.chunks(size).enumerate() {
                n[j * size + i] = inner(column, other);
            }
        }
        std::mem::swap(r, vector);
    }
}
