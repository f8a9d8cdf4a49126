//! How particles move to the next observation.

use crate::Error;
use crate::error::require;
use crate::filter::is_weighed;
use pf_models::{CloudModel, Columns, Density, Description, Noise, Row};

/// The two stages of an auxiliary particle filter (Pitt 2002, §2).
///
/// `span` is the run of rows that the step covers. It holds one row except in fixed-lag filtering.
pub trait Proposal {
    /// The first stage. Writes each parent's log ḡ(y | parent) to column 0 of `notes`, and whatever
    /// else [`propose`](Self::propose) needs to further columns. Returns false if it writes nothing.
    fn look_ahead(
        &mut self,
        _model: &dyn CloudModel,
        _span: &[Row],
        _parents: &Columns,
        _notes: &mut Columns,
    ) -> Result<bool, Error> {
        Ok(false)
    }

    /// The second stage. Moves the chosen parents in `cloud`, whose notes came with them, and adds
    /// each one's log ω (equation 2.4).
    fn propose(
        &mut self,
        model: &dyn CloudModel,
        span: &[Row],
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error>;
}

/// Moves by the model's own transition, and weighs by the observation's density (ASIR₀).
#[derive(Clone, Copy, Debug, Default)]
pub struct Bootstrap;

impl Bootstrap {
    /// Says why the proposal does not apply to a model, if it does not.
    pub fn applies(description: &Description) -> Result<(), Error> {
        require(
            description.abilities.density != Density::Absent,
            "the observation has no density given the state",
        )
    }
}

impl Proposal for Bootstrap {
    fn propose(
        &mut self,
        model: &dyn CloudModel,
        span: &[Row],
        _: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        for row in span {
            model.advance(row, cloud, noise)?;
            if is_weighed(model.description(), row) {
                model.add_log_density(row, cloud, log_weights)?;
            }
        }
        Ok(())
    }
}
