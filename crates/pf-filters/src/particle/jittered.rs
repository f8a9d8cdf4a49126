//! The smoothly jittered filter, which learns the parameters along with the state.
//!
//! Before a step of the particle filter's loop, it resamples if the effective sample size is low,
//! and moves each unconstrained coordinate θ, whose weighted mean is θ̄ and deviation σ̂, to
//!
//! θ̄ + √(1 − h² / σ̂²) (θ − θ̄) + h ε, with h = 1.59 σ̂ ESS^(−1/3) by default.
//!
//! Reference: Flury and Shephard (2009), §3.

use super::filter::ParticleFilter;
use super::settings::{Selection, Settings};
use crate::shared_model::check_same_shape;
use crate::state_law::DIFFUSE;
use crate::{BoxedFilter, Error, Filter, Jitter, Moments, Proposal, Record};
use pf_models::{
    CloudModel, Columns, Description, Domain, Family, JointPrior, Key, Role, Row, Space,
};
use pf_num::{Archive, Persist, Weights, weighted_quantiles};
use pf_rng::Halton;

/// A particle filter in which each particle has its own parameter values.
///
/// After each resampling, the parameters and the continuous states are jittered on their
/// unconstrained scales, and the model is built again for the new values. In
/// [`moments`](Filter::moments) and [`quantiles`](Filter::quantiles), the parameters are numbered
/// after the elements of the state.
pub struct JitteredFilter<'a> {
    family: &'a dyn Family,
    space: Space<'a>,
    jitter: Jitter,
    ess_threshold: f64,
    /// The free parameters' coordinates, and the values of all the parameters.
    points: Columns,
    values: Columns,
    /// Its model is bound to those values.
    filter: ParticleFilter<'a>,
}

impl<'a> JitteredFilter<'a> {
    /// A filter whose particles are draws from the prior. Of the settings it takes the number of
    /// particles, the resampling scheme, the threshold and the spread of the noise.
    pub fn new(
        family: &'a dyn Family,
        prior: &'a JointPrior,
        proposal: Box<dyn Proposal + 'a>,
        settings: &Settings,
        jitter: Jitter,
        key: Key,
    ) -> Result<Self, Error> {
        let (description, space, count) = (family.description(), prior.space(), settings.particles);
        settings.check()?;
        crate::error::check_particles_apply(description)?;
        proposal.applies(description)?;
        let copies = matches!(settings.selection, Selection::Copies(_));
        if !(copies && settings.is_unbiased() && settings.proposals == count) {
            return Err(Error::Setting(
                "the jittered filter takes no smoothing, sort, other sampling, bias correction or number of proposals".into(),
            ));
        }
        let (mut points, mut weights) =
            (Columns::new(space.free().len(), count), Weights::equal(count));
        let halton = Halton::new(points.count(), key.named("prior"));
        for particle in 0..count {
            let (point, log_weight) = prior.draw(&space, &halton.point(particle));
            point
                .iter()
                .enumerate()
                .for_each(|(coordinate, free)| points[coordinate][particle] = *free);
            weights.logs_mut()[particle] = log_weight;
        }
        let values = constrained(&space, &points, &mut weights);
        // The jitter does all the resampling, since a look-ahead holds only until the parameters move.
        let weighing = Settings { ess_threshold: 0.0, look_ahead: false, ..settings.clone() };
        let mut filter =
            ParticleFilter::unchecked(family.bind(&values)?.into(), proposal, &weighing, key);
        (filter.weights, filter.has_own_parameters) = (weights, true);
        Ok(Self {
            family,
            space,
            jitter,
            ess_threshold: settings.ess_threshold,
            points,
            values,
            filter,
        })
    }

    /// The model at each particle's parameters, the states and the weights, once the state has started.
    #[doc(hidden)]
    pub fn particles(&self) -> Option<(&dyn CloudModel, &Columns, &[f64])> {
        let filter = &self.filter;
        filter.start.started().then(|| (filter.model(), filter.cloud(), filter.weights()))
    }

    /// A copy that goes on to the same bits. It fails if the proposal [cannot be cloned](Proposal::try_clone).
    pub fn try_clone(&self) -> Result<Self, Error> {
        Ok(Self {
            filter: self.filter.try_clone()?,
            space: self.space.clone(),
            points: self.points.clone(),
            values: self.values.clone(),
            ..*self
        })
    }

    fn resample_and_jitter(&mut self) -> Result<(), pf_resample::Error> {
        let ParticleFilter { cloud, weights, selector, .. } = &mut self.filter;
        let (stream, mut ancestors) = (&mut selector.stream, vec![0; cloud.rows()]);
        selector.resampler.resample(weights.values(), stream, &mut ancestors)?;
        let (old_cloud, old_points) = (std::mem::take(cloud), std::mem::take(&mut self.points));
        cloud.gather(&old_cloud, &ancestors);
        self.points.gather(&old_points, &ancestors);

        let mut jitter = |old: &[f64], chosen: &mut [f64]| {
            self.jitter.apply(old, weights.values(), stream, chosen)
        };
        for coordinate in 0..old_points.count() {
            jitter(&old_points[coordinate], &mut self.points[coordinate])?;
        }
        let states = self.family.description().states.iter().enumerate();
        for (state, variable) in states.filter(|(_, variable)| variable.role == Role::Continuous) {
            if variable.domain == Domain::REAL {
                jitter(&old_cloud[state], &mut cloud[state])?;
                continue;
            }
            let free = |values: &[f64]| {
                values.iter().map(|x| variable.domain.unconstrain(*x)).collect::<Vec<_>>()
            };
            let mut chosen = free(&cloud[state]);
            if jitter(&free(&old_cloud[state]), &mut chosen)? > 0.0 {
                restore(variable.domain, &chosen, &mut cloud[state]);
            }
        }
        weights.reset(ancestors.len());
        self.values = constrained(&self.space, &self.points, weights);
        Ok(())
    }

    /// Brings the model up to date with the particles' values.
    fn bind(&mut self) -> Result<(), Error> {
        self.filter.model = self.family.bind(&self.values)?.into();
        Ok(())
    }

    fn column(&self, variable: usize) -> &[f64] {
        match variable.checked_sub(self.filter.cloud.count()) {
            Some(parameter) => &self.values[parameter],
            None if self.filter.start.started() => &self.filter.cloud[variable],
            None => &[],
        }
    }
}

/// A state on or beyond its bound has no unconstrained value, and stays where it is.
fn restore(domain: Domain, free: &[f64], states: &mut [f64]) {
    for (x, free) in states.iter_mut().zip(free).filter(|(_, free)| free.is_finite()) {
        *x = domain.constrain(*free);
    }
}

/// Each particle's parameter values. One that rounding puts on a bound loses its weight.
fn constrained(space: &Space, points: &Columns, weights: &mut Weights) -> Columns {
    let (columns, strays) = space.values_of(points);
    strays.into_iter().for_each(|particle| weights.logs_mut()[particle] = f64::NEG_INFINITY);
    weights.settle().expect("no weight has been made NaN");
    columns
}

impl Filter for JitteredFilter<'_> {
    fn description(&self) -> &Description {
        self.family.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let ParticleFilter { start, cloud, weights, .. } = &mut self.filter;
        let Some(row) = start.place(self.family.description(), row) else {
            return Ok(Record::default());
        };
        let resampled = !row.is_first() && weights.ess() < self.ess_threshold * cloud.rows() as f64;
        if resampled {
            self.resample_and_jitter().map_err(|_| Error::not_finite(&row))?;
            self.bind()?;
        }
        Ok(Record { resampled, ..self.filter.step_over(&[row])? })
    }

    fn moments(&self, variable: usize) -> Moments {
        match self.column(variable) {
            [] => DIFFUSE,
            values => Moments::weighted(values, self.filter.weights()),
        }
    }

    fn quantiles(&self, variable: usize, probabilities: &[f64]) -> Vec<f64> {
        weighted_quantiles(self.column(variable), self.filter.weights(), probabilities)
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        let ParticleFilter { start, cloud, weights, noise, selector, proposal, .. } =
            &mut self.filter;
        let count = cloud.rows();
        let parts: [&mut dyn Persist; 7] = [
            &mut self.points,
            &mut self.values,
            start,
            cloud,
            weights,
            noise,
            &mut selector.stream,
        ];
        parts.into_iter().for_each(|part| part.persist(archive));
        proposal.persist(archive);
        let rows = [self.points.rows(), self.values.rows(), cloud.rows(), weights.logs().len()];
        !archive.is_reading() || rows == [count; 4] && self.bind().is_ok()
    }

    fn clone_boxed<'m>(&self) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        Ok(Box::new(self.try_clone()?))
    }

    /// Every particle keeps its state and its weight, and takes these values, which leaves no spread
    /// to learn from. A free parameter on its bound is moved inside.
    fn with_parameters<'m>(
        &self,
        family: &'m dyn Family,
        values: &[f64],
    ) -> Result<BoxedFilter<'m>, Error>
    where
        Self: 'm,
    {
        let description = family.description();
        check_same_shape(self.description(), description)?;
        if description.parameters.len() != self.values.count() {
            return Err(Error::Setting("the new model must have the same parameters".into()));
        }
        description.check_values(values)?;
        self.filter.proposal.applies(description)?;
        let fixed: Vec<(&str, f64)> = (0..values.len())
            .filter(|position| !self.space.free().contains(position))
            .map(|position| (&*description.parameters[position].name, values[position]))
            .collect();
        let mut copy: JitteredFilter<'m> = self.try_clone()?;
        (copy.family, copy.space) = (family, Space::new(description, &fixed)?);
        for (coordinate, free) in copy.space.point(values).into_iter().enumerate() {
            copy.points[coordinate].fill(free);
        }
        copy.values = constrained(&copy.space, &copy.points, &mut copy.filter.weights);
        copy.bind()?;
        Ok(Box::new(copy))
    }

    fn reseed(&mut self, key: Key) -> Result<(), Error> {
        self.filter.reseed(key)
    }
}
