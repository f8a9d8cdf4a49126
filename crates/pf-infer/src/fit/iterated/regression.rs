//! The slope and the curvature of a noisy log-likelihood, from filters at pairs of opposite points.
//!
//! Half a pair's difference is odd in the point z, and gives the slope. Its mean is even, and gives the
//! curvature, whose many terms are shrunk toward the outer product of the rows' slopes. That needs only
//! linear regressions, so it is far less noisy, and on a long series it nearly equals the curvature.

use crate::fit::surface::Point;
use nalgebra::DMatrix;
use pf_eis::ImportanceRun;
use pf_num::weighted_quantiles;

/// A quadratic about the origin of some axes.
#[derive(Clone)]
pub struct Shape {
    pub slope: Point,
    /// The Monte Carlo variance of the slope.
    pub slope_variance: DMatrix<f64>,
    /// Minus the Hessian.
    pub information: DMatrix<f64>,
    pub outer_product: DMatrix<f64>,
}

/// The function of a symmetric matrix's eigenvalues.
pub fn spectral(matrix: &DMatrix<f64>, function: impl Fn(f64) -> f64) -> DMatrix<f64> {
    let eigen = matrix.clone().symmetric_eigen();
    &eigen.eigenvectors
        * DMatrix::from_diagonal(&eigen.eigenvalues.map(function))
        * eigen.eigenvectors.transpose()
}

/// The filters at z and −z.
struct Pair<'a> {
    place: &'a Point,
    runs: &'a [ImportanceRun],
    weight: f64,
}

impl Pair<'_> {
    fn even(&self) -> f64 {
        0.5 * (self.runs[0].run.loglik + self.runs[1].run.loglik)
    }
}

/// Weighted least squares for several responses, with a ridge `penalty` on each coefficient. Also the
/// inverse of the penalised cross-products, and the weighted residuals.
fn least_squares(
    pairs: &[&Pair],
    (regressors, responses): (impl Fn(&Point) -> Vec<f64>, impl Fn(&Pair) -> Vec<f64>),
    penalty: impl Fn(usize) -> f64,
) -> Option<[DMatrix<f64>; 3]> {
    let stacked = |row: &dyn Fn(&Pair) -> Vec<f64>| {
        let rows: Vec<Point> =
            pairs.iter().map(|own| Point::from(row(own)) * own.weight.sqrt()).collect();
        DMatrix::from_columns(&rows).transpose()
    };
    let (design, response) = (stacked(&|pair| regressors(pair.place)), stacked(&responses));
    let penalties = DMatrix::from_diagonal(&Point::from_fn(design.ncols(), |own, _| penalty(own)));
    let inverse = (design.tr_mul(&design) + penalties).cholesky()?.inverse();
    let coefficients = &inverse * design.tr_mul(&response);
    let residuals = response - design * &coefficients;
    Some([coefficients, inverse, residuals])
}

/// Σ g g′ over the stretches of rows. Each factor comes from its own half of the pairs, so that their noise does not add to it.
fn outer_product(pairs: &[&Pair]) -> Option<DMatrix<f64>> {
    let odd = |pair: &Pair| {
        pair.runs[0].terms.iter().zip(&pair.runs[1].terms).map(|(a, b)| 0.5 * (a - b)).collect()
    };
    let slopes =
        |half: &[&Pair]| least_squares(half, (|z: &Point| z.as_slice().into(), odd), |_| 1e-2);
    let (first, second) = pairs.split_at(pairs.len() / 2);
    let ([mut first, ..], [second, ..]) = (slopes(first)?, slopes(second)?);
    // A few stretches may hold most of the noise, and are better left out.
    let noises: Vec<f64> = (&first - &second).column_iter().map(|own| own.norm_squared()).collect();
    let usual = weighted_quantiles(&noises, &vec![1.0; noises.len()], &[0.75])[0];
    let limit = (6.0 * usual).max(0.1 * (first.nrows() as f64).sqrt());
    first
        .column_iter_mut()
        .zip(&noises)
        .for_each(|(mut own, noise)| own /= 1.0 + (noise / limit).powi(2));
    let product = first * second.transpose();
    Some((&product + product.transpose()) * 0.5)
}

fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

impl Shape {
    /// What is expected before any filter has run, in axes that are about a standard error long.
    pub fn expected(size: usize) -> Self {
        let identity = DMatrix::identity(size, size);
        Self {
            slope: Point::zeros(size),
            slope_variance: &identity * 100.0,
            information: identity.clone(),
            outer_product: identity,
        }
    }

    /// Takes in a new measurement. The slopes are joined by their variances, and its curvature gets this `share`.
    pub fn update(&mut self, new: &Self, share: f64) {
        let gain = &self.slope_variance
            * spectral(&(&self.slope_variance + &new.slope_variance), f64::recip);
        self.slope += &gain * (&new.slope - &self.slope);
        let variance = gain * &new.slope_variance;
        self.slope_variance = (&variance + variance.transpose()) * 0.5;
        self.information += (&new.information - &self.information) * share;
        self.outer_product += (&new.outer_product - &self.outer_product) * share;
    }

    /// Moves the origin by `step`, and multiplies the axes by `change`.
    pub fn shift(&mut self, step: &Point, change: &DMatrix<f64>) {
        let changed = |matrix: &DMatrix<f64>| change.tr_mul(matrix) * change;
        self.slope =
            change.tr_mul(&(&self.slope - spectral(&self.information, |own| own.max(0.0)) * step));
        self.slope_variance = changed(&self.slope_variance);
        self.information = changed(&self.information);
        self.outer_product = changed(&self.outer_product);
    }

    /// The `runs` are at each of the `places` and at its opposite, in turn. One filter has about this
    /// `variance`. `None` if too many have failed.
    pub fn fit(places: &[Point], runs: &[ImportanceRun], variance: f64) -> Option<Self> {
        let size = places[0].len();
        let mut pairs: Vec<Pair> = places
            .iter()
            .zip(runs.chunks(2))
            .map(|(place, runs)| Pair { place, runs, weight: 1.0 })
            .collect();
        pairs.retain(|pair| pair.even().is_finite());
        if 2 * pairs.len() < places.len() {
            return None;
        }
        // Far down, a quadratic is a poor fit and the filters are noisier, so those pairs count for less.
        let evens: Vec<f64> = pairs.iter().map(Pair::even).collect();
        let usual = weighted_quantiles(&evens, &vec![1.0; evens.len()], &[0.6])[0];
        let tolerance = 0.5 + variance.sqrt() + 0.5 * (size as f64).sqrt();
        pairs.iter_mut().for_each(|pair| {
            pair.weight = 1.0 / (1.0 + ((usual - pair.even()).max(0.0) / tolerance).powi(2)).powi(2)
        });

        let all: Vec<&Pair> = pairs.iter().collect();
        let moved: Vec<&Pair> = pairs.iter().filter(|pair| pair.place.norm() > 0.0).collect();
        // The surface's skew would leak into its slope, but in many dimensions it is too dear to measure.
        let cubics = if moved.len() >= 6 * size && size <= 6 { size } else { 0 };
        let odd_terms = |z: &Point| {
            z.iter()
                .copied()
                .chain(z.iter().take(cubics).map(|own| own * z.norm_squared()))
                .collect()
        };
        let odd = |pair: &Pair| vec![0.5 * (pair.runs[0].run.loglik - pair.runs[1].run.loglik)];
        // A cubic term is expected to be about 0.1 in size.
        let penalty = |term: usize| if term < size { 1e-9 } else { 0.5 * variance / 0.01 };
        let [slope, inverse, residuals] = least_squares(&moved, (odd_terms, odd), penalty)?;
        let noise = residuals.norm_squared()
            / moved.len().checked_sub(size + cubics).filter(|own| *own > 0)? as f64;

        let outer = outer_product(&moved)?;
        let even_terms = |z: &Point| {
            triangle(size)
                .map(|(i, j)| -z[i] * z[j] * if i == j { 0.5 } else { 1.0 })
                .chain([1.0])
                .collect()
        };
        let even =
            |pair: &Pair| vec![pair.even() - usual + 0.5 * pair.place.dot(&(&outer * pair.place))];
        let stretches = pairs[0].runs[0].terms.len() as f64;
        let scale = |own: usize| outer[(own, own)].max(0.3);
        let doubts: Vec<f64> = triangle(size)
            // One row may hold all that is known of a parameter, and its slope is 0 at the top.
            .map(|(i, j)| if i == j { 16.0 * scale(i).max(1.0).powi(2) } else { 2.0 * scale(i) * scale(j) } / stretches)
            .collect();
        let penalty = |term: usize| doubts.get(term).map_or(0.0, |doubt| noise.max(1e-6) / doubt);
        let [corrections, ..] = least_squares(&all, (even_terms, even), penalty)?;
        let mut information = outer.clone();
        for ((i, j), correction) in triangle(size).zip(&corrections) {
            information[(i, j)] += correction;
            information[(j, i)] = information[(i, j)];
        }
        let shape = Self {
            slope: slope.column(0).rows(0, size).into(),
            slope_variance: inverse.view((0, 0), (size, size)) * noise,
            information,
            outer_product: outer,
        };
        shape.information.iter().chain(&shape.slope).all(|own| own.is_finite()).then_some(shape)
    }
}
