//! Where a search by EIS gets its importance densities.
//!
//! A warm start, from the density at a nearby point, is several times cheaper than a fresh fit, and is
//! smooth in the parameters. But it assumes that the state stays where it was. Where that fails,
//! the likelihood comes out too low, and the surface shows a peak that is not there.
//!
//! A search with gradients needs no smooth heights, so its densities iterate until they converge.

use super::surface::{Point, Surface};
use crate::core::error::unless_numerical;
use crate::core::importance::DensitySource;
use crate::core::pilot::Pilot;
use crate::{Error, Estimator, Method};
use pf_eis::Iterations;

/// A fixed number of further iterations smooths the jumps that a varying number leaves.
const COLD_START: DensitySource = DensitySource::Fresh { polish: 4 };

impl Surface<'_> {
    /// Whether its densities are warm-started from one point's.
    pub fn is_warm_started(&self) -> bool {
        self.estimator.importance().is_some_and(|own| matches!(own.source, DensitySource::Warm(..)))
    }

    /// Takes this estimator. Under EIS each density starts from the pilot's, and makes so many iterations.
    pub fn warm_start_from(&mut self, mut estimator: Estimator, pilot: &Pilot, iterations: usize) {
        let iterations = match estimator.has_gradient() {
            true => Iterations::UntilConverged,
            false => Iterations::Frozen(iterations),
        };
        if let Some(importance) = estimator.importance_mut() {
            let warm = DensitySource::Warm(pilot.density.clone(), iterations);
            importance.source = if self.may_warm_start { warm } else { COLD_START };
        }
        self.set_estimator(estimator);
    }

    /// From now on, starts the fits of any sites from this point's.
    pub fn move_sites(&mut self, point: &Point) -> Result<(), Error> {
        let values = self.space.values(point.as_slice());
        if self.estimator.has_sites() && self.contains(point) {
            unless_numerical(self.problem.fit_sites(&mut self.estimator, &values))?;
        }
        Ok(())
    }

    /// From now on, warm-starts the densities from this point's.
    pub fn move_warm_start(&mut self, point: &Point) -> Result<(), Error> {
        if self.estimator.has_sites() {
            return self.move_sites(point);
        }
        let is_laplace = self.estimator.method() == Method::Laplace;
        if !(self.is_warm_started() || is_laplace) || !self.contains(point) {
            return Ok(());
        }
        let model = self.problem.family.at(&self.space.values(point.as_slice()))?;
        if is_laplace {
            // Where it fails, so does the height, and that says why.
            if let Ok(mode) = self.estimator.laplace(&*model, self.problem.series) {
                self.estimator.nearby_mode = Some(mode.into());
            }
            return Ok(());
        }
        let importance = self.estimator.importance_mut().expect("it is carried");
        let fitted =
            unless_numerical(importance.fitter.fit(&*model, self.problem.series, self.key))?;
        if let (Some(fitted), DensitySource::Warm(density, _)) = (fitted, &mut importance.source) {
            *density = fitted.into();
        }
        Ok(())
    }

    /// The same surface, with every density fitted from nothing.
    pub fn cold_started(&self) -> Self {
        let mut surface = Self { may_warm_start: false, ..self.clone() };
        surface.estimator.importance_mut().into_iter().for_each(|own| own.source = COLD_START);
        surface
    }

    /// The same surface, with every density iterated until it converges. It holds anywhere, but is
    /// not smooth enough for differences.
    pub fn converged(&self) -> Self {
        let mut surface = self.clone();
        match surface.estimator.importance_mut().map(|own| &mut own.source) {
            Some(DensitySource::Warm(_, iterations)) => *iterations = Iterations::UntilConverged,
            Some(DensitySource::Fresh { polish }) => *polish = 0,
            _ => {}
        }
        surface
    }
}
