//! The slope and the curvature of the log-likelihood near its maximum.

use super::frame::Frame;
use super::hessian;
use super::surface::{Detail, Surface};
use super::tolerances::Tolerances;
use crate::Error;
use crate::core::tasks;
use nalgebra::{DMatrix, DVector};

/// A second-order model of the log-likelihood about a frame's origin.
pub struct Quadratic {
    pub frame: Frame,
    pub slope: DVector<f64>,
    /// Minus the Hessian.
    pub information: DMatrix<f64>,
    /// The inverse of the information, over the directions in which it is clearly positive.
    pub inverse: DMatrix<f64>,
    /// The projection onto the other directions.
    pub flat: DMatrix<f64>,
    pub least_curvature: f64,
    /// For a regression through noise: the residuals' deviation, and the slope's covariance.
    pub noise: Option<(f64, DMatrix<f64>)>,
}

impl Quadratic {
    /// Measures the surface, and again in a better frame if this one proves far from right.
    /// `None` if the likelihood fails nearby. Each `round` has its own random numbers.
    pub fn measure(surface: &Surface, frame: &Frame, round: usize) -> Result<Option<Self>, Error> {
        const ATTEMPTS: usize = 3;
        let mut frame = frame.clone();
        for attempt in 1..=ATTEMPTS {
            let measured = match surface.tolerances != Tolerances::ROUGH {
                _ if frame.size() == 0 => return Ok(Some(Self::empty(frame))),
                true => match hessian::by_gradients(surface, &frame)? {
                    Some((slope, information)) => Self::new(surface, &frame, slope, information),
                    None => by_differences(surface, &frame)?,
                },
                false => by_regression(surface, &frame, (round * ATTEMPTS + attempt) as u64)?,
            };
            match measured {
                Some(quadratic) if attempt == ATTEMPTS || quadratic.suits_its_frame() => {
                    return Ok(Some(quadratic));
                }
                Some(quadratic) => frame = frame.whitened(&quadratic.information),
                None => frame = frame.shrunk(0.2),
            }
        }
        Ok(None)
    }

    fn empty(frame: Frame) -> Self {
        let none = DMatrix::zeros(0, 0);
        Self {
            frame,
            slope: DVector::zeros(0),
            information: none.clone(),
            inverse: none.clone(),
            flat: none,
            least_curvature: 1.0,
            noise: None,
        }
    }

    fn new(
        surface: &Surface,
        frame: &Frame,
        slope: DVector<f64>,
        information: DMatrix<f64>,
    ) -> Option<Self> {
        if !information.iter().chain(&slope).all(|entry| entry.is_finite()) {
            return None;
        }
        let eigen = information.clone().symmetric_eigen();
        let function = |function: &dyn Fn(f64) -> f64| {
            &eigen.eigenvectors
                * DMatrix::from_diagonal(&eigen.eigenvalues.map(function))
                * eigen.eigenvectors.transpose()
        };
        let inverse = function(&|curvature| {
            if curvature > surface.tolerances.curvature { 1.0 / curvature } else { 0.0 }
        });
        let flat = function(&|curvature| f64::from(curvature <= surface.tolerances.curvature));
        Some(Self {
            frame: frame.clone(),
            slope,
            information,
            inverse,
            flat,
            least_curvature: eigen.eigenvalues.min(),
            noise: None,
        })
    }

    fn suits_its_frame(&self) -> bool {
        (&self.information + self.frame.ridge())
            .symmetric_eigenvalues()
            .iter()
            .all(|size| (0.25..=4.0).contains(&size.abs()))
    }

    /// The Newton step, with a unit curvature in the flat directions.
    pub fn step(&self) -> DVector<f64> {
        (&self.inverse + &self.flat) * &self.slope
    }

    /// The length of that step, in standard errors.
    pub fn distance(&self) -> f64 {
        self.slope.dot(&self.step()).max(0.0).sqrt()
    }
}

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

fn by_differences(surface: &Surface, frame: &Frame) -> Result<Option<Quadratic>, Error> {
    /// A standard error on a log or logit scale beyond which a ridge may bend within one step.
    const VAGUE: f64 = 0.5;
    let step = surface.tolerances.curvature_step;
    let mut information = second_differences(surface, frame, step)?;
    let mut bounded = (0..frame.origin.len()).filter(|c| surface.space.is_bounded(*c));
    if surface.estimator.method().is_exact() && bounded.any(|c| frame.axes.row(c).norm() > VAGUE) {
        // A straight step falls off a bent ridge as its fourth power. Richardson's rule removes that.
        information = (second_differences(surface, frame, 0.5 * step)? * 4.0 - information) / 3.0;
    }
    let scores = surface.scores(&frame.origin, &frame.axes, surface.key, Detail::Total)?;
    Ok(scores.and_then(|scores| Quadratic::new(surface, frame, scores.row_sum_tr(), information)))
}

/// Minus the Hessian, from a step along each axis and along the bisector of each pair.
fn second_differences(surface: &Surface, frame: &Frame, step: f64) -> Result<DMatrix<f64>, Error> {
    let size = frame.size();
    let directions = pairs(size).map(|(row, column)| {
        (frame.axes.column(row) + frame.axes.column(column)) * bisector(row, column) * step
    });
    let mut points: Vec<_> = directions
        .flat_map(|direction| [&frame.origin + &direction, &frame.origin - &direction])
        .collect();
    points.push(frame.origin.clone());
    let heights = surface.heights(&points)?;

    let mut along = DMatrix::zeros(size, size);
    for ((row, column), ends) in pairs(size).zip(heights.chunks_exact(2)) {
        along[(row, column)] =
            (2.0 * heights[heights.len() - 1] - ends[0] - ends[1]) / (step * step);
    }
    Ok(DMatrix::from_fn(size, size, |row, column| match row == column {
        true => along[(row, row)],
        false => {
            along[(row.max(column), row.min(column))]
                - 0.5 * (along[(row, row)] + along[(column, column)])
        }
    }))
}

/// The factor that gives the sum of two axes unit length.
fn bisector(row: usize, column: usize) -> f64 {
    if row == column { 0.5 } else { std::f64::consts::FRAC_1_SQRT_2 }
}

/// Least squares on points scattered about the origin, each with its own random numbers.
fn by_regression(
    surface: &Surface,
    frame: &Frame,
    number: u64,
) -> Result<Option<Quadratic>, Error> {
    let (size, key) = (frame.size(), surface.key.named("regression").numbered(number));
    let terms = 1 + 2 * size + pairs(size).count();
    let mut draws = vec![0.0; size * (3 * terms + 40)];
    key.stream().fill_normal(&mut draws);
    let position =
        |draw: &[f64]| DVector::from_column_slice(draw) * surface.tolerances.curvature_step;
    let positions: Vec<DVector<f64>> =
        draws.chunks(size).map(position).flat_map(|position| [-&position, position]).collect();
    let heights = tasks::map(positions.len(), |task| {
        surface.height(&frame.at(&positions[task]), key.numbered(task as u64))
    })?;

    let usable: Vec<usize> = (0..heights.len()).filter(|task| heights[*task].is_finite()).collect();
    if usable.len() < 2 * terms {
        return Ok(None);
    }
    let regressors = |z: &DVector<f64>| {
        let products = pairs(size)
            .map(|(row, column)| -z[row] * z[column] * if row == column { 0.5 } else { 1.0 });
        // Without these the surface's skew would leak into its slope.
        let cubics = z.iter().map(|along| along * z.norm_squared());
        z.iter().copied().chain(products).chain(cubics).chain([1.0]).collect::<Vec<_>>()
    };
    let design = DMatrix::from_row_iterator(
        usable.len(),
        terms,
        usable.iter().flat_map(|task| regressors(&positions[*task])),
    );
    let response = DVector::from_iterator(
        usable.len(),
        usable.iter().map(|task| heights[*task] - heights[usable[0]]),
    );
    let Some(spread) = design.tr_mul(&design).cholesky().map(|factor| factor.inverse()) else {
        return Ok(None);
    };
    let coefficients = &spread * design.tr_mul(&response);
    let variance =
        (response - design * &coefficients).norm_squared() / (usable.len() - terms) as f64;

    let mut information = DMatrix::zeros(size, size);
    for ((row, column), coefficient) in pairs(size).zip(coefficients.iter().skip(size)) {
        (information[(row, column)], information[(column, row)]) = (*coefficient, *coefficient);
    }
    let noise = Some((variance.sqrt(), spread.view((0, 0), (size, size)) * variance));
    Ok(Quadratic::new(surface, frame, coefficients.rows(0, size).into(), information)
        .map(|quadratic| Quadratic { noise, ..quadratic }))
}
