//! Particle filters, which all run on the loop in `step`.

mod filter;
mod jittered;
mod parts;
mod sampling;
mod selector;
mod settings;
mod step;

pub use filter::ParticleFilter;
pub use jittered::JitteredFilter;
pub use settings::{Sampling, Selection, Settings};
