//! The stored formats, and writing files safely.

mod checkpoint;
mod descriptor;
mod destination;
mod saved;
mod settings;

pub(crate) use checkpoint::{Checkpoint, digest};
pub(crate) use destination::Destination;
pub use saved::{Clock, Estimates, Level};
pub(crate) use saved::{
    DRAWS_VERSION, FIT_FORMAT, FIT_VERSION, POSTERIOR_FORMAT, POSTERIOR_VERSION, SERIES_FORMAT,
    SERIES_VERSION, Saved, model_column,
};
pub(crate) use settings::Settings;
