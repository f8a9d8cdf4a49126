//! Where a search by EIS gets its importance densities.
//!
//! Carrying one over from a nearby point is several times cheaper than fitting it afresh, and is
//! smooth in the parameters. But it assumes that the state stays where it was. Where that fails,
//! the likelihood comes out too low, and the surface shows a peak that is not there.

use super::frame::Frame;
use super::surface::{Point, Surface};
use crate::importance::{Pilot, Source};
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

    /// Whether a few standard errors in a regressor's coefficient throw the carried density far off,
    /// as they do if the state must shift to make up for a regressor that is not centred.
    pub fn loses_the_state(&self, frame: &Frame) -> Result<bool, Error> {
        /// In the log-likelihood.
        const FAR_OFF: f64 = 1.0;
        let has_inputs =
            self.problem.series.regressor_count() > 0 || self.problem.description().reads_time;
        if !self.is_carried() || !has_inputs {
            return Ok(false);
        }
        let unbounded = (0..frame.origin.len()).filter(|c| !self.space.is_bounded(*c));
        let ends: Vec<Point> = unbounded
            .filter_map(|coordinate| {
                let loadings = frame.axes.row(coordinate).transpose().try_normalize(0.0)?;
                let mut end = frame.at(&(loadings * 3.0));
                let bounded = (0..end.len()).filter(|c| self.space.is_bounded(*c));
                bounded.for_each(|c| end[c] = frame.origin[c]);
                Some(end)
            })
            .collect();
        let (carried, converged) = (self.heights(&ends)?, self.converged().heights(&ends)?);
        Ok(carried.iter().zip(converged).any(|(carried, own)| (carried - own).abs() > FAR_OFF))
    }
}
