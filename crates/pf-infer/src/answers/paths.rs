//! The laws of the states and the parameters, summarised row by row.

use super::derived::{self, NormalState};
use crate::{Error, QUANTILES};
use pf_filters::{Atoms, Filter, NormalLaw, Record, Run, StateLaw};
use pf_models::{CloudModel, Columns, Description, Row};
use pf_num::{Archive, Moments, Persist, persist_fields, weighted_quantiles};

/// The law of one element of the state, or of a parameter, at each row.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StatePath {
    /// Its name.
    pub name: String,
    /// Its mean.
    pub mean: Vec<f64>,
    /// Its standard deviation.
    pub sd: Vec<f64>,
    /// A path for each of the [`QUANTILES`].
    pub quantiles: [Vec<f64>; 3],
}

/// The law of one variable at one row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub moments: Moments,
    pub quantiles: [f64; 3],
}

impl Summary {
    pub fn of(filter: &dyn Filter, variable: usize) -> Self {
        Self::from(&filter.summary(variable, &QUANTILES))
    }

    pub fn weighted(values: &[f64], weights: &[f64]) -> Self {
        Self::from(&(
            Moments::weighted(values, weights),
            weighted_quantiles(values, weights, &QUANTILES),
        ))
    }

    /// Of each derived quantity, from its column of values if they are defined.
    pub fn of_derived(
        description: &Description,
        values: Option<Columns>,
        weights: &[f64],
    ) -> Vec<Self> {
        let summary = |which: usize| match &values {
            Some(values) if derived::are_known(&values[which]) => {
                Self::weighted(&values[which], weights)
            }
            _ => Self::from(&derived::unknown(&QUANTILES)),
        };
        (0..description.derived.len()).map(summary).collect()
    }

    /// The moments of an equal mixture of independent estimates of one law, and their mean quantiles.
    pub fn pooled(parts: &[Self]) -> Self {
        let quantile = |which: usize| {
            parts.iter().map(|part| part.quantiles[which]).sum::<f64>() / parts.len() as f64
        };
        Self {
            moments: Moments::of_mixture(
                &parts.iter().map(|part| part.moments).collect::<Vec<_>>(),
            ),
            quantiles: [0, 1, 2].map(quantile),
        }
    }
}

impl From<&(Moments, Vec<f64>)> for Summary {
    fn from((moments, quantiles): &(Moments, Vec<f64>)) -> Self {
        Self {
            moments: *moments,
            quantiles: quantiles[..].try_into().expect("there is one for each of the quantiles"),
        }
    }
}

/// Whether it is a process whose observations cannot be drawn. Its states are still worth an answer.
pub(crate) fn lacks_law(description: &Description) -> bool {
    description.form.process.is_some() && description.abilities.observation_noise.is_none()
}

/// The moments and the quantiles of each reported state, and then of each derived quantity.
pub(crate) fn summarize(
    model: &dyn CloudModel,
    row: &Row,
    law: &dyn StateLaw,
    probabilities: &[f64],
) -> Result<Vec<(Moments, Vec<f64>)>, Error> {
    let description = model.description();
    let mut summaries: Vec<_> =
        description.reported().map(|state| law.summary(state, probabilities)).collect();
    let is_wanted = !description.derived.is_empty();
    if let Some(NormalLaw { derived, joint, .. }) = is_wanted.then(|| law.marginals()).flatten() {
        let state = joint.map(|(mean, root)| NormalState { model, mean, root });
        for (which, moments) in derived.into_iter().enumerate() {
            summaries.push(match (moments, &state) {
                (Some(moments), _) => (moments, NormalLaw::quantiles(moments, probabilities)),
                (None, Some(state)) => derived::of_one(&[state], row, which, probabilities)?,
                (None, None) => derived::unknown(probabilities),
            });
        }
        return Ok(summaries);
    }
    if let Some(normal) = law.normal().filter(|_| is_wanted) {
        let state = NormalState { model, mean: normal.mean().clone(), root: normal.root() };
        summaries.extend(derived::of_normals(&[&state], row, probabilities)?);
        return Ok(summaries);
    }
    let Some(atoms) = is_wanted.then(|| law.atoms()).flatten() else {
        summaries.extend(description.derived.iter().map(|_| derived::unknown(probabilities)));
        return Ok(summaries);
    };
    let (diffuse, mut probe) = (law.diffuse_states(), Columns::default());
    if !diffuse.is_empty() {
        model.as_derived()?.evaluate(row, &atoms.with_and_without(&diffuse), &mut probe)?;
    }
    let (mut derived, mut mapped) =
        (Atoms { states: Columns::default(), weights: atoms.weights }, Columns::default());
    model.as_derived()?.evaluate(row, &atoms.states, &mut derived.states)?;
    for which in 0..description.derived.len() {
        let is_diffuse = !diffuse.is_empty() && probe[which][0] != probe[which][1];
        if is_diffuse || !derived::are_known(&derived.states[which]) {
            summaries.push(derived::unknown(probabilities));
            continue;
        }
        let (moments, mut quantiles) = derived.summary(which, probabilities);
        // The grid's nodes are in order, and its own quantiles are finer than they are.
        if atoms.states.count() == 1
            && atoms.states[0].is_sorted()
            && derived.states[which].is_sorted()
        {
            model.as_derived()?.evaluate(
                row,
                &Columns::from_slices(&[&law.summary(0, probabilities).1]),
                &mut mapped,
            )?;
            quantiles = mapped[which].to_vec();
        }
        summaries.push((moments, quantiles));
    }
    Ok(summaries)
}

persist_fields!(StatePath: mean, sd, quantiles);

impl StatePath {
    /// Empty paths for the reported states, and then for the derived quantities.
    pub(crate) fn for_model(description: &Description) -> Vec<Self> {
        let states = description.reported().map(|state| &description.states[state].name);
        states.chain(&description.derived).map(|name| Self::named(name)).collect()
    }

    fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(crate) fn push(&mut self, summary: Summary) {
        self.mean.push(summary.moments.mean);
        self.sd.push(summary.moments.sd());
        self.quantiles.iter_mut().zip(summary.quantiles).for_each(|(path, value)| path.push(value));
    }
}

/// What a filter has shown so far, row by row.
#[derive(Default)]
pub(crate) struct Paths {
    pub loglik: Vec<f64>,
    pub ess: Vec<f64>,
    pub variables: Vec<StatePath>,
    pub run: Run,
}

impl Persist for Paths {
    fn persist(&mut self, archive: &mut Archive) {
        let count = self.variables.len();
        let parts: [&mut dyn Persist; 4] =
            [&mut self.loglik, &mut self.ess, &mut self.variables, &mut self.run];
        parts.into_iter().for_each(|part| part.persist(archive));
        let paths = self
            .variables
            .iter()
            .flat_map(|path| [&path.mean, &path.sd].into_iter().chain(&path.quantiles));
        let are_even = paths.chain([&self.ess]).all(|path| path.len() == self.loglik.len());
        archive.require(are_even && self.variables.len() == count);
    }
}

impl Paths {
    /// For the reported states and the derived quantities.
    pub fn new(description: &Description) -> Self {
        Self { variables: StatePath::for_model(description), ..Self::default() }
    }

    /// For those, and then the parameters.
    pub fn with_parameters(description: &Description) -> Self {
        let mut paths = Self::new(description);
        paths.variables.extend(
            description.parameters.iter().map(|parameter| StatePath::named(&parameter.name)),
        );
        paths
    }

    pub fn push(
        &mut self,
        row: &Row,
        record: &Record,
        summaries: impl IntoIterator<Item = Summary>,
    ) -> Result<(), Error> {
        if !self.run.add(row, record)? {
            return Err(Error::Impossible { index: row.index() });
        }
        self.loglik.push(record.loglik);
        self.ess.push(record.ess.unwrap_or(f64::NAN));
        self.variables.iter_mut().zip(summaries).for_each(|(path, summary)| path.push(summary));
        Ok(())
    }
}
