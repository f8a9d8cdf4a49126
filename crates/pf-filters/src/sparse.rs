//! The Kalman filter and smoother for a state that is large or diffuse, or is observed without noise.

use crate::smoothing::{Event, Listener};
use crate::start::check_no_gap;
use crate::state_law::DIFFUSE;
use crate::state_law::NormalLaw;
use crate::{Atoms, Error, Filter, Moments, Record, Run, Score};
use pf_kalman::sparse::{self, Combination, Laws, root};
use pf_kalman::{DMatrix, DVector};
use pf_models::linear_system::{linear_state, system};
use pf_models::structured::LinearState;
use pf_models::{CloudModel, Columns, Description, Key, Row, Series};
use pf_num::{Archive, Persist};

/// The exact filter for a linear Gaussian model with sparse equations.
#[derive(Clone)]
pub struct SparseFilter<'a> {
    model: &'a dyn CloudModel,
    linear: &'a dyn LinearState,
    filter: sparse::Filter,
    /// The coefficients of the last row.
    values: Vec<f64>,
}

impl<'a> SparseFilter<'a> {
    /// Whether the filter applies to a model.
    pub fn applies(description: &Description) -> bool {
        description.form.signals.is_some_and(|own| own.are_normal)
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        let (linear, description) = (linear_state(model)?, model.description());
        let blank = Series::missing(1, description.abilities.columns);
        let blank = blank.with_regressors(&vec![[0.0]; description.regressors.len()])?;
        let coefficients = linear.coefficients(&blank, 0..0);
        let filter = sparse::Filter::new(&linear.origin(&coefficients, &blank.row(0))?);
        Ok(Self { model, linear, filter, values: coefficients.fixed })
    }

    fn predict(&mut self, row: &Row) -> Result<(), Error> {
        check_no_gap(self.model.description(), row)?;
        let index = row.index();
        self.linear.coefficients(row.series(), index..index + 1).load(index, &mut self.values);
        self.filter.predict(self.linear.layout().transition(index), &self.values);
        Ok(())
    }

    fn law(&self, combination: &Combination) -> Moments {
        self.filter.law(combination, &self.values).unwrap_or(DIFFUSE)
    }
}

impl Filter for SparseFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        self.predict(row)?;
        let (layout, form, mut loglik) =
            (self.linear.layout(), &self.model.description().form, 0.0);
        for column in (0..layout.signals.len()).filter(|column| form.counts(row, *column)) {
            let seen = (row.values()[column], self.values[layout.noise[column]].powi(2));
            let term =
                self.filter.observe(&layout.signals[column], &self.values, seen, row.index());
            loglik += term.map_err(|failure| self.linear.explain(failure, row.series()))?;
        }
        Ok(Record::exact(loglik))
    }

    fn moments(&self, state: usize) -> Moments {
        self.law(&Combination::of_state(state))
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        NormalLaw::quantiles(self.moments(state), probabilities)
    }

    fn marginals(&self) -> Option<NormalLaw> {
        let views = self.linear.views();
        let derived =
            views.derived.iter().map(|own| own.as_ref().map(|own| self.law(own))).collect();
        let size = self.description().states.len();
        let joint = self.filter.joint(&views.joint).map(|own| within(size, &views.joint, own));
        Some(NormalLaw { states: Vec::new(), derived, joint })
    }

    fn diffuse_states(&self) -> Vec<usize> {
        self.filter.diffuse_states()
    }

    fn draws(&self, count: usize, key: Key) -> Option<Atoms> {
        let (state, mut stream) = (self.filter.state(), key.stream());
        let (mean, root) = state.mean_and_root();
        let mut normals = DMatrix::zeros(count, root.ncols());
        stream.fill_normal(normals.as_mut_slice());
        let (shifts, mut states) = (normals * root.transpose(), Columns::new(mean.len(), count));
        for (state, shifts) in shifts.column_iter().enumerate() {
            states[state].iter_mut().zip(&shifts).for_each(|(x, shift)| *x = mean[state] + shift);
        }
        Some(Atoms { states, weights: vec![1.0; count] })
    }

    fn normal_prediction(&self, next: &Row) -> Result<Option<Vec<Moments>>, Error> {
        let mut ahead = self.clone();
        ahead.predict(next)?;
        let law = |(mean, noise): &(Combination, usize)| {
            let Moments { mean, variance } = ahead.law(mean);
            Moments { mean, variance: variance + ahead.values[*noise] }
        };
        Ok(Some(self.linear.views().predictions.iter().map(law).collect()))
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.filter.persist(archive);
        true
    }

    fn reseed(&mut self, _: Key) -> Result<(), Error> {
        Ok(())
    }
}

/// The mean and a root of the variance of a whole state, in which only the `chosen` elements matter.
fn within(
    size: usize,
    chosen: &[usize],
    (mean, variance): (DVector<f64>, DMatrix<f64>),
) -> (DVector<f64>, DMatrix<f64>) {
    let (mut whole, own) =
        ((DVector::zeros(size), DMatrix::zeros(size, chosen.len())), root(&variance));
    for (place, state) in chosen.iter().enumerate() {
        whole.0[*state] = mean[place];
        whole.1.set_row(*state, &own.row(place));
    }
    whole
}

/// A whole series' likelihood: the run, each row's term, and how many diffuse states it leaves unsettled.
pub fn sparse_likelihood(
    model: &dyn CloudModel,
    series: &Series,
) -> Result<(Run, Vec<f64>, usize), Error> {
    if series.is_empty() {
        return Ok(Default::default());
    }
    let found = system(model, series, 0..series.len(), None)?.likelihood();
    let linear = linear_state(model)?;
    let found = found.map_err(|failure| linear.explain(failure, series))?;
    Ok((Run::of_terms(&found.terms), found.terms, found.unsettled))
}

pub(crate) fn score(model: &dyn CloudModel, series: &Series) -> Result<Option<Score>, Error> {
    let linear = linear_state(model)?;
    let found = system(model, series, 0..series.len(), None)?.derivatives();
    Ok(found.map_err(|failure| linear.explain(failure, series))?.and_then(
        |(loglik, derivatives)| {
            let parameters = model.description().parameters.len();
            Score::new(loglik, linear.slopes(series).gradient(&derivatives, parameters))
        },
    ))
}

/// The Kalman smoother.
pub fn smooth_sparse(
    model: &dyn CloudModel,
    series: &Series,
    listener: Listener,
) -> Result<Run, Error> {
    let (run, ..) = sparse_likelihood(model, series)?;
    if series.is_empty() || run.impossible.is_some() {
        return Ok(run);
    }
    let (linear, description) = (linear_state(model)?, model.description());
    let (system, views) = (system(model, series, 0..series.len(), None)?, linear.views());
    let explained = |laws: Result<Laws, _>| laws.map_err(|failure| linear.explain(failure, series));
    let states: Vec<Combination> = description.reported().map(Combination::of_state).collect();
    let wanted: Vec<&Combination> = states.iter().chain(views.derived.iter().flatten()).collect();
    let laws = explained(system.smooth(&wanted))?;
    let joint: Vec<Combination> = views.joint.iter().copied().map(Combination::of_state).collect();
    let (size, all) = (joint.len(), description.states.len());
    let joint = if size == 0 {
        Laws::default()
    } else {
        explained(system.smooth_jointly(&joint.iter().collect::<Vec<_>>()))?
    };

    for index in 0..series.len() {
        let mut each = (index * wanted.len()..).map(|own| match laws.means[own] {
            mean if mean.is_nan() => DIFFUSE,
            mean => Moments { mean, variance: laws.variances[own].max(0.0) },
        });
        let mut states = vec![DIFFUSE; all];
        description.reported().zip(&mut each).for_each(|(state, own)| states[state] = own);
        let derived =
            views.derived.iter().map(|own| own.as_ref().and_then(|_| each.next())).collect();
        let mean = DVector::from_column_slice(&joint.means[index * size..][..size]);
        let variance = DMatrix::from_column_slice(
            size,
            size,
            &joint.variances[index * size * size..][..size * size],
        );
        let joint = (!mean.sum().is_nan()).then(|| within(all, &views.joint, (mean, variance)));
        if listener(Event::Row(index, &NormalLaw { states, derived, joint })).is_break() {
            break;
        }
    }
    Ok(run)
}
