//! Equations and the machine together, behind the interface that filters take.

mod bound;
mod compiled;
mod diagnosis;
mod family;
mod guesses;
mod tasks;

pub use compiled::Compiled;
