//! Filtering by numerical integration over a scalar state.

mod layer;
mod mixture;
mod panel;

use crate::error::require;
use crate::filter::{DIFFUSE, Onset, check_no_gap, is_weighed};
use crate::{Bootstrap, Error, Filter, Moments, Proposal, Record};
use layer::{Layer, first_predictive};
use pf_models::{CloudModel, Description, Row};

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
}

impl<'a> GridFilter<'a> {
    /// Says why the filter does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(description.states.len() == 1, "the state is not a single number")?;
        require(description.abilities.transition.is_gaussian(), "the transition is not Gaussian")?;
        require(description.abilities.noise > 0, "the transition has no noise")?;
        Bootstrap.applies(description)
    }

    /// A filter that has seen nothing yet.
    pub fn new(model: &'a dyn CloudModel) -> Result<Self, Error> {
        Self::applies(model.description())?;
        Ok(Self { model, depth: FIRST_DEPTH, onset: Onset::default(), layer: None })
    }

    /// Moves to `row` at the current depth, and returns its log-likelihood.
    fn advance(&mut self, row: &Row) -> Result<f64, Error> {
        let description = self.model.description();
        let Some(row) = self.onset.place(description, row) else { return Ok(0.0) };
        check_no_gap(description, &row)?;
        let last_row = row.earlier(1).and_then(|last| self.onset.place(description, &last));
        let (predictive, panels) = match (&mut self.layer, last_row) {
            (Some(last), Some(last_row)) => {
                (last.predict(self.model, &last_row, &row)?, last.panels.len())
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
        let Some(layer) = &self.layer else { return DIFFUSE };
        let nodes: Vec<f64> = layer.panels.iter().flat_map(|panel| panel.nodes()).collect();
        let masses: Vec<f64> = layer.panels.iter().flat_map(|panel| panel.masses(0.0)).collect();
        Moments::weighted(&nodes, &masses)
    }

    fn quantiles(&self, _: usize, probabilities: &[f64]) -> Vec<f64> {
        let panels = self.layer.as_ref().map_or(&[][..], |layer| &layer.panels);
        let quantile = |mut remaining: f64| {
            for panel in panels {
                let mass: f64 = panel.masses(0.0).iter().sum();
                if mass >= remaining {
                    return panel.point_above_mass(remaining);
                }
                remaining -= mass;
            }
            panels.last().map_or(f64::NAN, |panel| panel.high)
        };
        probabilities.iter().copied().map(quantile).collect()
    }
}
