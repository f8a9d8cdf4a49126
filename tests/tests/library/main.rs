//! The crates together. These tests are one program, so that they build once and share the cores.

mod answers;
mod auxiliary;
mod cloning;
mod continuity;
mod edges;
mod eis;
mod fitting;
mod forecasting;
mod front_door;
mod gradients;
mod invariance;
mod learning;
mod model_files;
mod models;
mod older_interface;
mod own_model;
mod particles;
mod posterior;
mod processes;
mod recovery;
mod reference;
mod resuming;
mod sequential;
mod smoothing;
mod support;
mod whole_paths;
