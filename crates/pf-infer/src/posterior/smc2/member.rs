//! One parameter value, with its filter.

use crate::core::error::unless_numerical;
use crate::{Error, Estimator, Problem};
use pf_filters::BoxedFilter;
use pf_models::{JointPrior, Key, Row, Space};

pub(crate) struct Member<'a> {
    /// Its unconstrained coordinates.
    pub point: Vec<f64>,
    /// The log-likelihood of all the rows that it has taken, and that of the last.
    pub loglik: f64,
    pub last: f64,
    /// `None` where the model fails, or rules the data out.
    pub filter: Option<BoxedFilter<'a>>,
}

impl<'a> Member<'a> {
    pub fn take(&mut self, row: &Row) -> Result<(), Error> {
        let Some(filter) = &mut self.filter else { return Ok(()) };
        let record = unless_numerical(filter.step(row).map_err(Error::from))?;
        self.last =
            record.map(|own| own.loglik).filter(|own| own.is_finite()).unwrap_or(f64::NEG_INFINITY);
        self.loglik += self.last;
        self.filter.take_if(|_| self.last == f64::NEG_INFINITY);
        Ok(())
    }

    /// The log-likelihood, in which the last row counts by this power.
    pub fn tempered(&self, power: f64) -> f64 {
        if self.filter.is_some() {
            self.loglik - (1.0 - power) * self.last
        } else {
            f64::NEG_INFINITY
        }
    }

    /// A copy that goes on with random numbers of its own.
    pub fn offspring(&self, key: Key) -> Result<Self, Error> {
        let mut filter = self.filter.as_ref().map(|own| own.clone_boxed()).transpose()?;
        filter.iter_mut().try_for_each(|own| own.reseed(key))?;
        Ok(Self { point: self.point.clone(), filter, ..*self })
    }
}

/// What new members are made from.
pub(super) struct Nursery<'a> {
    pub problem: &'a Problem<'a>,
    pub prior: &'a JointPrior,
    pub space: Space<'a>,
    pub estimator: Estimator,
}

impl<'a> Nursery<'a> {
    pub fn with_particles(&self, particles: usize) -> Estimator {
        let mut estimator = self.estimator.clone();
        if self.may_add_particles() {
            estimator.set_particles(particles);
        }
        estimator
    }

    pub fn may_add_particles(&self) -> bool {
        let options = &self.problem.options;
        self.estimator.particles().is_some()
            && options.particles.is_none()
            && options.proposals.is_none()
    }

    /// A member whose filter has taken the first so many rows.
    pub fn member(
        &self,
        point: Vec<f64>,
        particles: usize,
        rows: usize,
        key: Key,
    ) -> Result<Member<'a>, Error> {
        let is_possible = self.prior.log_density(&self.space, &point).is_finite();
        let model =
            is_possible.then(|| self.problem.family.at(&self.space.values(&point)).ok()).flatten();
        let filter = model.map(|model| {
            unless_numerical(self.with_particles(particles).owning_filter(model, key))
        });
        let filter = filter.transpose()?.flatten();
        let loglik = if filter.is_some() { 0.0 } else { f64::NEG_INFINITY };
        let mut member = Member { point, loglik, last: loglik, filter };
        self.problem.series.rows().take(rows).try_for_each(|row| member.take(&row))?;
        Ok(member)
    }
}
