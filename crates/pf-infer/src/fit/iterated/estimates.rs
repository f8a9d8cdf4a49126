//! The estimates at a summit, with their errors where the surface allows.

use super::landscape::Landscape;
use super::regression::{Shape, spectral};
use super::summit::Summit;
use crate::fit::errors::interval;
use crate::fit::surface::Point;
use crate::{Covariance, Error, Estimate, EstimateStatus, Warning};
use nalgebra::DMatrix;
use pf_models::Key;

/// A curvature that counts as none, along an axis that has grown as long as it may.
const FLAT: f64 = 0.2;

pub struct Estimates {
    pub each: Vec<Estimate>,
    pub covariance: Vec<Vec<f64>>,
    pub warnings: Vec<Warning>,
}

/// The variance of the coordinates, with a floor under the curvature.
fn variance(summit: &Summit, shape: &Shape, kind: Covariance) -> DMatrix<f64> {
    let inverse = |matrix| spectral(matrix, |own| own.max(FLAT).recip());
    let along = match kind {
        Covariance::OuterProduct => inverse(&shape.outer_product),
        Covariance::Sandwich => {
            let bread = inverse(&shape.information);
            &bread * spectral(&shape.outer_product, |own| own.max(FLAT)) * &bread
        }
        _ => inverse(&shape.information),
    };
    &summit.axes * along * summit.axes.transpose()
}

impl Estimates {
    /// The `rivals` are points that are known to be nearly as high.
    pub fn at(
        land: &Landscape,
        (summit, rivals): (&Summit, &[Point]),
        kind: Covariance,
        key: Key,
    ) -> Result<Self, Error> {
        let (parameters, values) =
            (&land.problem.description().parameters, land.values(&summit.point));
        let unknown = |(position, value): (usize, &f64)| Estimate {
            name: parameters[position].name.clone(),
            value: *value,
            std_error: f64::NAN,
            interval: (f64::NAN, f64::NAN),
            mc_error: f64::NAN,
            standing: if land.space.free().contains(&position) {
                EstimateStatus::Interior
            } else {
                EstimateStatus::Fixed
            },
        };
        let mut own = Self {
            each: values.iter().enumerate().map(unknown).collect(),
            covariance: vec![vec![f64::NAN; values.len()]; values.len()],
            warnings: Vec::new(),
        };
        if let Some(shape) = &summit.shape {
            own.probe(land, (summit, rivals), shape, key)?;
            own.add_errors(land, summit, shape, kind);
        }
        Ok(own)
    }

    /// Runs filters far to each side of each estimate. Where the surface is flat, they tell a boundary
    /// from a lack of identification. Elsewhere, at the interval's ends, they show if it is far from quadratic.
    fn probe(
        &mut self,
        land: &Landscape,
        (summit, rivals): (&Summit, &[Point]),
        shape: &Shape,
        key: Key,
    ) -> Result<(), Error> {
        /// On a log or logit scale.
        const FAR: f64 = 6.0;
        let variance = variance(summit, shape, Covariance::Hessian);
        let flat = &summit.axes
            * spectral(&shape.information, |own| f64::from(own < FLAT) / FLAT)
            * summit.axes.transpose();
        let is_flat = |own: usize| flat[(own, own)] > 0.5 * variance[(own, own)];
        let reach = |own: usize| match is_flat(own) {
            true => Point::from_fn(land.size(), |other, _| FAR * f64::from(other == own)),
            false => variance.column(own) * 2.0 / variance[(own, own)].sqrt(),
        };
        let ends = (0..land.size())
            .flat_map(|own| [&summit.point - reach(own), &summit.point + reach(own)]);
        let (points, particles): (Vec<Point>, _) =
            (ends.chain([summit.point.clone()]).collect(), summit.effort(land).1 / 2);
        let heights = land.heights(&points, (2, particles), key)?;
        let (top, noise) =
            (heights[points.len() - 1].value, 3.0 * (summit.noise / particles as f64).sqrt());

        let (rooms, mut poor) = (land.space.rooms(summit.point.as_slice()), Vec::new());
        for (coordinate, ends) in heights.chunks_exact(2).enumerate() {
            let (estimate, drops) = (
                &mut self.each[land.space.free()[coordinate]],
                [top - ends[0].value, top - ends[1].value],
            );
            if !is_flat(coordinate) {
                // The probes go straight, and may leave a bent ridge that the searches have followed.
                let is_outside = |own: &Point| {
                    (own[coordinate] - summit.point[coordinate]).powi(2)
                        > 4.0 * variance[(coordinate, coordinate)]
                };
                let is_poor =
                    drops.iter().any(|drop| *drop < (2.0 - noise).min(0.8) || *drop > 5.0 + noise)
                        || rivals.iter().any(is_outside);
                poor.extend(is_poor.then(|| estimate.name.clone()));
                continue;
            }
            // Of two ends that are as high as the top, one that is clearly the higher is the boundary.
            let side = usize::from(drops[1] < drops[0]);
            let is_boundary = noise < 3.0
                && drops[side] < 0.3 + noise
                && drops[1 - side] > drops[side] + 0.3 + noise
                && land.space.is_bounded(coordinate);
            estimate.standing =
                if is_boundary { EstimateStatus::Boundary } else { EstimateStatus::Unidentified };
            let limit = [rooms[coordinate].low(), rooms[coordinate].high()][side];
            self.warnings.extend(
                is_boundary.then(|| Warning::Boundary { name: estimate.name.clone(), limit }),
            );
        }
        self.warnings.extend((!poor.is_empty()).then_some(Warning::PoorIntervals { names: poor }));
        Ok(())
    }

    /// By the delta method.
    fn add_errors(&mut self, land: &Landscape, summit: &Summit, shape: &Shape, kind: Covariance) {
        let mut slopes = DMatrix::zeros(self.each.len(), land.size());
        for (position, coordinate, slope) in land.space.slopes(summit.point.as_slice()) {
            slopes[(position, coordinate)] = slope;
        }
        let covariance = &slopes * variance(summit, shape, kind) * slopes.transpose();
        let by_slope =
            &slopes * &summit.axes * spectral(&shape.information, |own| own.max(1.0).recip());
        let noise = &by_slope * &shape.slope_variance * by_slope.transpose();
        let interior: Vec<usize> = (0..self.each.len())
            .filter(|own| self.each[*own].standing == EstimateStatus::Interior)
            .collect();
        for &position in &interior {
            let estimate = &mut self.each[position];
            estimate.std_error = covariance[(position, position)].sqrt();
            estimate.mc_error = noise[(position, position)].sqrt();
            estimate.interval =
                interval(land.space.range(position), estimate.value, estimate.std_error);
            interior.iter().for_each(|other| {
                self.covariance[position][*other] = covariance[(position, *other)]
            });
        }
    }
}
