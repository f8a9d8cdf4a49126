//! Each row's score in a linear Gaussian model, from the derivatives of the filter's own recursion.
//!
//! ```text
//! predict   δa ← T δa + δc + δT a           δP ← T δP T′ + δT P T′ + T P δT′ + δQ
//! update    δv = −δd − δz′a − z′δa          δM = δP z + P δz        δF = z′δM + δz′M + δh
//!           δa ← δa + K δv + (δM − K δF) v/F       δP ← δP − δM K′ − K δM′ + KK′ δF
//!           δ log p(y | past) = ½ (v²/F − 1) δF/F − v δv/F
//! ```
//!
//! Reference: Harvey (1989), §3.4.6.

use super::covariance_filter::{CovarianceFilter, Innovation, Partials, Place, seen};
use super::tangents::{Tangents, add_scaled};
use crate::Error;
use crate::Score;
use pf_models::derivatives::{EquationPartials, Partial};
use pf_models::{CloudModel, Series};

pub fn score(
    model: &dyn CloudModel,
    partials: &dyn EquationPartials,
    series: &Series,
) -> Result<Option<Score>, Error> {
    let (mut filter, parameters) =
        (CovarianceFilter::new(model)?, model.description().parameters.len());
    let mut partials = Partials::new(model, partials, series);
    let mut derivatives = Derivatives::new(filter.size, parameters);
    let mut scores = vec![0.0; series.len() * parameters];
    for (row, score) in series.rows().zip(scores.chunks_mut(parameters.max(1))) {
        let Some((row, is_weighed)) = filter.predict(&row)? else { continue };
        partials.read(&row, is_weighed)?;
        derivatives.predict(&filter, &partials.transition);
        for (column, y) in seen(&row, is_weighed) {
            let innovation = filter.innovation(column, y);
            derivatives.update(&filter, column, innovation, &partials.observation, score);
            filter.update(innovation);
        }
    }
    Ok(Score::of_rows(filter.loglik, scores, parameters))
}

struct Derivatives {
    mean: Tangents,
    variance: Tangents,
    /// Room for those of a vector, of a matrix, and of v and F.
    vector: Tangents,
    matrix: Tangents,
    error: Vec<f64>,
    error_variance: Vec<f64>,
}

impl Derivatives {
    fn new(size: usize, parameters: usize) -> Self {
        let [vector, matrix] = [size, size * size].map(|count| Tangents::zeros(count, parameters));
        let (error, error_variance) = (vec![0.0; parameters], vec![0.0; parameters]);
        Self {
            mean: vector.clone(),
            variance: matrix.clone(),
            vector,
            matrix,
            error,
            error_variance,
        }
    }

    /// The filter has moved already.
    fn predict(&mut self, filter: &CovarianceFilter, partials: &[Partial]) {
        let Self { mean, variance, vector, matrix, .. } = self;
        let (size, transition) = (filter.size, &filter.transition.matrix);
        let cells = || (0..size).flat_map(|i| (0..size).map(move |j| (i, j)));
        let entries = || cells().map(|at| (at, transition[at])).filter(|(_, entry)| *entry != 0.0);
        vector.reset(size);
        matrix.reset(size * size);
        for ((i, j), entry) in entries() {
            add_scaled(&mut vector[i], entry, &mean[j]);
            (0..size).for_each(|k| {
                add_scaled(&mut matrix[k * size + i], entry, &variance[k * size + j])
            });
        }
        std::mem::swap(mean, vector);
        variance.reset(size * size);
        for ((i, j), entry) in entries() {
            (0..size).for_each(|k| {
                add_scaled(&mut variance[i * size + k], entry, &matrix[j * size + k])
            });
        }
        for partial @ &Partial { input, slope, .. } in partials {
            match Place::of(partial, size, size) {
                Place::Intercept(i) => mean[i][input] += slope,
                Place::Variance(i, j) => variance[j * size + i][input] += slope,
                Place::Matrix(i, j) => {
                    mean[i][input] += slope * filter.last_mean[j];
                    for (k, moved) in filter.moved_variance[j * size..][..size].iter().enumerate() {
                        variance[i * size + k][input] += slope * moved;
                        variance[k * size + i][input] += slope * moved;
                    }
                }
            }
        }
    }

    /// The filter has yet to take the innovation in.
    fn update(
        &mut self,
        filter: &CovarianceFilter,
        column: usize,
        Innovation { error: v, variance: f }: Innovation,
        partials: &[Partial],
        score: &mut [f64],
    ) {
        let Self { mean, variance, vector: covariance, error, error_variance, .. } = self;
        let (size, columns, gain) = (filter.size, filter.observation.intercept.len(), &filter.gain);
        covariance.reset(size);
        error.fill(0.0);
        error_variance.fill(0.0);
        for partial @ &Partial { input, slope, .. } in partials {
            match Place::of(partial, columns, size) {
                Place::Intercept(own) if own == column => error[input] -= slope,
                Place::Variance(own, other) if own == column && other == column => {
                    error_variance[input] += slope;
                }
                Place::Matrix(own, j) if own == column => {
                    error[input] -= slope * filter.mean[j];
                    error_variance[input] += slope * gain[j] * f;
                    (0..size).for_each(|i| {
                        covariance[i][input] += slope * filter.variance[j * size + i]
                    });
                }
                _ => {}
            }
        }
        for (j, loading) in filter.loadings.iter().enumerate() {
            add_scaled(error, -loading, &mean[j]);
            (0..size)
                .for_each(|i| add_scaled(&mut covariance[i], *loading, &variance[j * size + i]));
        }
        (0..size).for_each(|i| add_scaled(error_variance, filter.loadings[i], &covariance[i]));

        add_scaled(score, 0.5 * (v * v / f - 1.0) / f, error_variance);
        add_scaled(score, -v / f, error);
        for i in 0..size {
            add_scaled(&mut mean[i], gain[i], error);
            add_scaled(&mut mean[i], v / f, &covariance[i]);
            add_scaled(&mut mean[i], -gain[i] * v / f, error_variance);
            for j in 0..size {
                let entry = &mut variance[j * size + i];
                add_scaled(entry, -gain[j], &covariance[i]);
                add_scaled(entry, -gain[i], &covariance[j]);
                add_scaled(entry, gain[i] * gain[j], error_variance);
            }
        }
    }
}
