//! The laws of the quantities that a model derives from its state, such as a volatility.

use crate::Error;
use crate::core::error::unless_numerical;
use nalgebra::{DMatrix, DVector};
use pf_models::{CloudModel, Columns, Row};
use pf_num::special::normal_quantile;
use pf_num::{Moments, weighted_quantiles};

/// How many deviations of a normal state are covered: the first at which the quantity is defined.
const REACHES: [f64; 3] = [10.0, 7.0, 5.0];
/// The nodes for a quantity that only rises or falls along one direction, and for any other.
const NODES: [usize; 2] = [513, 16_385];

/// Moments, and quantiles at some probabilities.
pub(crate) type Law = (Moments, Vec<f64>);

pub(crate) fn unknown(probabilities: &[f64]) -> Law {
    (Moments { mean: f64::NAN, variance: f64::NAN }, vec![f64::NAN; probabilities.len()])
}

/// A quantity is NaN where the row lacks something that it reads.
pub(crate) fn are_known(values: &[f64]) -> bool {
    !values.iter().any(|value| value.is_nan())
}

/// A column for each quantity, unless they are not defined at these states.
pub(crate) fn values(
    model: &dyn CloudModel,
    row: &Row,
    states: &Columns,
) -> Result<Option<Columns>, Error> {
    let mut values = Columns::default();
    if model.description().derived.is_empty() {
        return Ok(None);
    }
    Ok(unless_numerical(model.as_derived()?.evaluate(row, states, &mut values))?.map(|()| values))
}

/// A model whose state is `mean` + `root` × standard normals.
pub(crate) struct NormalState<'a> {
    pub model: &'a dyn CloudModel,
    pub mean: DVector<f64>,
    pub root: DMatrix<f64>,
}

/// A quantity's values at weighted nodes.
struct Nodes {
    values: Vec<f64>,
    weights: Vec<f64>,
    /// Exact ones, if it is monotone.
    quantiles: Option<Vec<f64>>,
}

/// The law of each quantity, under an equal mixture of these states.
pub(crate) fn of_normals(
    parts: &[&NormalState],
    row: &Row,
    probabilities: &[f64],
) -> Result<Vec<Law>, Error> {
    (0..parts[0].model.description().derived.len())
        .map(|own| of_one(parts, row, own, probabilities))
        .collect()
}

/// That of one quantity.
pub(crate) fn of_one(
    parts: &[&NormalState],
    row: &Row,
    which: usize,
    probabilities: &[f64],
) -> Result<Law, Error> {
    let (mut values, mut weights, mut exact) = (Vec::new(), Vec::new(), None);
    for part in parts {
        let Some(nodes) = part.nodes(row, which, probabilities)? else {
            return Ok(unknown(probabilities));
        };
        let total: f64 = nodes.weights.iter().sum();
        values.extend(nodes.values);
        weights.extend(nodes.weights.iter().map(|weight| weight / total));
        exact = nodes.quantiles.filter(|_| parts.len() == 1);
    }
    let moments = Moments::weighted(&values, &weights);
    // Where the outermost nodes count, the moments lie beyond them.
    let is_covered = [0, values.len() - 1].iter().all(|end| {
        weights[*end] * (values[*end] - moments.mean).powi(2) <= 1e-4 * moments.variance
    });
    Ok((
        if is_covered { moments } else { unknown(&[]).0 },
        exact.unwrap_or_else(|| weighted_quantiles(&values, &weights, probabilities)),
    ))
}

impl NormalState<'_> {
    /// One quantity, at each column of standard normals.
    fn at(
        &self,
        row: &Row,
        which: usize,
        normals: &DMatrix<f64>,
    ) -> Result<Option<Vec<f64>>, Error> {
        let (shifts, mut states) =
            (&self.root * normals, Columns::new(self.mean.len(), normals.ncols()));
        for (state, mean) in self.mean.iter().enumerate() {
            states[state].iter_mut().zip(shifts.row(state)).for_each(|(x, own)| *x = mean + own);
        }
        let values = values(self.model, row, &states)?.map(|values| values[which].to_vec());
        Ok(values.filter(|values| are_known(values)))
    }

    /// The unit vector of normals along which the quantity changes fastest.
    fn steepest(&self, row: &Row, which: usize) -> Result<DVector<f64>, Error> {
        let size = self.root.ncols();
        // It is measured off the mean, where the quantity may have a kink or a turn.
        let probes = DMatrix::from_fn(size, 2 * size, |normal, probe| {
            0.37 / (1 + normal) as f64 + f64::from(normal == probe / 2) * [1e-4, -1e-4][probe % 2]
        });
        let slopes = self.at(row, which, &probes)?.and_then(|values| {
            DVector::from_fn(size, |own, _| values[2 * own] - values[2 * own + 1])
                .try_normalize(0.0)
        });
        let slopes = slopes.filter(|slopes| slopes.iter().all(|slope| slope.is_finite()));
        Ok(slopes.unwrap_or_else(|| DVector::from_fn(size, |own, _| f64::from(own == 0))))
    }

    /// The trapezoid rule along the steepest direction, with a Kronecker sequence across it.
    fn nodes(
        &self,
        row: &Row,
        which: usize,
        probabilities: &[f64],
    ) -> Result<Option<Nodes>, Error> {
        let size = self.root.ncols();
        let axis = if size > 1 { self.steepest(row, which)? } else { DVector::repeat(size, 1.0) };
        let primes = (2..).filter(|n: &u32| (2..*n).all(|divisor| !n.is_multiple_of(divisor)));
        let steps: Vec<f64> = primes.take(size).map(|prime| f64::from(prime).sqrt()).collect();
        for (reach, count) in REACHES.into_iter().flat_map(|reach| NODES.map(|own| (reach, own))) {
            let place = |node: usize| reach * (2.0 * node as f64 / (count - 1) as f64 - 1.0);
            let mut normals = DMatrix::zeros(size, count);
            for (node, mut normals) in normals.column_iter_mut().enumerate() {
                for (normal, step) in normals.iter_mut().zip(&steps).filter(|_| size > 1) {
                    *normal = normal_quantile(((node + 1) as f64 * step).fract());
                }
                normals.axpy(place(node) - normals.dot(&axis), &axis, 1.0);
            }
            let Some(values) = self.at(row, which, &normals)? else { continue };
            let rises = values.is_sorted();
            let quantiles = if rises || values.iter().rev().is_sorted() {
                let normals = DMatrix::from_fn(size, probabilities.len(), |normal, own| {
                    axis[normal]
                        * normal_quantile(probabilities[own])
                        * if rises { 1.0 } else { -1.0 }
                });
                self.at(row, which, &normals)?
            } else if count == NODES[0] {
                continue;
            } else {
                None
            };
            let weights = (0..count).map(|node| (-0.5 * place(node).powi(2)).exp()).collect();
            return Ok(Some(Nodes { values, weights, quantiles }));
        }
        Ok(None)
    }
}
