//! The language's operators and functions, as operations on the graph.

use crate::error::{Error, Place};
use crate::graph::{LAWS, Op, Term};
use crate::syntax::Token;
use pf_models::did_you_mean;

const FUNCTIONS: [(&str, Op); 14] = [
    ("if", Op::If),
    ("exp", Op::Exp),
    ("log", Op::Log),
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

pub fn call<'g>(function: Token, arguments: &[Term<'g>]) -> Result<Term<'g>, Error> {
    let name = function.text;
    match FUNCTIONS.iter().find(|(known, _)| *known == name) {
        Some((_, op)) if op.arity() == arguments.len() => {
            Ok(arguments[0].with(*op, &arguments[1..]))
        }
        Some((_, op)) => {
            let advice = ["x", "a, b", "test, a, b"][op.arity() - 1];
            Err(count_error(function.place, name, op.arity(), arguments.len(), advice.into()))
        }
        None if LAWS.iter().any(|(law, ..)| *law == name) => Err(function.error(format!(
            "`{name}` is a law, so it must come straight after ~; put the rest inside its arguments"
        ))),
        None => {
            let known = FUNCTIONS.map(|(name, _)| name);
            let hint = did_you_mean(name, &known);
            Err(function.error(format!(
                "the function `{name}` is unknown{hint}; the functions are {}",
                known.join(", ")
            )))
        }
    }
}

pub fn count_error(place: Place, name: &str, wanted: usize, given: usize, advice: String) -> Error {
    place.error(format!("`{name}` takes {wanted} argument(s), not {given}; write {name}({advice})"))
}
