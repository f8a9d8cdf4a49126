//! A model's lines, as nodes of one graph.

use super::side::{Check, RightSide};
use super::term::{Graph, Id};
use pf_models::form::Form;
use pf_models::{Domain, Prior};

#[derive(Clone)]
pub struct State {
    pub name: String,
    pub start: RightSide,
    pub next: RightSide,
    pub origin: Origin,
    pub is_reported: bool,
}

/// What is special about a state's start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Nothing: its line says all.
    Stated,
    /// Its line starts it at 0, for a simulation.
    Diffuse,
    /// It is part of a stationary law that has no formula. Its line reads that law's numbers as
    /// further parameters: for a linear state the means and a root of the variance, row after row,
    /// and after those the probabilities of a finite one.
    Linear,
    Finite,
}

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub domain: Domain,
    pub prior: Prior,
    pub start: Option<f64>,
    pub has_own_prior: bool,
}

/// A whole model, with one scalar line for each state and each observed column.
pub struct Equations {
    pub graph: Graph,
    pub parameters: Vec<Parameter>,
    pub inputs: Vec<String>,
    pub states: Vec<State>,
    /// The states, each after those that its start depends on.
    pub start_order: Vec<usize>,
    pub observed: Vec<(String, RightSide)>,
    /// What is reported with the states.
    pub derived: Vec<(String, Id)>,
    /// The transition lacks its lagged inputs in so many rows, and holds the state still there.
    pub held: usize,
    /// In a process: the noise that the draws and the flows take, which comes before that of the
    /// `next` lines, and the checks of their arguments.
    pub step_noise: usize,
    pub step_checks: Vec<Check>,
    /// Each state has a line of its own, with no array or component.
    pub is_scalar: bool,
    /// As much as the text alone shows.
    pub form: Form,
}

impl Equations {
    pub fn states_from(&self, origin: Origin) -> Vec<usize> {
        (0..self.states.len()).filter(|state| self.states[*state].origin == origin).collect()
    }
}
