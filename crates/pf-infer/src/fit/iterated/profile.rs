//! Profile likelihoods whose intervals allow for Monte Carlo error.
//!
//! The noisy profile is smoothed by local quadratic regression. The quadratic −aφ² + bφ + c about its top
//! gives the Monte Carlo variance s² of the top's place, and the interval is where the smoothed profile is
//! within χ² (a s² + ½) of its top, for the 95% point χ² with one degree of freedom.
//!
//! Reference: Ionides, Bretó, Park, Smith and King (2017).

use super::landscape::Landscape;
use super::summit::Summit;
use crate::fit::errors::NORMAL_975;
use crate::fit::surface::Point;
use crate::{Error, Profile};
use nalgebra::{Matrix3, Vector3};
use pf_models::Key;

/// The walk aims at steps of this size in the signed root √(2 × drop), and stops beyond the last drop.
const STRIDE: f64 = 0.5;
const LAST_DROP: f64 = 3.2;
/// A node further down than this is left out, and the step to it is halved.
const TOO_LOW: f64 = 6.0;
/// On a log or logit scale: the longest step, and how far the walk goes before it gives up on a bound.
const LONGEST_STEP: f64 = 1.5;
const FURTHEST: f64 = 9.0;
const MOST_STEPS: u64 = 16;
/// The share of the nodes in each local regression.
const SPAN: f64 = 0.6;

/// A point of a profile.
#[derive(Clone)]
pub struct Node {
    /// The parameter, on its unconstrained scale.
    place: f64,
    pub height: f64,
    pub values: Vec<f64>,
}

/// The profile of the parameter at a coordinate, and its highest node.
pub fn trace(
    land: &Landscape,
    (top, height): (&Summit, f64),
    coordinate: usize,
    key: Key,
) -> Result<(Profile, Node), Error> {
    let (position, values) = (land.space.free()[coordinate], land.values(&top.point));
    let range = land.space.range(position);
    let first = Node { place: range.unconstrain(values[position]), height, values };
    let mut nodes = vec![first.clone()];
    for side in [-1.0, 1.0] {
        let key = key.numbered(u64::from(side > 0.0));
        nodes.extend(walk(land, (top, &first), (coordinate, side), key)?);
    }
    nodes.sort_by(|a, b| a.place.total_cmp(&b.place));
    let points: Vec<(f64, f64)> =
        nodes.iter().map(|own| (own.place, own.height - height)).collect();
    let (peak, ends) = adjusted_interval(&points);
    let end = |place: f64| if place.is_finite() { range.constrain(place) } else { place };
    let profile = Profile {
        position,
        values: points.iter().map(|own| range.constrain(own.0)).collect(),
        drops: points.iter().map(|own| own.1 - peak).collect(),
        interval: (end(ends[0]), end(ends[1])),
    };
    Ok((profile, nodes.into_iter().max_by(|a, b| a.height.total_cmp(&b.height)).unwrap_or(first)))
}

/// The nodes on one side. Each starts where the last two point, and climbs in the other parameters.
fn walk(
    land: &Landscape,
    (top, first): (&Summit, &Node),
    (coordinate, side): (usize, f64),
    key: Key,
) -> Result<Vec<Node>, Error> {
    let (position, variance) = (land.space.free()[coordinate], top.variance());
    let (own, ridge) = (variance[(coordinate, coordinate)], variance.column(coordinate));
    let mut axes = top.axes_given(coordinate);
    let (longest, furthest) = if land.space.is_bounded(coordinate) {
        (LONGEST_STEP, FURTHEST)
    } else {
        (f64::MAX, f64::MAX)
    };
    let (mut last, mut point, mut heading) = (first.clone(), top.point.clone(), ridge / own);
    let (mut step, mut nodes) = ((STRIDE * own.sqrt()).min(longest), Vec::new());
    for number in 0..MOST_STEPS {
        let (place, key) = (last.place + side * step, key.numbered(number));
        let mut values = land.values(&(&point + &heading * (side * step)));
        values[position] = land.space.range(position).constrain(place);
        let Some((values, height)) = top.best_given(land, (&values, coordinate), &mut axes, key)?
        else {
            break;
        };
        let (drop, node) =
            (first.height - height.value, Node { place, height: height.value, values });
        if drop > TOO_LOW + 2.0 * height.std_error {
            step *= 0.5;
            continue;
        }
        let root = |node: &Node| (2.0 * (first.height - node.height).max(0.0)).sqrt();
        let reached = Point::from(land.space.point(&node.values));
        heading = (&reached - &point) / (side * step);
        step =
            (step * (STRIDE / (root(&node) - root(&last)).max(0.0)).clamp(0.7, 1.6)).min(longest);
        (last, point) = (node.clone(), reached);
        nodes.push(node);
        if drop > LAST_DROP + height.std_error && nodes.len() >= 3
            || (place - first.place).abs() > furthest
        {
            break;
        }
    }
    Ok(nodes)
}

/// The coefficients of 1, x and x² in a regression with tricube weights, with x measured from `centre`,
/// and their variance.
fn local_quadratic(points: &[(f64, f64)], centre: f64) -> Option<(Vector3<f64>, Matrix3<f64>)> {
    let mut distances: Vec<f64> = points.iter().map(|own| (own.0 - centre).abs()).collect();
    distances.sort_by(f64::total_cmp);
    let count = ((SPAN * points.len() as f64) as usize).max(6).min(points.len());
    let width = 1.1 * distances[count - 1];
    let row = |(place, height): &(f64, f64)| {
        let x = (place - centre) / width;
        ((1.0 - x.abs().powi(3)).max(0.0).powi(3), Vector3::new(1.0, x, x * x), *height)
    };
    let rows: Vec<_> = points.iter().map(row).filter(|own| own.0 > 0.0).collect();
    let inverse = rows
        .iter()
        .map(|(w, x, _)| *w * x * x.transpose())
        .sum::<Matrix3<f64>>()
        .cholesky()?
        .inverse();
    let coefficients = inverse * rows.iter().map(|(w, x, y)| w * y * x).sum::<Vector3<f64>>();
    let squares: f64 = rows.iter().map(|(w, x, y)| w * (y - x.dot(&coefficients)).powi(2)).sum();
    let scaling = Matrix3::from_diagonal(&Vector3::new(1.0, width.recip(), width.powi(-2)));
    Some((
        scaling * coefficients,
        scaling * inverse * scaling * squares / (rows.len() as f64 - 3.0).max(1.0),
    ))
}

/// The top of the smoothed profile, and the places of its interval's ends, which are infinite where it stays high.
fn adjusted_interval(points: &[(f64, f64)]) -> (f64, [f64; 2]) {
    /// The places at which the curve is found, between two nodes.
    const FINE: usize = 32;
    /// Where the top is flat, s² means nothing, and the cutoff is held to this.
    const DEEPEST: f64 = 3.0;
    let between = |pair: &[(f64, f64)]| {
        let (from, to) = (pair[0].0, pair[1].0);
        (0..=FINE).map(move |own| from + (to - from) * own as f64 / FINE as f64)
    };
    let smoothed = |place: f64| Some((place, local_quadratic(points, place)?));
    let curve: Vec<_> = points.windows(2).flat_map(between).filter_map(smoothed).collect();
    let Some((_, (top, variance))) = curve.iter().max_by(|a, b| a.1.0[0].total_cmp(&b.1.0[0]))
    else {
        return (0.0, [f64::NEG_INFINITY, f64::INFINITY]);
    };
    let (a, b) = (-top[2], top[1]);
    // The top lies at b / 2a.
    let gradient = Vector3::new(0.0, 1.0, b / a) / (2.0 * a);
    let excess =
        if a > 0.0 { a * gradient.dot(&(variance * gradient)) } else { variance[(0, 0)].sqrt() };
    let limit = top[0] - (NORMAL_975.powi(2) * (excess + 0.5)).min(DEEPEST);
    let is_inside = |(_, (own, _)): &(f64, (Vector3<f64>, Matrix3<f64>))| own[0] >= limit;
    let first = curve.iter().position(is_inside).filter(|own| *own > 0);
    let last = curve.iter().rposition(is_inside).filter(|own| own + 1 < curve.len());
    (
        top[0],
        [
            first.map_or(f64::NEG_INFINITY, |own| curve[own - 1].0),
            last.map_or(f64::INFINITY, |own| curve[own + 1].0),
        ],
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parabola(noise: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
        let places = (0..13).map(|own| (own, 5.0 + 0.1 * (own as f64 - 6.0)));
        places.map(|(own, x)| (x, -0.5 * ((x - 5.0) / 0.2).powi(2) + noise(own))).collect()
    }

    #[test]
    fn with_no_noise_the_interval_is_the_usual_one() {
        let (top, [low, high]) = adjusted_interval(&parabola(|_| 0.0));
        assert!(top.abs() < 1e-9 && (low - 4.608).abs() < 0.004 && (high - 5.392).abs() < 0.004);
    }

    #[test]
    fn noise_widens_the_interval() {
        let (_, [low, high]) =
            adjusted_interval(&parabola(|own| if own % 2 == 0 { -0.8 } else { 0.8 }));
        assert!(high - low > 0.81, "{low} to {high}");
    }

    #[test]
    fn a_side_that_stays_high_has_no_end() {
        let points: Vec<_> =
            (0..12).map(|own| (f64::from(own), -5.0 * (-0.7 * f64::from(own)).exp())).collect();
        let (_, [low, high]) = adjusted_interval(&points);
        assert!((low - 1.37).abs() < 0.3 && high == f64::INFINITY, "{low} to {high}");
    }
}
