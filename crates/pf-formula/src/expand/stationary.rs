//! `start x ~ stationary`: a formula where there is one, and otherwise numbers that are found with the parameters' values.

use crate::error::Error;
use crate::graph::calculus::Affine;
use crate::graph::chain::{Enumeration, is_enumerable};
use crate::graph::{
    Check, Graph, Joint, Law, Node, Op, Origin, RightSide, State, Term, states_in, uses,
};
use crate::syntax::Token;

const MOST_LINEAR: usize = 120;
const MOST_VALUES: usize = 1024;

/// Writes the start of each of the `chosen` states. Further parameters are numbered from `spare`.
pub fn resolve(
    graph: &Graph,
    states: &mut [State],
    chosen: &[(usize, Token)],
    mut spare: usize,
) -> Result<(), Error> {
    let mut reads = vec![Vec::new(); states.len()];
    for &(number, name) in chosen {
        let (State { name: own, next, .. }, refuse) =
            (&states[number], |problem: String| Err(name.error(problem)));
        let terms = next.all_terms(graph);
        reads[number] = [states_in(&terms), next.partners()].concat();
        if terms.iter().any(|term| term.depends_on(uses::ROW)) {
            return refuse(format!(
                "the `next` line of `{own}` depends on the data or the time, so it has no stationary law; give it another start"
            ));
        } else if let Some(other) =
            reads[number].iter().find(|read| chosen.iter().all(|own| own.0 != **read))
        {
            return refuse(format!(
                "the `next` line of `{own}` depends on `{}`, whose start is not stationary; make both so, or neither",
                states[*other].name
            ));
        }
    }
    // A state is finite if it is drawn so, or copies one that is.
    let mut is_finite: Vec<bool> =
        states.iter().map(|own| own.next.law.is_some() && is_enumerable(&own.next)).collect();
    for _ in chosen {
        for &(number, _) in chosen.iter().filter(|own| states[own.0].next.law.is_none()) {
            is_finite[number] =
                !reads[number].is_empty() && reads[number].iter().all(|own| is_finite[*own]);
        }
    }
    let (finite, rest): (Vec<_>, Vec<_>) = chosen.iter().copied().partition(|own| is_finite[own.0]);

    let mut linear = Vec::new();
    for &(number, name) in &rest {
        let row = Affine::of(states[number].next.draw(graph, number, |line| line), |_| true);
        let Some(row) = row.filter(|_| reads[number].iter().all(|own| !is_finite[*own])) else {
            return Err(name.error(format!(
                "`{}` is neither linear and normal nor finite, so its stationary law is not known; give it another start",
                states[number].name
            )));
        };
        let is_alone = |&(other, _): &(usize, Token)| {
            if other == number {
                reads[other].iter().all(|own| *own == number)
            } else {
                !reads[other].contains(&number)
            }
        };
        match rest.iter().all(is_alone) {
            true => states[number].start = autoregression(&row, subject(&states[number], name)),
            false => linear.push((number, name)),
        }
    }
    if let Some((_, name)) = linear.get(MOST_LINEAR) {
        return Err(name.error(format!(
            "the model is over the limit of {MOST_LINEAR} linked stationary states; use fewer"
        )));
    }
    let (size, parameter) = (linear.len(), |number: usize| graph.add(Node::Param(number)));
    for (place, &(number, name)) in linear.iter().enumerate() {
        let mean = parameter(spare + place);
        let loading = |(own, line): (usize, &(usize, Token))| {
            (line.0, parameter(spare + size * (1 + place) + own).id)
        };
        states[number].start = RightSide {
            joint: Some(Joint::Normal(mean.id, linear.iter().enumerate().map(loading).collect())),
            checks: vec![Check {
                value: mean.id,
                guard: Some(Op::Settled),
                subject: subject(&states[number], name),
            }],
            ..RightSide::new(Some(Law::Normal), &[mean, mean])
        };
        states[number].origin = Origin::Linear;
    }
    spare += size * (1 + size);

    let Some(&(first, name)) = finite.first() else { return Ok(()) };
    let numbers: Vec<usize> = finite.iter().map(|own| own.0).collect();
    let Some(all) = Enumeration::recurrent(graph, states, &numbers)
        .filter(|all| all.values.len() <= MOST_VALUES)
    else {
        return Err(name.error(format!(
            "a stationary start needs these discrete states to keep to at most {MOST_VALUES} fixed values between them, and to depend on no other; give them another start"
        )));
    };
    for number in numbers {
        states[number].start = RightSide {
            chances: (0..all.values.len()).map(|own| parameter(spare + own).id).collect(),
            joint: Some(Joint::Outcomes(first, all.values.iter().map(|own| own[number]).collect())),
            checks: vec![Check {
                value: parameter(spare).id,
                guard: Some(Op::Settled),
                subject: subject(&states[number], name),
            }],
            ..RightSide::new(Some(Law::Categorical), &[parameter(spare)])
        };
        states[number].origin = Origin::Finite;
    }
    Ok(())
}

fn subject(state: &State, name: Token) -> String {
    format!("`{}` on line {} has no single stationary law", state.name, name.place.line)
}

fn autoregression(row: &Affine, subject: String) -> RightSide {
    let zero = row.intercept.constant(0.0);
    let slope = |is_state: bool| -> Term {
        row.slopes
            .iter()
            .find(|own| matches!(own.0, Node::State(_)) == is_state)
            .map_or(zero, |own| own.1)
    };
    let (slope, sd) = (slope(true), slope(false).map(Op::Abs));
    let room = ((1.0 - slope) * (1.0 + slope)).map(Op::Positive);
    let checks = vec![Check { value: room.id, guard: Some(Op::Settled), subject }];
    let arguments = [row.intercept / (1.0 - slope), sd / room.map(Op::Sqrt)];
    RightSide { checks, ..RightSide::new(Some(Law::Normal), &arguments) }
}
