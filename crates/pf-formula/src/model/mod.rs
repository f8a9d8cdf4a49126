//! Equations and the machine together, behind the interface that filters take.

mod bound;
mod compiled;
mod derivatives;
mod diagnosis;
mod family;
mod guesses;
mod library;
mod sensitivity;
mod tasks;

pub use compiled::Compiled;
