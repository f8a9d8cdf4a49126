//! A `flow` line, as a flow between single states for each of its elements.

use super::array::{Array, count, described, whole_number};
use super::declare::Declared;
use super::right_side::{Context, check_context};
use super::scope::Scope;
use crate::error::Error;
use crate::graph::{Check, Node, Op, Term};
use crate::syntax::{Body, End, Flow, Statement, Token};
use pf_models::did_you_mean;

type Variables<'a> = Vec<(&'a str, usize)>;

/// The states at the ends of a line, for one value of each of its variables.
struct Pass<'a> {
    variables: Variables<'a>,
    shape: Vec<usize>,
    ends: Vec<[Option<usize>; 2]>,
}

/// Where a line's flows lead.
pub struct Routes<'a> {
    passes: Vec<Pass<'a>>,
    /// The lengths of the variables' ranges, and then the shape of the ends.
    pub shape: Vec<usize>,
}

/// A flow between single states.
pub struct Way<'a, 'g> {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub rate: Term<'g>,
    pub check: Check,
    /// The state that adds it up, if it has a name.
    pub total: Option<usize>,
    pub name: Token<'a>,
}

/// Every choice of values for the variables in the ends' subscripts, and the length of each range.
fn choices<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    flow: &Flow<'a>,
) -> Result<(Vec<Variables<'a>>, Vec<usize>), Error> {
    let (mut all, mut lengths) = (vec![Vec::new()], Vec::new());
    for subscript in flow.from.iter().chain(&flow.to).flat_map(|end| &end.subscripts) {
        let (Some(variable), place) = (subscript.variable, subscript.value.place) else { continue };
        let (mut longer, before) = (Vec::new(), all.len());
        for variables in all {
            scope.variables.clone_from(&variables);
            for term in scope.array(&subscript.value)?.terms {
                let value = (variable.text, whole_number(term, 1, place)?);
                longer.push([&variables[..], &[value]].concat());
            }
            count(&[longer.len()], place)?;
        }
        scope.spend(4 * longer.len(), place)?;
        lengths.push(longer.len() / before.max(1));
        all = longer;
    }
    // Ranges that depend on one another make no rectangle.
    let is_rectangle = lengths.iter().product::<usize>() == all.len();
    let lengths = if is_rectangle { lengths } else { vec![all.len()] };
    Ok((all, lengths))
}

fn states<'a, 'g>(
    scope: &mut Scope<'_, 'a, 'g>,
    declared: &Declared,
    End { name, subscripts, .. }: &End<'a>,
) -> Result<Array<'g>, Error> {
    let firsts = declared.all.iter().map(|own| own.lines[0]);
    let known: Vec<&str> = firsts
        .filter(|line| matches!(line.body, Body::Start(_)))
        .map(|line| line.name.text)
        .collect();
    if !known.contains(&name.text) {
        let (text, hint) = (name.text, did_you_mean(name.text, &known));
        return Err(name.error(format!(
            "a flow joins states, and `{text}`{hint} has no `start` line; add one such as `start {text} = 0`, or leave this end blank"
        )));
    }
    let variables = std::mem::take(&mut scope.variables);
    let mut arrays = vec![scope.name(*name)?];
    scope.variables = variables;
    for subscript in subscripts {
        arrays.push(match subscript.variable {
            Some(variable) => scope.name(variable)?,
            None => scope.array(&subscript.value)?,
        });
    }
    let array =
        if subscripts.is_empty() { arrays.remove(0) } else { scope.indexed(arrays, name.place)? };
    match array.terms.iter().all(|term| matches!(term.node(), Node::State(_))) {
        true => Ok(array),
        false => {
            Err(name.error("the ends of a flow are fixed, so their indices must be plain numbers"))
        }
    }
}

impl<'a> Routes<'a> {
    pub fn new(
        scope: &mut Scope<'_, 'a, '_>,
        declared: &Declared,
        (name, flow): (Token, &Flow<'a>),
    ) -> Result<Self, Error> {
        let ((all, mut shape), mut passes) = (choices(scope, flow)?, Vec::new());
        for variables in all {
            scope.variables.clone_from(&variables);
            let mut array = |end: &Option<End<'a>>| {
                end.as_ref().map(|end| states(scope, declared, end)).transpose()
            };
            let arrays = [array(&flow.from)?, array(&flow.to)?];
            let widest = arrays.iter().flatten().max_by_key(|own| own.shape.len());
            let Array { shape, terms } = widest.expect("a flow has an end").clone();
            if let [Some(from), Some(to)] = &arrays
                && !(from.shape.is_empty() || to.shape.is_empty() || from.shape == to.shape)
            {
                return Err(name.error(format!(
                    "the flow leads from {} to {}; give its ends the same shape, or make one a single state",
                    described(&from.shape),
                    described(&to.shape)
                )));
            }
            scope.spend(4 * terms.len(), name.place)?;
            let state = |array: &Array, element: usize| match array.terms
                [element % array.terms.len()]
            .node()
            {
                Node::State(state) => state,
                _ => unreachable!("the ends are states"),
            };
            let ends =
                |element| arrays.each_ref().map(|own| own.as_ref().map(|own| state(own, element)));
            passes.push(Pass { variables, shape, ends: (0..terms.len()).map(ends).collect() });
        }
        scope.variables.clear();
        let all = || passes.iter().flat_map(|pass| &pass.ends);
        if all().all(|[from, to]| from == to) {
            return Err(name.error("this flow moves nobody: it leads from a state to itself, or its range is empty; correct its ends"));
        }
        shape.extend(&passes[0].shape);
        let total = all().count();
        Ok(Self {
            shape: if count(&shape, name.place)? == total { shape } else { vec![total] },
            passes,
        })
    }

    /// `first_total` is the state that adds up the first element, if the line has a name.
    pub fn ways<'g>(
        &self,
        scope: &mut Scope<'_, 'a, 'g>,
        declared: &Declared,
        (line, first_total): (&Statement<'a>, Option<usize>),
    ) -> Result<Vec<Way<'a, 'g>>, Error> {
        let Body::Flow(Flow { rate: written, .. }) = &line.body else {
            unreachable!("it is a flow")
        };
        let mut ways = Vec::new();
        for Pass { variables, shape, ends } in &self.passes {
            scope.variables.clone_from(variables);
            let rates = scope.array(written)?.spread(shape, "the flow", written.place)?;
            check_context(&declared.observed, &rates, written.place, Context::Step)?;
            scope.spend(16 * rates.len(), written.place)?;
            for (&[from, to], rate) in ends.iter().zip(rates) {
                let end = |state: Option<usize>| state.map_or("", |own| &declared.states[own].0);
                let route = format!("{} -> {}", end(from), end(to));
                let subject =
                    format!("the rate of `{}` on line {}", route.trim(), line.name.place.line);
                if let Some(value) = rate.value().filter(|own| own.is_nan() || *own < 0.0) {
                    return Err(written
                        .place
                        .error(format!("the rate is {value}; it must be 0 or more")));
                }
                ways.push(Way {
                    // The diagonal of a matrix of movements moves nobody.
                    rate: if from == to { rate.constant(0.0) } else { rate.map(Op::NotNegative) },
                    check: Check { value: rate.id, guard: Some(Op::NotNegative), subject },
                    total: first_total.map(|first| first + ways.len()),
                    name: line.name,
                    from,
                    to,
                });
            }
        }
        scope.variables.clear();
        Ok(ways)
    }
}
