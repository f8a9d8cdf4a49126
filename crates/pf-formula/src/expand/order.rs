//! The order in which states start, and the error for definitions that go round in a cycle.

use crate::error::Error;
use crate::graph::{Graph, Node, RightSide, Term, parts};
use crate::syntax::Token;

/// The states, each after those that its start depends on.
pub fn start_order(graph: &Graph, starts: &[(Token, RightSide)]) -> Result<Vec<usize>, Error> {
    let needs = |(_, side): &(Token, RightSide)| -> Vec<usize> {
        let state =
            |part: &Term| if let Node::State(state) = part.node() { Some(state) } else { None };
        parts(&side.arguments.map(|id| graph.term(id))).iter().filter_map(state).collect()
    };
    let (needs, mut order): (Vec<_>, Vec<usize>) = (starts.iter().map(needs).collect(), Vec::new());
    while let Some(mut waiting) = (0..starts.len()).find(|state| !order.contains(state)) {
        let mut trail = Vec::new();
        while let Some(&needed) = needs[waiting].iter().find(|needed| !order.contains(needed)) {
            if trail.contains(&starts[waiting].0.text) {
                return Err(cycle(
                    starts[waiting].0,
                    &trail,
                    "start one of them without the others",
                ));
            }
            trail.push(starts[waiting].0.text);
            waiting = needed;
        }
        order.push(waiting);
    }
    Ok(order)
}

pub fn cycle(name: Token, trail: &[&str], advice: &str) -> Error {
    let ring: Vec<&str> = trail.iter().copied().skip_while(|other| *other != name.text).collect();
    name.error(format!("there is a cycle, {} -> {}; {advice}", ring.join(" -> "), name.text))
}
