//! The bootstrap proposal of Gordon, Salmond and Smith.
//!
//! ḡ = 1, g = f(x′ | x) and ω = f(y | x′).

use super::proposal::{Proposal, Stage, carries_all};
use crate::Error;
use crate::error::require;
use crate::start::is_weighed;
use pf_models::{Columns, Density, Description, Noise};

/// Moves by the model's own transition, and weighs by the observation's density (ASIR₀).
#[derive(Clone, Copy, Debug, Default)]
pub struct Bootstrap;

impl Proposal for Bootstrap {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        require(
            description.abilities.density != Density::Absent,
            "the observation has no density given the state",
        )
    }

    fn propose(
        &mut self,
        stage: Stage,
        _: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        for row in stage.rows {
            stage.model.advance(row, cloud, noise)?;
            if is_weighed(stage.model.description(), row) {
                stage.model.add_log_density(row, cloud, log_weights)?;
            }
        }
        Ok(())
    }

    fn weight_follows_state(&self, description: &Description) -> bool {
        carries_all(description)
    }

    fn is_continuous(&self, description: &Description) -> bool {
        matches!(description.abilities.density, Density::Smooth | Density::Kinked)
    }

    fn fork(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(Self))
    }

    fn spans_lags(&self) -> bool {
        true
    }
}
