//! One step of a process, as a `next` line for every state.
//!
//! Until here, draw j stands in a formula as the noise j, and a named flow as the state that adds it
//! up. Within a step each is replaced by what the step draws.

use std::collections::{BTreeMap, HashMap};

use super::declare::Declared;
use super::flows::Way;
use super::lines::Start;
use super::order::in_order;
use crate::error::Error;
use crate::graph::calculus::substituted;
use crate::graph::{Check, Datum, Graph, Law, Node, Op, RightSide, Term, leaves, uses};
use crate::syntax::Token;
use pf_models::process::Process;

/// What the lines of a process leave to be joined.
pub struct Parts<'a, 'g> {
    pub draws: Vec<RightSide>,
    pub ways: Vec<Way<'a, 'g>>,
}

/// The step's random values, as formulas in the noise and in one another.
struct Values<'a, 'g> {
    graph: &'g Graph,
    /// The draws, and then the count of each way, each with its name.
    all: Vec<(String, Token<'a>, Term<'g>)>,
    /// The place among them that a leaf stands for.
    places: HashMap<Node, usize>,
    noise: usize,
}

impl<'a, 'g> Values<'a, 'g> {
    fn new(
        graph: &'g Graph,
        declared: &Declared<'_, 'a>,
        Parts { draws, ways }: &Parts<'a, 'g>,
    ) -> Self {
        let mut own = Self { graph, all: Vec::new(), places: HashMap::new(), noise: draws.len() };
        let mut firsts = Vec::new();
        for side in draws {
            firsts.push(own.noise);
            own.noise += side.law.map_or(0, Law::noise);
        }
        for (number, (side, (name, token))) in draws.iter().zip(&declared.draws).enumerate() {
            own.places.insert(Node::Noise(number), number);
            own.all.push((name.clone(), *token, side.draw(graph, number, |line| firsts[line])));
        }
        for (way, count) in ways.iter().zip(own.counts(ways)) {
            own.places.extend(way.total.map(|total| (Node::State(total), own.all.len())));
            let name = way.total.map_or("flow", |total| &declared.states[total].0);
            own.all.push((name.into(), way.name, count));
        }
        own
    }

    fn uniform(&mut self) -> Term<'g> {
        self.noise += 1;
        self.graph.add(Node::Noise(self.noise - 1)).map(Op::NormalCdf)
    }

    /// How many take each way. Binomial(n, 1 − exp(−dt Σ rate)) leave a state. Each way out in turn
    /// then takes its share of those who are left, at the odds of its rate to the later ones.
    fn counts(&mut self, ways: &[Way<'a, 'g>]) -> Vec<Term<'g>> {
        /// It keeps the odds from 0 / 0 where no way is open.
        const TINY: f64 = 1e-300;
        let (graph, mut exits) = (self.graph, BTreeMap::<usize, Vec<usize>>::new());
        let (dt, mut counts) =
            (graph.add(Node::Now(Datum::Gap)), vec![graph.constant(0.0); ways.len()]);
        for (number, way) in
            ways.iter().enumerate().filter(|(_, way)| way.rate.value() != Some(0.0))
        {
            match way.from {
                Some(from) => exits.entry(from).or_default().push(number),
                None => {
                    counts[number] = (way.rate * dt).with(Op::PoissonQuantile, &[self.uniform()])
                }
            }
        }
        for (from, numbers) in exits {
            // The sum of the rates from each way on.
            let mut onward = vec![graph.constant(0.0); numbers.len() + 1];
            for (place, number) in numbers.iter().enumerate().rev() {
                onward[place] = onward[place + 1] + ways[*number].rate;
            }
            let odds = (onward[0] * dt).map(Op::ExpM1);
            let mut left =
                graph.add(Node::State(from)).with(Op::BinomialQuantile, &[odds, self.uniform()]);
            for (place, &number) in numbers.iter().enumerate() {
                counts[number] = match place + 1 == numbers.len() {
                    true => left,
                    false => {
                        let odds = ways[number].rate / (onward[place + 1] + TINY);
                        left.with(Op::BinomialQuantile, &[odds, self.uniform()])
                    }
                };
                left = left - counts[number];
            }
        }
        counts
    }

    fn placed(&self, terms: &[Term<'g>]) -> Vec<Term<'g>> {
        substituted(terms, |leaf| self.places.get(&leaf).map(|place| self.all[*place].2))
    }

    /// Writes each value into those that read it.
    fn resolve(&mut self) -> Result<(), Error> {
        let needs = |(.., value): &(String, Token, Term)| -> Vec<usize> {
            let read = leaves(&[*value], uses::PARTICLE);
            read.iter().filter_map(|leaf| self.places.get(leaf).copied()).collect()
        };
        let needs: Vec<Vec<usize>> = self.all.iter().map(needs).collect();
        let names: Vec<(&str, Token)> = self.all.iter().map(|own| (&*own.0, own.1)).collect();
        let advice = "within a step a flow's name is its count, and all the ways out of a state are drawn together; read an earlier count through a `total`";
        for place in in_order(&names, &needs, advice)? {
            if !needs[place].is_empty() {
                self.all[place].2 = self.placed(&[self.all[place].2])[0];
            }
        }
        Ok(())
    }
}

/// A compartment starts at a whole number.
fn guard_start(
    graph: &Graph,
    start: &mut RightSide,
    (name, token): &(String, Token),
) -> Result<(), Error> {
    let value = start.terms(graph)[0];
    let guarded = value.map(Op::Whole);
    if start.law.map_or(guarded.value().is_some_and(f64::is_nan), |law| !law.is_discrete()) {
        return Err(token.error(format!(
            "flows change `{name}`, so it must start at a whole number, 0 or more; use round(…), or a law of counts"
        )));
    } else if start.law.is_none() {
        start.arguments = [guarded.id; 3];
        start.checks.iter_mut().for_each(|check| check.guard = Some(Op::Whole));
    }
    Ok(())
}

/// Gives the compartments and the named flows their `nexts`, and writes the step's values into the
/// others. Returns how much noise those values take, and the checks of their arguments.
pub fn join<'a, 'g>(
    graph: &'g Graph,
    (declared, process): (&Declared<'_, 'a>, &mut Process),
    parts: &Parts<'a, 'g>,
    (starts, nexts): (&mut [Start], &mut [Option<RightSide>]),
) -> Result<(usize, Vec<Check>), Error> {
    let mut values = Values::new(graph, declared, parts);
    values.resolve()?;
    for side in nexts.iter_mut().flatten() {
        *side = side.rewritten(graph, |terms| values.placed(terms));
    }

    let mut changed = BTreeMap::new();
    for (way, (.., count)) in parts.ways.iter().zip(&values.all[parts.draws.len()..]) {
        for (state, sign) in [(way.from, Op::Sub), (way.to, Op::Add), (way.total, Op::Add)] {
            let Some(state) = state else { continue };
            let value = changed.entry(state).or_insert_with(|| graph.add(Node::State(state)));
            *value = value.with(sign, &[*count]);
        }
    }
    for (state, value) in changed {
        let (name, token) = &declared.states[state];
        if nexts[state].replace(RightSide::new(None, &[value])).is_some() {
            return Err(token.error(format!(
                "flows change `{name}`, so it can have no `next` line; remove that, or write the change as a flow"
            )));
        } else if let (Start::Stated(start), false) =
            (&mut starts[state], process.totals.contains(&state))
        {
            guard_start(graph, start, &declared.states[state])?;
            process.compartments.push(state);
        }
    }
    if let Some(state) = starts.iter().position(|start| !matches!(start, Start::Stated(_))) {
        return Err(declared.states[state].1.error(
            "under `time`, no start can be diffuse or stationary, as a component's is; give the state a value or a law, and a `next` line",
        ));
    }

    let of_draws = parts.draws.iter().flat_map(|side| side.checks.iter().cloned());
    let mut checks: Vec<Check> =
        of_draws.chain(parts.ways.iter().map(|way| way.check.clone())).collect();
    let checked: Vec<Term> = checks.iter().map(|check| graph.term(check.value)).collect();
    checks.iter_mut().zip(values.placed(&checked)).for_each(|(check, term)| check.value = term.id);
    Ok((values.noise, checks))
}
