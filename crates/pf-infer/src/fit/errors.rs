//! Standard errors, intervals and Monte Carlo errors, on the parameters' own scales.

use super::quadratic::Quadratic;
use super::search::Summit;
use super::surface::{Detail, Point, Surface};
use crate::{Covariance, Error, Estimate, Standing, tasks};
use nalgebra::DMatrix;
use pf_models::{Domain, Space};

/// The 97.5% point of the normal law.
const NORMAL_975: f64 = 1.959963984540054;
const SCORE_REPLICATES: usize = 8;
/// EIS pools as many again if its Monte Carlo error is still over this many standard errors.
const POOLED_ERROR: f64 = 0.01;

/// Every parameter's estimate at the summit.
pub fn estimates(
    surface: &Surface,
    summit: &Summit,
    covariance: Covariance,
) -> Result<Vec<Estimate>, Error> {
    let Some(shape) = summit.shape.as_ref().filter(|shape| shape.frame.size() > 0) else {
        return Ok(without_errors(surface, summit, &summit.point));
    };
    let (point, slope_covariance) = simulation_error(surface, summit, shape)?;
    let mut estimates = without_errors(surface, summit, &point);
    let jacobian = jacobian(&surface.space, &shape.frame.origin, &shape.frame.axes);
    let deviations = |covariance: &DMatrix<f64>| {
        (&jacobian * covariance * jacobian.transpose()).diagonal().map(|v| v.abs().sqrt())
    };
    let sampling = deviations(&sampling_covariance(surface, shape, covariance)?);
    let simulation = deviations(&(&shape.inverse * slope_covariance * &shape.inverse));
    let (determined, flat) = (deviations(&shape.inverse), deviations(&shape.flat));

    for (position, estimate) in
        estimates.iter_mut().enumerate().filter(|(_, e)| e.standing == Standing::Interior)
    {
        if flat[position] > 0.5 * determined[position] {
            estimate.standing = Standing::Unidentified;
        } else {
            (estimate.std_error, estimate.mc_error) = (sampling[position], simulation[position]);
            estimate.interval =
                interval(surface.space.range(position), estimate.value, estimate.std_error);
        }
    }
    Ok(estimates)
}

fn without_errors(surface: &Surface, summit: &Summit, point: &Point) -> Vec<Estimate> {
    let parameters = &surface.problem.description().parameters;
    let standing =
        |position: usize| match surface.space.free().iter().position(|free| *free == position) {
            None => Standing::Fixed,
            Some(coordinate) => {
                match summit.plateaus[coordinate].filter(|_| summit.shape.is_some()) {
                    None => Standing::Interior,
                    Some(super::boundary::Plateau::Throughout) => Standing::Unidentified,
                    Some(_) => Standing::Boundary,
                }
            }
        };
    let estimate = |(position, value): (usize, f64)| Estimate {
        name: parameters[position].name.clone(),
        value,
        std_error: f64::NAN,
        interval: (f64::NAN, f64::NAN),
        mc_error: f64::NAN,
        standing: standing(position),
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
    let scores = surface.for_rows()?.scores(
        &shape.frame.origin,
        &shape.frame.axes,
        surface.key,
        Detail::Rows,
    )?;
    let outer = scores.map_or_else(undefined, |scores| scores.tr_mul(&scores));
    Ok(match covariance {
        Covariance::Sandwich => &shape.inverse * outer * &shape.inverse,
        _ => (outer + &shape.flat)
            .cholesky()
            .map_or_else(undefined, |factor| factor.inverse() - &shape.flat),
    })
}

/// The final point, and the covariance over seeds of the slope that it levels. The inverse Hessian
/// turns that into the covariance of the estimates.
///
/// The surface of EIS has no kinks, so one Newton step levels the mean slope of all the seeds.
fn simulation_error(
    surface: &Surface,
    summit: &Summit,
    shape: &Quadratic,
) -> Result<(Point, DMatrix<f64>), Error> {
    if let Some((_, covariance)) = &shape.noise {
        return Ok((summit.point.clone(), covariance.clone()));
    }
    if surface.estimator.method().is_exact() {
        return Ok((summit.point.clone(), shape.inverse.map(|_| 0.0)));
    }
    let (frame, key) = (&shape.frame, surface.key.named("scores"));
    let pools = surface.estimator.importance().is_some();
    let mut slopes = vec![shape.slope.clone()];
    let mut pool = |batch: usize| {
        let scores = tasks::map(SCORE_REPLICATES, |replicate| {
            let key = key.numbered((batch * SCORE_REPLICATES + replicate) as u64);
            surface.scores(&frame.origin, &frame.axes, key, Detail::Total)
        })?;
        slopes.extend(scores.into_iter().flatten().map(|scores| scores.row_sum_tr()));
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
    if pools && (&shape.inverse * &covariance).trace() > count * POOLED_ERROR.powi(2) {
        (covariance, step, count) = pool(1)?;
    }
    if pools && step.norm() < 1.0 && surface.contains(&frame.at(&step)) {
        return Ok((frame.at(&step), covariance / count));
    }
    Ok((summit.point.clone(), covariance))
}

pub fn interval(range: Domain, value: f64, std_error: f64) -> (f64, f64) {
    let centre = range.unconstrain(value);
    let reach = NORMAL_975 * std_error / range.log_slope(centre).exp();
    (range.constrain(centre - reach), range.constrain(centre + reach))
}
