//! Particle filters, which all run on the loop in `step`.

mod filter;
mod jittered;
mod parts;
mod perturbed;
mod sampling;
mod selector;
mod settings;
mod step;

pub use filter::ParticleFilter;
pub use jittered::JitteredFilter;
pub use perturbed::PerturbedFilter;
pub use settings::{Sampling, Selection, Settings};
