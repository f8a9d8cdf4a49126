//! The order in which values are worked out, and the error for definitions that go round in a cycle.

use crate::error::Error;
use crate::graph::{Graph, RightSide, states_in};
use crate::syntax::Token;

/// The states, each after those that its start depends on.
pub fn start_order(
    graph: &Graph,
    starts: &[(&str, Token, RightSide)],
) -> Result<Vec<usize>, Error> {
    let needs: Vec<_> = starts.iter().map(|(.., side)| states_in(&side.all_terms(graph))).collect();
    let names: Vec<(&str, Token)> = starts.iter().map(|(name, token, _)| (*name, *token)).collect();
    in_order(&names, &needs, "start one of them without the others")
}

/// The places of some named values, each after those that it `needs`.
pub fn in_order(
    names: &[(&str, Token)],
    needs: &[Vec<usize>],
    advice: &str,
) -> Result<Vec<usize>, Error> {
    let (mut order, mut is_placed) = (Vec::new(), vec![false; names.len()]);
    for first in 0..names.len() {
        let mut trail = vec![first];
        while let Some(&waiting) = trail.last() {
            match needs[waiting].iter().find(|needed| !is_placed[**needed]) {
                Some(needed) if trail.contains(needed) => {
                    let (name, token) = names[*needed];
                    let trail: Vec<&str> = trail.iter().map(|own| names[*own].0).collect();
                    return Err(cycle(Token { text: name, ..token }, &trail, advice));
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
