//! Particle EIS at sixteen lists of parameter values at once, one in each lane of a block.
//!
//! With few particles, a run at one list of values is mostly its recursions along the series, which
//! use one lane. Side by side those cost a sixteenth, and two or four particles become worth their while.
//! A cloud has a block for each node or particle.

mod fit;
mod lists;
mod mode;
mod run;
mod settings;

pub use mode::about_mode;
pub use settings::{Ensemble, EnsembleRun};
