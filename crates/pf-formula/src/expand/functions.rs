//! The language's operators and functions, as operations on the graph.

use super::array::{Array, whole_number};
use crate::error::{Error, Place};
use crate::graph::calculus::lagged;
use crate::graph::{Graph, LAWS, Node, Op, Term, leaves, uses};
use crate::syntax::Token;
use pf_models::did_you_mean;

const FUNCTIONS: [(&str, Op); 18] = [
    ("if", Op::If),
    ("exp", Op::Exp),
    ("log", Op::Log),
    ("log1p", Op::Log1p),
    ("expm1", Op::ExpM1),
    ("round", Op::Round),
    ("floor", Op::Floor),
    ("sqrt", Op::Sqrt),
    ("abs", Op::Abs),
    ("min", Op::Min),
    ("max", Op::Max),
    ("tanh", Op::Tanh),
    ("logistic", Op::Logistic),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("atan2", Op::Atan2),
    ("lgamma", Op::LogGamma),
    ("normal_cdf", Op::NormalCdf),
];

pub fn operator<'g>(sign: &str, operands: &[Term<'g>]) -> Term<'g> {
    let (a, b) = (operands[0], operands[1]);
    match sign {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "^" => a.with(Op::Pow, &[b]),
        "<" => a.less_than(b),
        ">" => b.less_than(a),
        "<=" => a.with(Op::LessOrEqual, &[b]),
        ">=" => b.with(Op::LessOrEqual, &[a]),
        "==" => a.with(Op::Equal, &[b]),
        _ => 1.0 - a.with(Op::Equal, &[b]),
    }
}

pub fn call<'g>(
    graph: &'g Graph,
    function: Token,
    arguments: &[Array<'g>],
) -> Result<Array<'g>, Error> {
    let (name, place) = (function.text, function.place);
    match (name, arguments) {
        ("sum", [array]) => return Ok(graph.sum(array.terms.iter().copied()).into()),
        ("sum", _) => return Err(count_error(place, name, 1, arguments.len(), "x".into())),
        ("lag", [data, rows]) => return lag(data, rows, place),
        ("lag", _) => return Err(count_error(place, name, 2, arguments.len(), "y, 1".into())),
        _ => {}
    }
    match FUNCTIONS.iter().find(|(known, _)| *known == name) {
        Some((_, op)) if op.arity() == arguments.len() => {
            Array::elementwise(arguments, (name, place), |own| own[0].with(*op, &own[1..]))
        }
        Some((_, op)) => {
            let advice = ["x", "a, b", "test, a, b"][op.arity() - 1];
            Err(count_error(function.place, name, op.arity(), arguments.len(), advice.into()))
        }
        None if LAWS.iter().any(|(law, ..)| *law == name) => Err(function.error(format!(
            "`{name}` is a law, so it must come straight after ~; put the rest inside its arguments"
        ))),
        None => {
            let known = [&FUNCTIONS.map(|(name, _)| name)[..], &["sum", "lag"]].concat();
            let hint = did_you_mean(name, &known);
            Err(function.error(format!(
                "the function `{name}` is unknown{hint}; the functions are {}",
                known.join(", ")
            )))
        }
    }
}

fn lag<'g>(data: &Array<'g>, rows: &Array<'g>, place: Place) -> Result<Array<'g>, Error> {
    rows.terms.iter().try_for_each(|own| whole_number(*own, 1, place).map(drop))?;
    let is_datum = |leaf: &Node| matches!(leaf, Node::Now(_) | Node::Lagged(..));
    if !leaves(&data.terms, uses::ROW | uses::STATE).iter().all(is_datum) {
        return Err(place.error("`lag` takes an observation or an input; keep a state's past in another state, as in `next before = x`"));
    }
    Array::elementwise(&[data.clone(), rows.clone()], ("lag", place), |own| {
        let rows = own[1].value().unwrap_or_default() as usize;
        lagged(&own[..1], rows)[0]
    })
}

pub fn count_error(place: Place, name: &str, wanted: usize, given: usize, advice: String) -> Error {
    place.error(format!("`{name}` takes {wanted} argument(s), not {given}; write {name}({advice})"))
}
