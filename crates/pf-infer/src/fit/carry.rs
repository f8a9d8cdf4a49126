//! Where a search by EIS gets its importance densities.
//!
//! Carrying one over from a nearby point is several times cheaper than fitting it afresh, and is
//! smooth in the parameters. But it assumes that the state stays where it was. Where that fails,
//! the likelihood comes out too low, and the surface shows a peak that is not there.

use super::surface::{Point, Surface};
use crate::core::importance::Source;
use crate::core::pilot::Pilot;
use crate::{Error, Estimator};
use pf_eis::Iterations;

/// The further iterations wipe out the trace of the varying number before them.
const AFRESH: Source = Source::Fresh { polish: 4 };

impl Surface<'_> {
    /// Whether its densities are carried over from one point.
    pub fn is_carried(&self) -> bool {
        self.estimator.importance().is_some_and(|own| matches!(own.source, Source::Warm(..)))
    }

    /// Takes this estimator. Under EIS each density starts from the pilot's, and makes so many iterations.
    pub fn anchor(&mut self, mut estimator: Estimator, pilot: &Pilot, iterations: usize) {
        if let Some(importance) = estimator.importance_mut() {
            let carried = Source::Warm(pilot.density.clone(), Iterations::Frozen(iterations));
            importance.source = if self.may_carry { carried } else { AFRESH };
        }
        self.set_estimator(estimator);
    }

    /// From now on, carries the densities over from this point.
    pub fn move_anchor(&mut self, point: &Point) -> Result<(), Error> {
        if !self.is_carried() || !self.contains(point) {
            return Ok(());
        }
        let model = self.problem.family.at(&self.space.values(point.as_slice()))?;
        let importance = self.estimator.importance_mut().expect("it is carried");
        match importance.fitter.fit(&*model, self.problem.series, self.key).map_err(Error::from) {
            Ok(fitted) => {
                if let Source::Warm(density, _) = &mut importance.source {
                    *density = fitted.into();
                }
                Ok(())
            }
            Err(error) if error.is_numerical() => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// The same surface, with every density fitted from nothing.
    pub fn afresh(&self) -> Self {
        let mut surface = Self { may_carry: false, ..self.clone() };
        surface.estimator.importance_mut().into_iter().for_each(|own| own.source = AFRESH);
        surface
    }

    /// The same surface, with every density iterated until it converges. It holds anywhere, but is
    /// not smooth enough for differences.
    pub fn converged(&self) -> Self {
        let mut surface = self.clone();
        match surface.estimator.importance_mut().map(|own| &mut own.source) {
            Some(Source::Warm(_, iterations)) => *iterations = Iterations::UntilConverged,
            Some(Source::Fresh { polish }) => *polish = 0,
            _ => {}
        }
        surface
    }
}
