//! The Rao–Blackwellised filter, for a model in which some states are linear and Gaussian given the others.
//!
//! Only the others are drawn. Each particle carries the Kalman filter of the linear states, whose
//! prediction gives its weight.
//!
//! Reference: Chen and Liu (2000).

use crate::error::require;
use crate::state_law::DIFFUSE;
use crate::{Atoms, Error, Filter, Moments, Record};
use pf_kalman::DMatrix;
use pf_kalman::sparse::root;
use pf_models::structured::LinearPart;
use pf_models::{CloudModel, Columns, Description, Key, Row};
use pf_num::{Archive, weighted_quantiles};

/// A particle filter of the marginal model, seen as a filter of the whole state.
pub struct MarginalFilter<'a> {
    model: &'a dyn CloudModel,
    part: &'a dyn LinearPart,
    /// Any particle filter of the marginal model.
    inner: Box<dyn Filter + 'a>,
    /// If the states are wanted: the last particles, and what the marginal model derives from them.
    last: Option<(Atoms, Columns)>,
    gives_states: bool,
    key: Key,
    /// The particles, each with a draw of the linear states.
    whole: std::cell::OnceCell<Atoms>,
    index: usize,
}

pub(crate) fn linear_part(model: &dyn CloudModel) -> Result<&dyn LinearPart, Error> {
    let stated = model.statements().and_then(|stated| stated.linear_part);
    Ok(stated.ok_or(pf_models::Error::NotStated("that some states are linear given the others"))?)
}

impl<'a> MarginalFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(
            description.form.linear_states > 0,
            "it needs a model file in which some states are linear and normal given the others, and are seen with normal noise",
        )
    }

    /// `inner` makes the filter of the marginal model. Unless it `gives_states`, this gives only the likelihood.
    pub fn new(
        model: &'a dyn CloudModel,
        inner: impl FnOnce(&'a dyn CloudModel) -> Result<Box<dyn Filter + 'a>, Error>,
        gives_states: bool,
        key: Key,
    ) -> Result<Self, Error> {
        let part = linear_part(model)?;
        let (inner, key) = (inner(model.marginal()?)?, key.named("linear states"));
        Ok(Self {
            model,
            part,
            inner,
            last: None,
            gives_states,
            key,
            whole: Default::default(),
            index: 0,
        })
    }

    /// Its place among the linear states, or else among the others.
    fn place(&self, state: usize) -> Result<usize, usize> {
        self.part.linear_states().binary_search(&state).map_err(|before| state - before)
    }

    fn whole(&self) -> Option<&Atoms> {
        let (Atoms { states: others, weights }, moments) = self.last.as_ref()?;
        Some(self.whole.get_or_init(|| {
            let (linear, count) = (self.part.linear_states(), self.description().states.len());
            let (size, mut states) = (linear.len(), Columns::new(count, weights.len()));
            for (state, own) in
                (0..count).filter_map(|state| Some((state, self.place(state).err()?)))
            {
                states[state].copy_from_slice(&others[own]);
            }
            let mut normals = vec![0.0; size * weights.len()];
            self.key.numbered(self.index as u64).stream().fill_normal(&mut normals);
            for (particle, normals) in normals.chunks(size).enumerate() {
                let entry = |i: usize, j: usize| {
                    moments[size + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)][particle]
                };
                let root = root(&DMatrix::from_fn(size, size, entry));
                for (own, state) in linear.iter().enumerate() {
                    let shift: f64 = root.row(own).iter().zip(normals).map(|(a, b)| a * b).sum();
                    states[*state][particle] = moments[own][particle] + shift;
                }
            }
            Atoms { states, weights: weights.clone() }
        }))
    }
}

impl Filter for MarginalFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let record = self.inner.step(row)?;
        (self.last, self.whole, self.index) = (None, Default::default(), row.index());
        if let Some(atoms) = self.gives_states.then(|| self.inner.atoms()).flatten() {
            let mut moments = Columns::default();
            self.model.marginal()?.as_derived()?.evaluate(row, &atoms.states, &mut moments)?;
            self.last = Some((atoms, moments));
        }
        Ok(record)
    }

    fn moments(&self, state: usize) -> Moments {
        match (self.place(state), &self.last) {
            (Err(own), _) => self.inner.moments(own),
            (Ok(own), Some((Atoms { weights, .. }, moments)))
                if !self.diffuse_states().contains(&state) =>
            {
                let variance = self.part.linear_states().len() + own * (own + 3) / 2;
                let [means, variances] =
                    [own, variance].map(|own| Moments::weighted(&moments[own], weights));
                Moments { mean: means.mean, variance: means.variance + variances.mean.max(0.0) }
            }
            _ => DIFFUSE,
        }
    }

    fn quantiles(&self, state: usize, probabilities: &[f64]) -> Vec<f64> {
        match self.whole().filter(|_| !self.diffuse_states().contains(&state)) {
            Some(Atoms { states, weights }) => {
                weighted_quantiles(&states[state], weights, probabilities)
            }
            None => vec![f64::NAN; probabilities.len()],
        }
    }

    fn atoms(&self) -> Option<Atoms> {
        self.whole().cloned()
    }

    fn diffuse_states(&self) -> Vec<usize> {
        let Some((_, moments)) = &self.last else { return Vec::new() };
        let flags = moments.count() - self.part.linear_states().len();
        let states = (flags..).zip(self.part.linear_states());
        states.filter(|(flag, _)| moments[*flag].contains(&1.0)).map(|(_, state)| *state).collect()
    }

    fn persist(&mut self, archive: &mut Archive) -> bool {
        self.inner.persist(archive)
    }

    fn reseed(&mut self, key: Key) -> Result<(), Error> {
        self.key = key.named("linear states");
        self.inner.reseed(key)
    }
}
