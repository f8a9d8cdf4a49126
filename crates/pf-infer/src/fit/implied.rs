//! The deviations and correlations that an estimated Cholesky factor implies.

use super::errors::interval;
use crate::{Estimate, EstimateStatus, Fit};
use pf_models::{Description, Domain};

impl Fit {
    /// The deviations and correlations that each Cholesky factor of its model implies. Their errors are by the
    /// delta method, with any element that has no standard error held at its estimate.
    pub fn implied(&self, description: &Description) -> Vec<Estimate> {
        const STEP: f64 = 1e-4;
        let (values, estimates) = (self.values(), &self.estimates);
        let implied = description.form.implied(&values);
        let free: Vec<usize> = (0..values.len())
            .filter(|own| !implied.is_empty() && estimates[*own].std_error > 0.0)
            .collect();
        let slopes_in = |position: &usize| {
            let step = STEP * estimates[*position].std_error;
            let [ahead, behind] = [step, -step].map(|step| {
                let mut moved = values.clone();
                moved[*position] += step;
                description.form.implied(&moved)
            });
            ahead
                .iter()
                .zip(behind)
                .map(|(ahead, behind)| (ahead.1 - behind.1) / (2.0 * step))
                .collect()
        };
        let slopes: Vec<Vec<f64>> = free.iter().map(slopes_in).collect();
        let is_any_held = estimates.iter().any(|own| {
            matches!(own.standing, EstimateStatus::Boundary | EstimateStatus::Unidentified)
        });
        let estimate = |(own, (name, value)): (usize, (String, f64))| {
            let terms =
                || free.iter().zip(&slopes).map(|(position, slopes)| (*position, slopes[own]));
            let products =
                terms().flat_map(|(i, a)| terms().map(move |(j, b)| a * b * self.covariance[i][j]));
            let domain = if name.rsplit('_').nth(1) == Some("sd") {
                Domain::POSITIVE
            } else {
                Domain::SIGNED_UNIT
            };
            // With an element held at 0, a correlation of ±1 would seem to be known exactly.
            let is_at_edge = domain != Domain::POSITIVE && value.abs() > 0.999 && is_any_held;
            let std_error = Some(products.sum::<f64>().sqrt())
                .filter(|error| *error > 0.0 && !is_at_edge)
                .unwrap_or(f64::NAN);
            Estimate {
                // The elements' Monte Carlo errors may all point one way.
                mc_error: terms()
                    .map(|(position, slope)| slope.abs() * estimates[position].mc_error)
                    .sum(),
                interval: interval(domain, value, std_error),
                standing: if std_error.is_nan() && self.converged() {
                    EstimateStatus::Boundary
                } else {
                    EstimateStatus::Interior
                },
                name,
                value,
                std_error,
            }
        };
        implied.into_iter().enumerate().map(estimate).collect()
    }
}
