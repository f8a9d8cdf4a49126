//! From statements to scalar equations: every name is looked up, and every line checked.

mod functions;
mod order;
mod parameter;
mod right_side;
mod scope;

use std::collections::HashMap;

use crate::error::{Error, Place};
use crate::graph::{Equations, Graph, RightSide, State};
use crate::syntax::{Body, File, Statement, Token};
use order::start_order;
use parameter::parameter;
use right_side::{Context, check_context, from_law, from_rule};
use scope::Scope;

const MOST_STATES: usize = 64;

pub fn expand(file: &File) -> Result<Equations, Error> {
    let graph = Graph::default();
    let mut scope = Scope::declare(&graph, &file.statements)?;
    let (mut parameters, mut inputs, mut observed) = (Vec::new(), Vec::new(), Vec::new());
    let (mut starts, mut nexts, mut volatility) = (Vec::new(), HashMap::new(), None);
    for Statement { name, body, .. } in &file.statements {
        match body {
            Body::Param(param) => {
                parameters.push(parameter(*name, param, |written| scope.number(written))?)
            }
            Body::Input => inputs.push(name.text.into()),
            Body::Let(_) => {
                let term = scope.name(*name)?;
                if name.text == "volatility"
                    && check_context(&scope, term, name.place, Context::Observe).is_ok()
                {
                    volatility = Some(term.id);
                }
            }
            Body::Start(rule) => {
                starts.push((*name, from_rule(&mut scope, *name, rule, Context::Start)?))
            }
            Body::Next(rule) => {
                if nexts
                    .insert(name.text, from_rule(&mut scope, *name, rule, Context::Next)?)
                    .is_some()
                {
                    return Err(
                        name.error(format!("`{}` has two `next` lines; keep one", name.text))
                    );
                }
            }
            Body::Observe(law) => observed.push((
                name.text.into(),
                from_law(&mut scope, *name, law, Context::Density(observed.len()))?,
            )),
        }
    }
    if observed.is_empty() {
        return Err(
            Place::TOP.error("nothing is observed; add a line such as `observe y ~ normal(x, 1)`")
        );
    } else if starts.is_empty() {
        return Err(Place::TOP.error("the model has no state; add `start` and `next` lines"));
    } else if let Some((name, _)) = starts.get(MOST_STATES) {
        return Err(
            name.error(format!("the model is over the limit of {MOST_STATES} states; use fewer"))
        );
    }
    let start_order = start_order(&graph, &starts)?;
    let state = |(name, start): (Token, RightSide)| {
        let problem = || {
            name.error(format!(
                "the state `{0}` has no `next` line; if it stays the same, add `next {0} = {0}`",
                name.text
            ))
        };
        Ok(State {
            name: name.text.into(),
            start,
            next: nexts.remove(name.text).ok_or_else(problem)?,
        })
    };
    let states = starts.into_iter().map(state).collect::<Result<_, Error>>()?;
    Ok(Equations { graph, parameters, inputs, states, start_order, observed, volatility })
}
