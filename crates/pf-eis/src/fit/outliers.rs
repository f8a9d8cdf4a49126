//! A second start, for observations with heavy tails.
//!
//! Far from the state such an observation's log-density is convex, and the fit writes it off as an
//! outlier. From a poor start it can write off a whole stretch of the series, and converge there.

use super::ascent::{Ascent, Design, Start, ascend};
use super::quadrature::Quadrature;
use crate::Error;
use crate::algebra::{Vector, apply, inner, plus, pull};
use crate::kernel::{Kernel, Normal};
use crate::target::Target;
use pf_models::Columns;

const POINTS: usize = 32;
/// Passes of iteratively reweighted least squares, which let true outliers go again.
const REWEIGHTINGS: usize = 8;

/// The better of `first` and a fit that begins by treating no observation as an outlier.
pub fn refit_if_outliers<const D: usize>(
    quadrature: &mut Quadrature<D>,
    target: Target,
    first: Ascent<D>,
) -> Ascent<D> {
    // A small return favours ever lower variances, and is no outlier.
    if target.model.description().zero_is_singular || !first.bound.is_finite() {
        return first;
    }
    // The scans reach states at which the model need not be defined.
    match second_fit(quadrature, target, first.kernels.clone()) {
        Ok(Some(second)) if second.bound > first.bound + 0.5 => {
            Ascent { iterations: first.iterations + second.iterations, ..second }
        }
        _ => first,
    }
}

fn second_fit<const D: usize>(
    quadrature: &mut Quadrature<D>,
    target: Target,
    mut kernels: Vec<Kernel<f64, D>>,
) -> Result<Option<Ascent<D>>, Error> {
    let mut sites = Vec::new();
    for pass in 0..=REWEIGHTINGS {
        if !quadrature.forward_pass(&kernels, &mut sites)?.is_finite() {
            return Ok(None);
        }
        let mut outliers = 0;
        for (step, (site, law)) in sites.iter_mut().zip(quadrature.marginal_laws()).enumerate() {
            if let Some(concave) = concave_site(target, step, site, &law, pass == 0)? {
                (*site, outliers) = (concave, outliers + 1);
            }
        }
        if outliers == 0 && pass == 0 {
            return Ok(None);
        }
        quadrature.backward_pass(&sites, 0.0, &mut kernels)?;
    }
    ascend(quadrature, kernels, Start::Rough).map(Some)
}

/// For a site that is convex along its slope: a concave one with its peak where the observation's
/// density has its own. It has the density's curvature there if `is_trusted`, and otherwise
/// the site's slope.
fn concave_site<const D: usize>(
    target: Target,
    step: usize,
    site: &Kernel<f64, D>,
    law: &Normal<f64, D>,
    is_trusted: bool,
) -> Result<Option<Kernel<f64, D>>, Error> {
    let whitened = pull(&law.loadings, &site.slope);
    let slope = inner(&whitened, &whitened).sqrt();
    let direction = plus([0.0; D], slope.recip(), &apply(&law.loadings, &whitened));
    let is_convex = inner(&direction, &apply(&site.curvature, &direction)) < -1e-6 * slope * slope;
    if !is_convex {
        return Ok(None);
    }
    Ok(peak(target, step, law.mean, direction)?.map(|(distance, at_peak)| {
        let curvature = if is_trusted { at_peak } else { slope / distance };
        let normal = plus([0.0; D], slope.recip(), &site.slope);
        Kernel {
            anchor: site.anchor,
            slope: plus([0.0; D], curvature * distance, &normal),
            curvature: normal.map(|own| plus([0.0; D], curvature * own, &normal)),
        }
    }))
}

/// How far along a ray the observation's log-density is highest, and its curvature there.
fn peak<const D: usize>(
    target: Target,
    step: usize,
    origin: Vector<f64, D>,
    direction: Vector<f64, D>,
) -> Result<Option<(f64, f64)>, Error> {
    const ZOOMS: usize = 8;
    let mut places: [f64; POINTS] = std::array::from_fn(|point| 2.0_f64.powi(point as i32 - 6));
    let mut points = Columns::new(D, POINTS);
    for zoom in 0..=ZOOMS {
        for state in 0..D {
            for (x, place) in points[state].iter_mut().zip(places) {
                *x = origin[state] + place * direction[state];
            }
        }
        let mut logs = [0.0; POINTS];
        target.weigh(step, &points, &mut logs)?;
        let best =
            (0..POINTS).fold(0, |best, point| if logs[point] > logs[best] { point } else { best });
        if best == 0 || best == POINTS - 1 {
            break;
        }
        let (low, width) = (places[best - 1], places[best + 1] - places[best - 1]);
        let bend = 2.0 * logs[best] - logs[best - 1] - logs[best + 1];
        if zoom > 0 && bend < 0.5 {
            return Ok(Some((places[best], 4.0 * bend / (width * width))));
        }
        places = std::array::from_fn(|point| low + width * point as f64 / (POINTS - 1) as f64);
    }
    Ok(None)
}
