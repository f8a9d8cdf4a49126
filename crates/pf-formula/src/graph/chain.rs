//! The values that discrete states can take together, and the moves between them.

use std::collections::HashMap;

use super::calculus::substituted;
use super::equations::{Origin, State};
use super::law::Law;
use super::side::RightSide;
use super::term::{Graph, Node, Term, uses};

pub const MOST_VALUES: usize = 4096;
const MOST_MOVES: usize = 1 << 16;

/// A value for each state, with NaN for those that are left out.
pub type Values = Vec<f64>;

/// From the place of one value to that of another, with its probability.
pub type Move<'g> = (usize, usize, Term<'g>);

#[derive(Default)]
pub struct Enumeration<'g> {
    pub values: Vec<Values>,
    pub moves: Vec<Move<'g>>,
    places: HashMap<Vec<u64>, usize>,
}

pub fn is_enumerable(side: &RightSide) -> bool {
    matches!(side.law, None | Some(Law::Bernoulli | Law::Categorical))
}

/// Each of the `branches`, for each outcome of a state's line when the states have the values `given`.
fn branch<'g>(
    graph: &'g Graph,
    (state, side): (usize, &RightSide),
    given: Option<&[f64]>,
    branches: Vec<(Term<'g>, Values)>,
) -> Option<Vec<(Term<'g>, Values)>> {
    let (one, first) = (graph.constant(1.0), side.terms(graph)[0]);
    let outcomes: Vec<(Term, Term)> = match side.law {
        None => vec![(one, first)],
        Some(Law::Bernoulli) => vec![(1.0 - first, graph.constant(0.0)), (first, one)],
        Some(Law::Categorical) => {
            let category =
                |(value, id): (u32, &usize)| (graph.term(*id), graph.constant(value.into()));
            (1..).zip(&side.chances).map(category).collect()
        }
        Some(_) => return None,
    };
    let terms: Vec<Term> = outcomes.into_iter().flat_map(<[Term; 2]>::from).collect();
    let mut longer = Vec::new();
    for (chance, values) in branches {
        let known = |leaf: Node| {
            let Node::State(own) = leaf else { return None };
            Some(given.unwrap_or(&values)[own])
                .filter(|own| !own.is_nan())
                .map(|own| graph.constant(own))
        };
        for pair in substituted(&terms, known).chunks(2).filter(|pair| pair[0].value() != Some(0.0))
        {
            let mut values = values.clone();
            values[state] = pair[1].value().filter(|own| own.is_finite())? + 0.0;
            longer
                .push((Some(chance * pair[0]).filter(|own| !own.depends_on(uses::STATE))?, values));
        }
        if longer.len() > MOST_VALUES {
            return None;
        }
    }
    Some(longer)
}

impl<'g> Enumeration<'g> {
    fn place(&mut self, values: Values) -> usize {
        let bits = values.iter().map(|value| value.to_bits()).collect();
        *self.places.entry(bits).or_insert_with(|| {
            self.values.push(values);
            self.values.len() - 1
        })
    }

    /// Follows the `next` lines of these states from every value so far. `None` if they do not keep
    /// to a few fixed values.
    fn close(&mut self, graph: &'g Graph, states: &[State], chosen: &[usize]) -> Option<()> {
        let mut from = 0;
        while let Some(last) = self.values.get(from).cloned() {
            let mut branches = vec![(graph.constant(1.0), last.clone())];
            for &state in chosen {
                branches = branch(graph, (state, &states[state].next), Some(&last), branches)?;
            }
            for (chance, values) in branches {
                let to = self.place(values);
                self.moves.push((from, to, chance));
            }
            if self.values.len() > MOST_VALUES || self.moves.len() > MOST_MOVES {
                return None;
            }
            from += 1;
        }
        Some(())
    }

    /// The values that these states take in the long run.
    pub fn recurrent(graph: &'g Graph, states: &[State], chosen: &[usize]) -> Option<Self> {
        // Every law that can be enumerated may give 1.
        let mut seed = vec![f64::NAN; states.len()];
        chosen.iter().for_each(|state| seed[*state] = 1.0);
        let mut all = Self::default();
        all.place(seed);
        all.close(graph, states, chosen)?;
        let mut is_reached = vec![true; all.values.len()];
        loop {
            let mut next = vec![false; is_reached.len()];
            all.moves.iter().for_each(|(from, to, _)| next[*to] |= is_reached[*from]);
            if next == std::mem::replace(&mut is_reached, next.clone()) {
                break;
            }
        }
        let mut kept = Self::default();
        for (from, to, chance) in all.moves.into_iter().filter(|own| is_reached[own.0]) {
            let [from, to] = [from, to].map(|own| kept.place(all.values[own].clone()));
            kept.moves.push((from, to, chance));
        }
        Some(kept)
    }

    /// The values of the whole state, and the moves to them from each of the `origins`.
    pub fn whole(
        graph: &'g Graph,
        states: &[State],
        start_order: &[usize],
        origins: &[Values],
    ) -> Option<(Self, Vec<Move<'g>>)> {
        let (mut all, mut starts) = (Self::default(), Vec::new());
        for (from, origin) in origins.iter().enumerate() {
            let mut branches = vec![(graph.constant(1.0), origin.clone())];
            for &state in start_order.iter().filter(|own| states[**own].origin != Origin::Finite) {
                branches = branch(graph, (state, &states[state].start), None, branches)?;
            }
            starts.extend(branches.into_iter().map(|(chance, own)| (from, all.place(own), chance)));
            if starts.len() > MOST_MOVES {
                return None;
            }
        }
        all.close(graph, states, &(0..states.len()).collect::<Vec<_>>())?;
        Some((all, starts))
    }
}
