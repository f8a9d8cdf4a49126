//! A model's lines, as nodes of one graph.

use super::law::Law;
use super::op::Op;
use super::term::{Graph, Id, Term};
use pf_models::{Domain, Prior};

/// A value that must pass a guard, or just be a number.
#[derive(Clone)]
pub struct Check {
    pub value: Id,
    pub guard: Option<Op>,
    /// Such as "the sd of `x` on line 7".
    pub subject: String,
}

/// The right side of a `start`, `next` or `observe` line.
pub struct RightSide {
    /// With none, the first argument is the value.
    pub law: Option<Law>,
    /// They are guarded.
    pub arguments: [Id; 3],
    pub checks: Vec<Check>,
}

impl RightSide {
    pub fn terms<'g>(&self, graph: &'g Graph) -> [Term<'g>; 3] {
        self.arguments.map(|id| graph.term(id))
    }
}

pub struct State {
    pub name: String,
    pub start: RightSide,
    pub next: RightSide,
}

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
    pub volatility: Option<Id>,
}
