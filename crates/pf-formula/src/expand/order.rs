//! The order in which states start, and the error for definitions that go round in a cycle.

use crate::error::Error;
use crate::graph::{Graph, RightSide, states_in};
use crate::syntax::Token;

/// The states, each after those that its start depends on.
pub fn start_order(
    graph: &Graph,
    starts: &[(&str, Token, RightSide)],
) -> Result<Vec<usize>, Error> {
    let needs: Vec<_> = starts.iter().map(|(.., side)| states_in(&side.all_terms(graph))).collect();
    let (mut order, mut is_placed) = (Vec::new(), vec![false; starts.len()]);
    for first in 0..starts.len() {
        let mut trail = vec![first];
        while let Some(&waiting) = trail.last() {
            match needs[waiting].iter().find(|needed| !is_placed[**needed]) {
                Some(needed) if trail.contains(needed) => {
                    let (name, token, _) = starts[*needed];
                    let names: Vec<&str> = trail.iter().map(|own| starts[*own].0).collect();
                    return Err(cycle(
                        Token { text: name, ..token },
                        &names,
                        "start one of them without the others",
                    ));
                }
                Some(needed) => trail.push(*needed),
                None => order.extend(
                    trail.pop().filter(|own| !std::mem::replace(&mut is_placed[*own], true)),
                ),
            }
        }
    }
    Ok(order)
}

pub fn cycle(name: Token, trail: &[&str], advice: &str) -> Error {
    let ring: Vec<&str> = trail.iter().copied().skip_while(|other| *other != name.text).collect();
    name.error(format!("there is a cycle, {} -> {}; {advice}", ring.join(" -> "), name.text))
}
