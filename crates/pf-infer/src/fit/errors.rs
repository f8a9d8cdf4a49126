//! Standard errors, intervals and Monte Carlo errors, on the parameters' own scales.

use super::frame::Frame;
use super::quadratic::Quadratic;
use super::search::Optimum;
use super::surface::{Detail, Point, Surface};
use crate::core::tasks;
use crate::{Covariance, Error, Estimate, EstimateStatus, Method};
use nalgebra::DMatrix;
use pf_eis::ImportanceRun;
use pf_models::{Domain, Key, Space};

/// The 97.5% point of the normal law.
pub const NORMAL_975: f64 = 1.959963984540054;
const SCORE_REPLICATES: usize = 8;
/// EIS pools as many again if its Monte Carlo error is still over this many standard errors.
const POOLED_ERROR: f64 = 0.02;
/// Over a step that gains less than this, the quadratic gives the gain far within its Monte Carlo error.
const NEGLIGIBLE_GAIN: f64 = 0.02;
/// About how far central differences misplace a maximum, in standard errors.
const DIFFERENCING: f64 = 1e-4;

/// The estimates, with their errors if the search converged.
pub struct Errors {
    pub point: Point,
    pub estimates: Vec<Estimate>,
    pub covariance: Vec<Vec<f64>>,
    /// For each parameter that has a standard error: its position, and the move that raises it by
    /// one at the least cost in likelihood.
    pub ridges: Vec<(usize, Point)>,
    /// Runs of EIS that came with the pooled gradients, if they serve for the likelihood at the point.
    pub runs: Vec<ImportanceRun>,
}

impl Errors {
    fn unknown(surface: &Surface, optimum: &Optimum, point: Point) -> Self {
        let count = surface.problem.description().parameters.len();
        Self {
            estimates: without_errors(surface, optimum, &point),
            covariance: vec![vec![f64::NAN; count]; count],
            ridges: Vec::new(),
            runs: Vec::new(),
            point,
        }
    }

    /// The positions of the parameters that are unidentified.
    pub fn withdrawn(&self) -> impl Iterator<Item = usize> {
        (0..self.estimates.len())
            .filter(|own| self.estimates[*own].standing == EstimateStatus::Unidentified)
    }

    /// Marks a parameter as unidentified, and takes back its errors.
    pub fn withdraw(&mut self, position: usize) {
        let estimate = &mut self.estimates[position];
        (estimate.standing, estimate.interval) =
            (EstimateStatus::Unidentified, (f64::NAN, f64::NAN));
        (estimate.std_error, estimate.mc_error) = (f64::NAN, f64::NAN);
        self.covariance[position].fill(f64::NAN);
        self.covariance.iter_mut().for_each(|row| row[position] = f64::NAN);
        self.ridges.retain(|ridge| ridge.0 != position);
    }
}

pub fn at(surface: &Surface, optimum: &Optimum, kind: Covariance) -> Result<Errors, Error> {
    let Some(shape) = optimum.shape.as_ref().filter(|shape| shape.frame.size() > 0) else {
        return Ok(Errors::unknown(surface, optimum, optimum.point.clone()));
    };
    let mut runs = Vec::new();
    let simulation = simulation_error(surface, optimum, shape, &mut runs)?;
    Ok(Errors { runs, ..with_simulation(surface, optimum, kind, simulation)? })
}

/// The errors at the final point, given the covariance of the simulated score. The optimum must have its shape.
pub fn with_simulation(
    surface: &Surface,
    optimum: &Optimum,
    kind: Covariance,
    (point, slope_covariance): (Point, DMatrix<f64>),
) -> Result<Errors, Error> {
    let shape = optimum.shape.as_ref().expect("the search has converged");
    let jacobian = jacobian(&surface.space, &point, &shape.frame.axes);
    let mut errors = Errors::unknown(surface, optimum, point);
    let of_values = |covariance: &DMatrix<f64>| &jacobian * covariance * jacobian.transpose();
    let deviations =
        |covariance: &DMatrix<f64>| of_values(covariance).diagonal().map(|v| v.abs().sqrt());
    let sampling = of_values(&sampling_covariance(surface, shape, kind)?);
    let simulation = deviations(&(&shape.inverse * slope_covariance * &shape.inverse));
    let (determined, flat) = (deviations(&shape.inverse), deviations(&shape.flat));

    for (coordinate, &position) in surface.space.free().iter().enumerate() {
        let estimate = &mut errors.estimates[position];
        if estimate.standing != EstimateStatus::Interior {
            continue;
        }
        if flat[position] > 0.5 * determined[position] || shape.frame.aliased.contains(&coordinate)
        {
            estimate.standing = EstimateStatus::Unidentified;
            continue;
        }
        estimate.std_error = sampling[(position, position)].abs().sqrt();
        estimate.mc_error = simulation[position];
        estimate.interval =
            interval(surface.space.range(position), estimate.value, estimate.std_error);
        let along = &shape.inverse * jacobian.row(position).transpose() / determined[position];
        errors.ridges.push((position, &shape.frame.axes * along));
    }
    for (row, _) in &errors.ridges {
        for (column, _) in &errors.ridges {
            errors.covariance[*row][*column] = sampling[(*row.max(column), *row.min(column))];
        }
    }
    Ok(errors)
}

fn without_errors(surface: &Surface, optimum: &Optimum, point: &Point) -> Vec<Estimate> {
    let parameters = &surface.problem.description().parameters;
    let status =
        |position: usize| match surface.space.free().iter().position(|free| *free == position) {
            None => EstimateStatus::Fixed,
            Some(coordinate) => {
                match optimum.plateaus[coordinate].filter(|_| optimum.shape.is_some()) {
                    None => EstimateStatus::Interior,
                    Some(super::boundary::Plateau::Throughout) => EstimateStatus::Unidentified,
                    Some(_) => EstimateStatus::Boundary,
                }
            }
        };
    let estimate = |(position, value): (usize, f64)| Estimate {
        name: parameters[position].name.clone(),
        value,
        std_error: f64::NAN,
        interval: (f64::NAN, f64::NAN),
        mc_error: f64::NAN,
        standing: status(position),
    };
    surface.space.values(point.as_slice()).into_iter().enumerate().map(estimate).collect()
}

/// The change in each parameter along each axis.
pub fn jacobian(space: &Space, origin: &Point, axes: &DMatrix<f64>) -> DMatrix<f64> {
    const STEP: f64 = 1e-3;
    let values = |axis: usize, sign: f64| {
        Point::from(space.values((origin + axes.column(axis) * (sign * STEP)).as_slice()))
    };
    let changes: Vec<Point> = (0..axes.ncols())
        .map(|axis| (values(axis, 1.0) - values(axis, -1.0)) / (2.0 * STEP))
        .collect();
    DMatrix::from_columns(&changes)
}

fn sampling_covariance(
    surface: &Surface,
    shape: &Quadratic,
    covariance: Covariance,
) -> Result<DMatrix<f64>, Error> {
    if covariance == Covariance::Hessian {
        return Ok(shape.inverse.clone());
    }
    let undefined = || shape.inverse.map(|_| f64::NAN);
    let outer = outer_product(surface, &shape.frame)?.unwrap_or_else(undefined);
    Ok(match covariance {
        Covariance::Sandwich => &shape.inverse * outer * &shape.inverse,
        _ => (outer + &shape.flat)
            .cholesky()
            .map_or_else(undefined, |factor| factor.inverse() - &shape.flat),
    })
}

/// The sum of the outer products of the rows' scores along the frame's axes.
fn outer_product(surface: &Surface, frame: &Frame) -> Result<Option<DMatrix<f64>>, Error> {
    /// At a maximum the scores sum to 0. Those of a normal approximation may miss by so many standard errors.
    const FAITHFUL: f64 = 0.3;
    let rows = surface.row_scores(&frame.origin, true)?.map(|rows| rows * &frame.axes);
    let is_faithful = |rows: &DMatrix<f64>| {
        surface.estimator.method().is_exact() || rows.row_sum().amax() < FAITHFUL
    };
    if let Some(rows) = rows.filter(is_faithful) {
        return Ok(Some(rows.tr_mul(&rows)));
    }
    let surface = surface.for_rows()?;
    let scores = |key: Key| surface.scores(&frame.origin, &frame.axes, key, Detail::Rows);
    let first = scores(surface.key)?;
    // Noise adds to a square, but not to the product of two independent estimates.
    let second = if surface.estimator.method().is_exact() {
        first.clone()
    } else {
        scores(surface.key.named("rows"))?
    };
    Ok(first.zip(second).map(|(a, b)| (a.tr_mul(&b) + b.tr_mul(&a)) * 0.5))
}

/// The final point, and the covariance over seeds of the simulated score there. The inverse Hessian
/// turns that into the covariance of the estimates.
///
/// The likelihood by EIS is smooth, so one Newton step finds the root of the score averaged over seeds.
fn simulation_error(
    surface: &Surface,
    optimum: &Optimum,
    shape: &Quadratic,
    runs: &mut Vec<ImportanceRun>,
) -> Result<(Point, DMatrix<f64>), Error> {
    if let Some((_, covariance)) = &shape.noise {
        return Ok((optimum.point.clone(), covariance.clone()));
    }
    if surface.estimator.method().is_deterministic() {
        return Ok((optimum.point.clone(), shape.inverse.map(|_| 0.0)));
    }
    let (frame, key) = (&shape.frame, surface.key.named("scores"));
    let pools = surface.estimator.importance().is_some();
    let mut slopes = vec![shape.slope.clone()];
    let mut pool = |batch: usize| {
        let keys: Vec<Key> = (0..SCORE_REPLICATES)
            .map(|seed| key.numbered((batch * SCORE_REPLICATES + seed) as u64))
            .collect();
        slopes.extend(slopes_by_seed(surface, frame, &keys, runs)?);
        let slopes = DMatrix::from_columns(&slopes);
        let (mean, count) = (slopes.column_mean(), slopes.ncols() as f64);
        let centred = DMatrix::from_fn(slopes.nrows(), slopes.ncols(), |axis, replicate| {
            slopes[(axis, replicate)] - mean[axis]
        });
        Ok::<_, Error>((
            &centred * centred.transpose() / (count - 1.0),
            &shape.inverse * mean,
            count,
        ))
    };
    let (mut covariance, mut step, mut count) = pool(0)?;
    // Under plain EIS the same runs give the likelihood.
    let serves_twice = surface.estimator.has_gradient()
        && surface.estimator.method() == Method::Eis
        && surface.estimator.is_unbiased();
    if pools && (&shape.inverse * &covariance).trace() > count * POOLED_ERROR.powi(2) {
        (covariance, step, count) = pool(1)?;
    }
    let gain = 0.5 * step.dot(&(&shape.information * &step));
    runs.retain(|_| serves_twice && gain < NEGLIGIBLE_GAIN);
    runs.iter_mut().for_each(|estimate| estimate.run.loglik += gain);
    if pools && step.norm() < 1.0 && surface.contains(&frame.at(&step)) {
        // The step's own error, from the Hessian and from the differences, varies with the seed too.
        let own = (0.03 * step.norm()).hypot(DIFFERENCING);
        return Ok((frame.at(&step), covariance / count + &shape.information * own * own));
    }
    Ok((optimum.point.clone(), covariance))
}

/// The score along the frame's axes, for each seed at which it can be had. Runs that come
/// with gradients join the `runs`.
fn slopes_by_seed(
    surface: &Surface,
    frame: &Frame,
    keys: &[Key],
    runs: &mut Vec<ImportanceRun>,
) -> Result<Vec<Point>, Error> {
    if surface.estimator.has_gradient()
        && let Some(pinned) = surface.pinned_at(&frame.origin)?
    {
        let gradients =
            tasks::map(keys.len(), |seed| pinned.gradient_with_run(&frame.origin, keys[seed]))?;
        if let Some(gradients) = gradients.into_iter().collect::<Option<Vec<_>>>() {
            let (found, own): (Vec<_>, Vec<_>) = gradients.into_iter().unzip();
            runs.extend(own);
            return Ok(found.iter().map(|(_, gradient)| frame.axes.tr_mul(gradient)).collect());
        }
    }
    let step = surface.tolerances.slope_step;
    let ends = tasks::map(2 * frame.size(), |task| {
        let end = &frame.origin + frame.axes.column(task / 2) * [step, -step][task % 2];
        surface.heights_by_seed(&end, keys)
    })?;
    let slope = |seed: usize| {
        Point::from_fn(frame.size(), |axis, _| {
            (ends[2 * axis][seed] - ends[2 * axis + 1][seed]) / (2.0 * step)
        })
    };
    Ok((0..keys.len()).map(slope).filter(|slope| slope.sum().is_finite()).collect())
}

pub fn interval(range: Domain, value: f64, std_error: f64) -> (f64, f64) {
    let centre = range.unconstrain(value);
    let reach = NORMAL_975 * std_error / range.log_slope(centre).exp();
    (range.constrain(centre - reach), range.constrain(centre + reach))
}
