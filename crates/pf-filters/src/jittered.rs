//! The smoothly jittered filter, which learns the parameters along with the state (Flury and
//! Shephard 2009).

use crate::filter::DIFFUSE;
use crate::start::{Onset, check_no_gap, is_weighed};
use crate::{
    Bootstrap, Error, Filter, Jitter, Moments, Proposal, Record, Selection, Settings, Stage,
};
use pf_models::{
    CloudModel, Columns, Description, Domain, Family, JointPrior, Key, Role, Row, Space,
};
use pf_num::{Persist, Tape, Weights, weighted_quantiles};
use pf_resample::Resampler;
use pf_rng::{Halton, Normals, Stream};

/// A particle filter in which each particle has its own parameter values.
///
/// After each resampling, the parameters and the continuous states are jittered on their
/// unconstrained scales, and the model is built again for the new values. In
/// [`moments`](Filter::moments) and [`quantiles`](Filter::quantiles), the parameters are numbered
/// after the elements of the state.
pub struct JitteredFilter<'a> {
    family: &'a dyn Family,
    space: Space<'a>,
    proposal: Box<dyn Proposal + 'a>,
    jitter: Jitter,
    ess_threshold: f64,
    /// The free parameters' coordinates, the values of all the parameters, and the model at those.
    points: Columns,
    values: Columns,
    model: Box<dyn CloudModel + 'a>,
    onset: Onset,
    cloud: Columns,
    weights: Weights,
    notes: Columns,
    noise: Normals,
    stream: Stream,
    resampler: Resampler,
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
        proposal.applies(description)?;
        let (Selection::Copies(scheme), true) =
            (settings.selection, settings.is_unbiased() && settings.proposals == count)
        else {
            return Err(Error::Setting(
                "the jittered filter takes no smoothing, sort, other sampling, bias correction or number of proposals".into(),
            ));
        };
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
        Ok(Self {
            model: family.bind(&values)?,
            cloud: Columns::new(description.states.len(), count),
            noise: Normals::new(key.named("noise").stream(), settings.spread),
            stream: key.named("resample").stream(),
            resampler: Resampler::new(scheme),
            ess_threshold: settings.ess_threshold,
            onset: Onset::default(),
            notes: Columns::default(),
            family,
            space,
            proposal,
            jitter,
            points,
            values,
            weights,
        })
    }

    /// The model at each particle's parameters, the states and the weights, once the state has started.
    #[doc(hidden)]
    pub fn particles(&self) -> Option<(&dyn CloudModel, &Columns, &[f64])> {
        self.onset
            .started()
            .then(|| (&*self.model as &dyn CloudModel, &self.cloud, self.weights.values()))
    }

    fn renew(&mut self) -> Result<(), pf_resample::Error> {
        let (weights, mut ancestors) = (self.weights.values(), vec![0; self.cloud.rows()]);
        self.resampler.resample(weights, &mut self.stream, &mut ancestors)?;
        let (cloud, points) = (std::mem::take(&mut self.cloud), std::mem::take(&mut self.points));
        self.cloud.gather(&cloud, &ancestors);
        self.points.gather(&points, &ancestors);
        for coordinate in 0..points.count() {
            self.jitter.apply(
                &points[coordinate],
                weights,
                &mut self.stream,
                &mut self.points[coordinate],
            )?;
        }
        let states = self.family.description().states.iter().enumerate();
        for (state, variable) in states.filter(|(_, variable)| variable.role == Role::Continuous) {
            if variable.domain == Domain::REAL {
                self.jitter.apply(
                    &cloud[state],
                    weights,
                    &mut self.stream,
                    &mut self.cloud[state],
                )?;
                continue;
            }
            let free = |values: &[f64]| {
                values.iter().map(|x| variable.domain.unconstrain(*x)).collect::<Vec<_>>()
            };
            let mut chosen = free(&self.cloud[state]);
            if self.jitter.apply(&free(&cloud[state]), weights, &mut self.stream, &mut chosen)?
                > 0.0
            {
                restore(variable.domain, &chosen, &mut self.cloud[state]);
            }
        }
        self.weights.reset(ancestors.len());
        self.values = constrained(&self.space, &self.points, &mut self.weights);
        Ok(())
    }

    fn column(&self, variable: usize) -> &[f64] {
        match variable.checked_sub(self.cloud.count()) {
            Some(parameter) => &self.values[parameter],
            None if self.onset.started() => &self.cloud[variable],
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
        let (description, count) = (self.family.description(), self.cloud.rows() as f64);
        let Some(row) = self.onset.place(description, row) else { return Ok(Record::default()) };
        let resampled = !row.is_first() && self.weights.ess() < self.ess_threshold * count;
        if resampled {
            self.renew().map_err(|_| Error::not_finite(&row))?;
            self.model = self.family.bind(&self.values)?;
        }

        let stage = Stage { model: &*self.model, rows: &[row] };
        let proposal: &mut dyn Proposal =
            if is_weighed(description, &row) { &mut *self.proposal } else { &mut Bootstrap };
        if proposal.needs_stated_form() {
            check_no_gap(description, &row)?;
        }
        if proposal.look_ahead(stage, &self.cloud, &mut self.notes)? {
            self.weights.add_logs(self.notes.padded(0));
        }
        proposal.propose(
            stage,
            &self.notes,
            &mut self.cloud,
            &mut self.noise,
            self.weights.logs_mut(),
        )?;
        let loglik = self.weights.settle().map_err(|_| Error::not_finite(&row))?;
        let ess = self.weights.ess();
        Ok(Record { loglik, ess: Some(ess), resampled, collapsed: 9.0 * ess * ess < count })
    }

    fn moments(&self, variable: usize) -> Moments {
        match self.column(variable) {
            [] => DIFFUSE,
            values => Moments::weighted(values, self.weights.values()),
        }
    }

    fn quantiles(&self, variable: usize, probabilities: &[f64]) -> Vec<f64> {
        weighted_quantiles(self.column(variable), self.weights.values(), probabilities)
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        let count = self.cloud.rows();
        let parts: [&mut dyn Persist; 7] = [
            &mut self.points,
            &mut self.values,
            &mut self.onset,
            &mut self.cloud,
            &mut self.weights,
            &mut self.noise,
            &mut self.stream,
        ];
        parts.into_iter().for_each(|part| part.persist(tape));
        self.proposal.persist(tape);
        let rows =
            [self.points.rows(), self.values.rows(), self.cloud.rows(), self.weights.logs().len()];
        !tape.is_playing()
            || rows == [count; 4]
                && self.family.bind(&self.values).map(|model| self.model = model).is_ok()
    }
}
