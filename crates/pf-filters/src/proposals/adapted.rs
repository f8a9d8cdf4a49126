//! Full adaption (Pitt and Shephard 1997, §3.2; Pitt 2002, §5).
//!
//! ḡ = f(y | x), g = f(x′ | x, y) and ω = 1.

use super::proposal::{Proposal, Stage};
use crate::Error;
use crate::error::require;
use pf_models::{Columns, Description, Noise};

/// Chooses parents by the exact density of the observation given each, and draws the state given
/// both. The second-stage weights are all 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct FullyAdapted;

impl Proposal for FullyAdapted {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        require(
            description.abilities.adapted,
            "the model does not give the law of the state given the observation",
        )
    }

    fn look_ahead(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        notes.reshape(1, parents.rows());
        stage.model.as_adapted()?.log_predictive_density(
            stage.row(),
            parents,
            notes.padded_mut(0),
        )?;
        Ok(true)
    }

    fn propose(
        &mut self,
        stage: Stage,
        _: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        _: &mut [f64],
    ) -> Result<(), Error> {
        Ok(stage.model.as_adapted()?.advance_given_observation(stage.row(), cloud, noise)?)
    }

    fn weight_follows_state(&self, _: &Description) -> bool {
        true
    }

    fn is_continuous(&self, description: &Description) -> bool {
        !description.adaption_jumps
    }

    fn fork(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(Self))
    }

    fn needs_stated_form(&self) -> bool {
        true
    }

    fn log_weight_bound(&self) -> Option<f64> {
        Some(0.0)
    }
}
