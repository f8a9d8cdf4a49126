//! What the particle filter asks of a proposal.

use crate::Error;
use pf_models::{CloudModel, Columns, Description, Key, Noise, Row};
use pf_num::Archive;

/// What a proposal is asked to move across.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Stage<'a> {
    /// The model.
    pub model: &'a dyn CloudModel,
    /// The rows. There is one, unless the proposal [spans lags](Proposal::spans_lags).
    pub rows: &'a [Row<'a>],
}

impl<'a> Stage<'a> {
    /// The last of the rows.
    pub fn row(&self) -> &'a Row<'a> {
        &self.rows[self.rows.len() - 1]
    }
}

/// The two stages of an auxiliary particle filter (Pitt 2002, §2).
pub trait Proposal: Send + Sync {
    /// Says why the proposal does not apply to a model, if it does not.
    fn applies(&self, description: &Description) -> Result<(), Error>;

    /// The first stage. Writes each parent's log ḡ(y | parent) to column 0 of `notes`, and whatever
    /// else [`propose`](Self::propose) needs to further columns. Returns false if it writes nothing.
    fn look_ahead(
        &mut self,
        _stage: Stage,
        _parents: &Columns,
        _notes: &mut Columns,
    ) -> Result<bool, Error> {
        Ok(false)
    }

    /// The second stage. Moves the chosen parents in `cloud`, whose notes came with them, and adds
    /// each one's log ω (equation 2.4).
    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error>;

    /// Whether ω is a function of the new state's carried part alone. If not, the smooth filter
    /// presmooths the weights.
    fn weight_follows_state(&self, _description: &Description) -> bool {
        false
    }

    /// Whether the smooth filter can use it: both stages are continuous in the parameters, and
    /// each particle's notes depend on that particle alone.
    fn is_continuous(&self, _description: &Description) -> bool {
        false
    }

    /// A fresh proposal of the same kind, to work on one part of a large cloud. `None` if either stage
    /// needs the whole cloud, or anything but the notes passes from one to the other.
    fn fork(&self) -> Option<Box<dyn Proposal>> {
        None
    }

    /// A copy that goes on to the same bits, for a cloned filter. A proposal that does not
    /// [fork](Self::fork), or carries something from step to step, must make its own.
    fn try_clone(&self) -> Option<Box<dyn Proposal>> {
        self.fork()
    }

    /// Draws any random numbers of its own by `key` from now on.
    fn reseed(&mut self, _key: Key) {}

    /// Whether it can move across several rows at once. It then looks ahead at them all, and
    /// proposes across all but the last, which the transition itself reaches.
    fn spans_lags(&self) -> bool {
        false
    }

    /// Whether it relies on the stated form of the transition, which a missing value may take away.
    fn needs_stated_form(&self) -> bool {
        false
    }

    /// Whether it leaves the estimate of the likelihood unbiased.
    fn is_unbiased(&self) -> bool {
        true
    }

    /// Records or restores whatever it carries from step to step, such as a stream of its own.
    fn persist(&mut self, _tape: &mut Archive) {}

    /// An upper bound on log ω that rejection sampling may use.
    fn log_weight_bound(&self) -> Option<f64> {
        None
    }
}

/// Whether every element of the state is carried on.
pub fn carries_all(description: &Description) -> bool {
    description.carried().count() == description.states.len()
}
