//! Filtering by numerical integration over a scalar state.

use super::layer::{Layer, first_predictive};
use super::panel::{Panel, Tabulated};
use crate::error::require;
use crate::filter::DIFFUSE;
use crate::start::{Onset, check_no_gap, is_weighed};
use crate::{Atoms, Bootstrap, Error, Filter, Moments, Proposal, Record, StateLaw};
use pf_models::{CloudModel, Description, Row};
use pf_num::{Persist, Tape};

/// How far below its peak, in logs, the density is tabulated at first.
const FIRST_DEPTH: f64 = 36.0;
/// The greatest depth, which follows the state 270 standard deviations out.
const GREATEST_DEPTH: f64 = 40_000.0;
/// The share of the likelihood that may rest on paths near a cut-off.
const MOST_DOUBT: f64 = 1e-6;

/// A filter with no Monte Carlo error, for a scalar state with a Gaussian transition.
///
/// The grid places itself afresh at each step, and works in logs. When an outlier shows that a tail
/// it had cut off matters, the filter starts again with deeper tails, from the rows behind the
/// current one. So every row must come from the same series.
pub struct GridFilter<'a> {
    model: &'a dyn CloudModel,
    depth: f64,
    onset: Onset,
    layer: Option<Layer>,
    /// For the smoother: the earlier layers, as split to suit the transition from each.
    history: Option<Vec<Vec<Panel>>>,
}

impl<'a> GridFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(description.states.len() == 1, "the state is not a single number")?;
        require(description.abilities.transition.is_gaussian(), "the transition is not Gaussian")?;
        require(description.abilities.noise > 0, "the transition has no noise")?;
        description.grid_obstacle.map_or(Ok(()), |reason| Err(Error::NotApplicable(reason)))?;
        Bootstrap.applies(description)
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        Self::applies(model.description())?;
        Ok(Self { model, depth: FIRST_DEPTH, onset: Onset::default(), layer: None, history: None })
    }

    /// Keeps every row's density from now on.
    pub(crate) fn keep_history(&mut self) {
        self.history = Some(Vec::new());
    }

    /// The densities that were kept, and then the latest.
    pub(crate) fn into_history(self) -> impl DoubleEndedIterator<Item = Vec<Panel>> + use<> {
        self.history.into_iter().flatten().chain(self.layer.map(|layer| layer.panels))
    }

    /// Moves to `row` at the current depth, and returns its log-likelihood.
    fn advance(&mut self, row: &Row) -> Result<f64, Error> {
        let description = self.model.description();
        let Some(row) = self.onset.place(description, row) else { return Ok(0.0) };
        check_no_gap(description, &row)?;
        let last_row = row.earlier(1).and_then(|last| self.onset.place(description, &last));
        let (predictive, panels) = match (&mut self.layer, last_row) {
            (Some(last), Some(last_row)) => {
                let predictive = last.predict(self.model, &last_row, &row)?;
                self.history.iter_mut().for_each(|history| history.push(last.panels.clone()));
                (predictive, last.panels.len())
            }
            _ => (first_predictive(self.model, &row)?, 0),
        };
        let layer = self.layer.insert(Layer::new(
            self.model,
            &row,
            predictive,
            self.depth,
            2 * panels + 8,
        )?);
        Ok(if is_weighed(description, &row) { layer.log_total } else { 0.0 })
    }

    fn is_doubtful(&self) -> bool {
        self.layer
            .as_ref()
            .is_some_and(|layer| layer.log_total.is_finite() && layer.doubt() > MOST_DOUBT)
    }
}

impl Filter for GridFilter<'_> {
    fn description(&self) -> &Description {
        self.model.description()
    }

    fn step(&mut self, row: &Row) -> Result<Record, Error> {
        let mut loglik = self.advance(row)?;
        while self.is_doubtful() {
            (self.depth, self.onset, self.layer) = (4.0 * self.depth, Onset::default(), None);
            self.history.iter_mut().for_each(Vec::clear);
            if self.depth > GREATEST_DEPTH {
                return Err(Error::Unresolved { index: row.index() });
            }
            for earlier in row.series().rows().take(row.index() + 1) {
                loglik = self.advance(&earlier)?;
            }
        }
        Ok(Record::exact(loglik))
    }

    fn moments(&self, _: usize) -> Moments {
        self.layer.as_ref().map_or(DIFFUSE, |layer| Tabulated(&layer.panels).moments())
    }

    fn quantiles(&self, _: usize, probabilities: &[f64]) -> Vec<f64> {
        Tabulated(self.layer.as_ref().map_or(&[], |layer| &layer.panels)).quantiles(probabilities)
    }

    fn atoms(&self) -> Option<Atoms> {
        Tabulated(&self.layer.as_ref()?.panels).atoms()
    }

    fn persist(&mut self, tape: &mut Tape) -> bool {
        let parts: [&mut dyn Persist; 3] = [&mut self.depth, &mut self.onset, &mut self.layer];
        parts.into_iter().for_each(|part| part.persist(tape));
        true
    }
}
