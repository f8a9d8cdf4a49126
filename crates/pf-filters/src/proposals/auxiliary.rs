//! The basic auxiliary filter (Pitt and Shephard 1997, §§3.1 and 4.1).
//!
//! With μ the next state under no noise, ḡ = f(y | μ), g = f(x′ | x) and ω = f(y | x′) / ḡ.

use super::bootstrap::Bootstrap;
use super::defence::defend;
use super::proposal::{Proposal, Stage};
use crate::Error;
use pf_models::{Columns, Description, Noise};
use pf_num::Weights;
use pf_rng::Zeros;

/// Chooses parents by the observation's density at a likely next state, the one that no noise
/// gives, and then moves them by the model's own transition (ASIR₁).
#[derive(Clone, Debug)]
pub struct Auxiliary {
    defence: f64,
    likely: Columns,
    zeros: Zeros,
    scratch: Weights,
}

impl Auxiliary {
    /// Adds `defence` times their mean to the first-stage weights. The paper's filter has 0; its
    /// weights have no bound, and a sharp observation can give them infinite variance.
    pub fn with_defence(defence: f64) -> Self {
        Self {
            defence,
            likely: Columns::default(),
            zeros: Zeros::default(),
            scratch: Weights::equal(0),
        }
    }
}

/// With a defence of 0.1.
impl Default for Auxiliary {
    fn default() -> Self {
        Self::with_defence(0.1)
    }
}

impl Proposal for Auxiliary {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        Bootstrap.applies(description)
    }

    fn look_ahead(
        &mut self,
        stage: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        self.likely.copy_from(parents);
        notes.reshape(1, parents.rows());
        notes.flat_mut().fill(0.0);
        if !stage.rows[0].is_first() {
            Bootstrap.propose(
                stage,
                parents,
                &mut self.likely,
                &mut self.zeros,
                notes.padded_mut(0),
            )?;
            defend(notes, self.defence, &mut self.scratch, stage.row())?;
        }
        Ok(true)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        log_weights.iter_mut().zip(&notes[0]).for_each(|(log, first_stage)| *log -= first_stage);
        Bootstrap.propose(stage, notes, cloud, noise, log_weights)
    }

    fn fork(&self) -> Option<Box<dyn Proposal>> {
        Some(Box::new(Self::with_defence(self.defence)))
    }

    fn spans_lags(&self) -> bool {
        true
    }
}
