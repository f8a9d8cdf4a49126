//! A linear Gaussian state, and the one signal through which each column sees it.

use std::collections::BTreeMap;

use super::calculus::{Affine, breaks, keeps_linear, rewritten, substituted};
use super::equations::{Equations, Origin};
use super::law::Law;
use super::op::Op;
use super::side::RightSide;
use super::term::{Datum, Graph, Node, Term, parts, uses};
use pf_models::form::Signals;

pub struct Linear<'g> {
    /// In a normal for each state, which stands for its diffuse or stationary start if it has one.
    pub start: Vec<Affine<'g>>,
    pub next: Vec<Affine<'g>>,
    pub signals: Vec<Affine<'g>>,
    /// Each column's line, with the first state in place of its signal.
    pub sides: Vec<RightSide>,
    pub kind: Signals,
}

/// The first values of some states, each in terms of the others' first values and a normal for each state.
pub fn first_values<'g>(
    equations: &'g Equations,
    is_chosen: impl Fn(usize) -> bool,
) -> Vec<Term<'g>> {
    let Equations { graph, states, start_order, .. } = equations;
    let mut values: Vec<Term> = (0..states.len()).map(|own| graph.add(Node::State(own))).collect();
    for &state in start_order.iter().filter(|state| is_chosen(**state)) {
        let value = match states[state].origin {
            Origin::Diffuse | Origin::Linear => graph.add(Node::Noise(state)),
            _ => states[state].start.draw(graph, state, |line| line),
        };
        let earlier = |leaf| if let Node::State(own) = leaf { Some(values[own]) } else { None };
        values[state] = substituted(&[value], earlier)[0];
    }
    values
}

/// The largest linear part through which alone these terms depend on the state.
fn signal<'g>(graph: &'g Graph, terms: &[Term<'g>]) -> Option<Term<'g>> {
    let varies = |term: &Term| term.depends_on(uses::STATE);
    let mut is_linear = BTreeMap::new();
    for part in parts(terms).into_iter().filter(varies) {
        let own = part.operation().is_none_or(|(op, arguments)| {
            keeps_linear(op, [0, 1].map(|own| varies(&arguments[own])))
                && arguments.iter().all(|own| is_linear.get(&own.id) != Some(&false))
        });
        is_linear.insert(part.id, own);
    }
    // The latest of the open terms is never a part of another.
    let mut open: BTreeMap<usize, Term> =
        terms.iter().copied().filter(varies).map(|term| (term.id, term)).collect();
    while let Some((id, latest)) = open.pop_last() {
        if open.is_empty() && is_linear[&id] {
            return Some(latest);
        }
        latest.operation()?;
        open.extend(latest.arguments().into_iter().filter(varies).map(|own| (own.id, own)));
    }
    Some(graph.constant(0.0))
}

/// Whether one argument moves with the signal, and only ever one way.
fn is_monotone(side: &RightSide, graph: &Graph) -> bool {
    use Op::{
        Add, Div, Exp, Log, Logistic, Mul, NormalCdf, NotNegative, Positive, Probability, Sub,
    };
    let keeps_order = |part: &Term| {
        part.operation().is_none_or(|(op, _)| {
            let moving = part.arguments().iter().filter(|own| own.depends_on(uses::STATE)).count();
            moving == 1
                && [
                    Add,
                    Sub,
                    Mul,
                    Div,
                    Exp,
                    Log,
                    Logistic,
                    NormalCdf,
                    Positive,
                    NotNegative,
                    Probability,
                ]
                .contains(&op)
        })
    };
    !matches!(side.law, Some(Law::LogDensity | Law::Categorical))
        && parts(&side.terms(graph))
            .iter()
            .filter(|own| own.depends_on(uses::STATE))
            .all(keeps_order)
}

impl<'g> Linear<'g> {
    /// `next` has each state's next value.
    pub fn of(equations: &'g Equations, next: &[Term<'g>]) -> Option<Self> {
        let graph = &equations.graph;
        let all = |terms: &[Term<'g>]| -> Option<Vec<_>> {
            terms.iter().map(|term| Affine::of(*term, |_| true)).collect()
        };
        let (next, start) = (all(next)?, all(&first_values(equations, |_| true))?);
        let (mut signals, mut sides, placeholder) =
            (Vec::new(), Vec::new(), graph.add(Node::State(0)));
        for (_, side) in &equations.observed {
            let side = RightSide { joint: None, checks: Vec::new(), ..side.clone() };
            let found = signal(graph, &side.all_terms(graph))?;
            let is_found = |term: Term| term.id == found.id && found.depends_on(uses::STATE);
            sides.push(side.rewritten(graph, |terms| {
                rewritten(terms, |term, _| is_found(term).then_some(placeholder))
            }));
            let is_mean =
                matches!(side.law, None | Some(Law::Normal)) && !found.depends_on(uses::STATE);
            if is_mean {
                sides.last_mut()?.arguments[0] = placeholder.id;
            }
            signals.push(if is_mean { side.terms(graph)[0] } else { found });
        }

        let is_normal = |side: &RightSide| {
            let [mean, sd, _] = side.terms(graph);
            mean.id == placeholder.id
                && side.law.is_none_or(|law| law == Law::Normal && !sd.depends_on(uses::STATE))
        };
        let density = |(column, side): (usize, &RightSide)| {
            side.log_density(graph.add(Node::Now(Datum::Observed(column))))
        };
        let places = breaks(&sides.iter().enumerate().map(density).collect::<Vec<_>>());
        let have_densities = sides.iter().all(|side| side.law.is_some());
        let kind = Signals {
            are_normal: sides.iter().all(is_normal),
            are_continuous: have_densities && places.iter().all(|place| !place.is_jump),
            are_smooth: have_densities && places.is_empty(),
            are_monotone: sides.iter().all(|side| is_monotone(side, graph)),
        };
        Some(Self { start, next, signals: all(&signals)?, sides, kind })
    }
}
