//! What results give beside the states: components, fitted values, probabilities, and any `let` that is asked for.

use super::array::element_name;
use super::declare::Elements;
use super::right_side::{Context, check_context};
use super::scope::Scope;
use crate::error::Error;
use crate::graph::{Equations, Id, Node, Op, Origin, uses};
use crate::syntax::{Body, Statement};

/// The `let` names that are reported, element by element, and all that could be.
#[derive(Default)]
pub struct Named {
    pub reported: Vec<(String, Id)>,
    pub showable: Vec<String>,
}

pub fn named<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    statements: &[Statement<'a>],
    observed: &Elements,
    show: &[String],
) -> Result<Named, Error> {
    let is_component = |name: &str| {
        statements
            .iter()
            .any(|line| matches!(line.body, Body::Component(_)) && line.name.text == name)
    };
    let (mut named, mut seen) = (Named::default(), Vec::new());
    for Statement { name, .. } in statements.iter().filter(|line| matches!(line.body, Body::Let(_)))
    {
        if seen.contains(&name.text) {
            continue;
        }
        seen.push(name.text);
        let array = scope.name(*name)?;
        let is_volatility = name.text == "volatility"
            && check_context(observed, &array.terms, name.place, Context::Observe).is_ok();
        if array.terms.iter().any(|term| term.depends_on(uses::NOISE)) {
            // A draw has no value at a row.
            continue;
        } else if array.terms.iter().any(|term| term.depends_on(uses::STATE)) {
            named.showable.push(name.text.into());
        }
        if is_volatility || is_component(name.text) || show.iter().any(|own| own == name.text) {
            let element =
                |own: usize| (element_name(name.text, &array.shape, own), array.terms[own].id);
            named.reported.extend((0..array.terms.len()).map(element));
        }
    }
    Ok(named)
}

impl Equations {
    /// A name that no state or derived quantity has.
    fn unused(&self, mut name: String) -> String {
        while self.states.iter().any(|own| own.name == name)
            || self.derived.iter().any(|own| own.0 == name)
        {
            name.push('_');
        }
        name
    }

    /// Adds each column's mean given the state, if the model is made of parts whose sum is worth a look.
    pub(super) fn add_fitted(&mut self) {
        let is_structural =
            !self.is_scalar || self.states.iter().any(|own| own.origin == Origin::Diffuse);
        let is_structural = is_structural && self.form.process.is_none();
        for column in 0..self.observed.len() {
            let (name, side) = &self.observed[column];
            let centre =
                side.centre(&self.graph).filter(|own| is_structural && own.depends_on(uses::STATE));
            let name = self.unused(if self.observed.len() == 1 {
                "fitted".into()
            } else {
                format!("fitted_{name}")
            });
            self.form.fitted.push(centre.map(|_| name.clone()));
            let centre = centre.map(|own| own.id);
            self.derived.extend(centre.map(|id| (name, id)));
        }
    }

    /// Adds the probability of each value of each categorical state.
    pub(super) fn add_probabilities(&mut self) {
        for state in 0..self.states.len() {
            for value in 1..=self.states[state].next.chances.len() {
                let name = self.unused(format!("{}_p{value}", self.states[state].name));
                let own = self
                    .graph
                    .add(Node::State(state))
                    .with(Op::Equal, &[self.graph.constant(value as f64)])
                    .id;
                self.form.probabilities.push(name.clone());
                self.derived.push((name, own));
            }
        }
    }
}
