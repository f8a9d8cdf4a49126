//! The right side of a `start`, `next` or `observe` line: its law, its guarded arguments, and what it may read.

use super::functions::count_error;
use super::scope::Scope;
use crate::error::{Error, Place};
use crate::graph::{Check, Datum, LAWS, Law, Node, Op, RightSide, Term, parts};
use crate::syntax::{Expression, LawCall, Rule, Token};
use pf_models::did_you_mean;

/// The kind of line that an expression stands on.
#[derive(Clone, Copy, PartialEq)]
pub enum Context {
    Start,
    Next,
    Observe,
    /// The density of this column, which may name it.
    Density(usize),
}

/// Refuses the observations where they are not known.
pub fn check_context(
    scope: &Scope,
    term: Term,
    place: Place,
    context: Context,
) -> Result<(), Error> {
    let name = |datum: Datum| scope.names_of(|node| node == Node::Now(datum))[0];
    for part in parts(&[term]) {
        return Err(place.error(match part.node() {
                Node::Now(datum @ Datum::Observed(column)) if context != Context::Density(column) => {
                    format!("`{0}` is observed, so it may stand only in its own log_density, or as last({0}) on a `next` line", name(datum))
                }
                Node::Before(datum) if context != Context::Next => {
                    format!("last({0}) may stand only on a `next` line; keep it in a state, as in `next lagged = last({0})`", name(datum))
                }
                _ => continue,
            }));
    }
    Ok(())
}

fn argument<'a, 'g>(
    scope: &mut Scope<'_, 'a, 'g>,
    expression: &Expression<'a>,
    context: Context,
) -> Result<Term<'g>, Error> {
    let term = scope.term(expression)?;
    check_context(scope, term, expression.place, context).map(|()| term)
}

pub fn from_rule<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    name: Token,
    rule: &Rule<'a>,
    context: Context,
) -> Result<RightSide, Error> {
    match rule {
        Rule::Drawn(law) => from_law(scope, name, law, context),
        Rule::Exactly(expression) => {
            let value = argument(scope, expression, context)?.id;
            let subject = format!("the value of `{}` on line {}", name.text, name.place.line);
            Ok(RightSide {
                law: None,
                arguments: [value; 3],
                checks: vec![Check { value, guard: None, subject }],
            })
        }
    }
}

pub fn from_law<'a>(
    scope: &mut Scope<'_, 'a, '_>,
    name: Token,
    written: &LawCall<'a>,
    context: Context,
) -> Result<RightSide, Error> {
    let is_observed = matches!(context, Context::Density(_));
    let Some(&(_, law, wanted)) = LAWS.iter().find(|(name, ..)| *name == written.name) else {
        let known = LAWS.map(|(name, ..)| name);
        let hint = did_you_mean(&written.name, &known);
        return Err(written.place.error(format!(
            "the law `{}` is unknown{hint}; the laws are {}",
            written.name,
            known.join(", ")
        )));
    };
    if law == Law::LogDensity && !is_observed {
        return Err(written
            .place
            .error("a state must be drawn, so it cannot have a log_density; use a named law"));
    } else if written.arguments.len() != wanted.len() {
        let names: Vec<&str> = wanted.iter().map(|(name, _)| *name).collect();
        return Err(count_error(
            written.place,
            &written.name,
            wanted.len(),
            written.arguments.len(),
            names.join(", "),
        ));
    }
    let context = if is_observed && law != Law::LogDensity { Context::Observe } else { context };
    let subject = |what: &str| format!("the {what} of `{}` on line {}", name.text, name.place.line);
    let (mut guarded, mut checks) = (Vec::new(), Vec::new());
    for (expression, &(what, guard)) in written.arguments.iter().zip(wanted) {
        // A state may have no noise, but an observation needs a density.
        let guard = if !is_observed && ["sd", "scale"].contains(&what) {
            Some(Op::NotNegative)
        } else {
            guard
        };
        let value = argument(scope, expression, context)?;
        guarded.push(guard.map_or(value, |guard| value.map(guard)));
        checks.push(Check { value: value.id, guard, subject: subject(what) });
    }
    if law == Law::Uniform {
        checks.push(Check {
            value: (guarded[1] - guarded[0]).id,
            guard: Some(Op::Positive),
            subject: subject("width"),
        });
    }
    Ok(RightSide {
        law: Some(law),
        arguments: [0, 1, 2].map(|place| guarded[place % guarded.len()].id),
        checks,
    })
}
