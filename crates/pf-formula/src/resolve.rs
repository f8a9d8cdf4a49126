//! From statements to formulas: every name is looked up, and every line checked.

use std::collections::HashMap;

use crate::error::{Error, Place};
use crate::graph::{Datum, Graph, Id, Node, Term, parts};
use crate::law::{LAWS, Law};
use crate::lexer::Token;
use crate::op::Op;
use crate::parameter::Parameter;
use crate::parser::{Body, Expression, File, Item, Rule, Statement, Written};
use pf_models::did_you_mean;

const MOST_STATES: usize = 64;
const DEEPEST: usize = 100;
const GIVEN_NAMES: [&str; 4] = ["t", "dt", "pi", "inf"];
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

/// A value that must pass a guard, or just be a number.
#[derive(Clone)]
pub struct Check {
    pub value: Id,
    pub guard: Option<Op>,
    /// Such as "the sd of `x` on line 7".
    pub subject: String,
}

/// The right side of a `start`, `next` or `observe` line.
pub struct Side {
    /// With none, the first argument is the value.
    pub law: Option<Law>,
    /// They are guarded.
    pub arguments: [Id; 3],
    pub checks: Vec<Check>,
}

pub struct State {
    pub name: String,
    pub start: Side,
    pub next: Side,
}

pub struct Equations {
    pub graph: Graph,
    pub parameters: Vec<Parameter>,
    pub inputs: Vec<String>,
    pub states: Vec<State>,
    /// The states, each after those that its start depends on.
    pub start_order: Vec<usize>,
    pub observed: Vec<(String, Side)>,
    pub volatility: Option<Id>,
}

#[derive(Clone, Copy, PartialEq)]
enum Context {
    Start,
    Next,
    Observe,
    /// The density of this column, which may name it.
    Density(usize),
}

#[derive(Clone, Copy)]
enum Meaning<'f, 'a> {
    Leaf(Node),
    Let(&'f Expression<'a>),
}

struct Scope<'f, 'a, 'g> {
    graph: &'g Graph,
    names: Vec<(Token<'a>, Meaning<'f, 'a>)>,
    lets: HashMap<&'a str, Term<'g>>,
    /// The `let` names that are being worked out.
    open: Vec<&'a str>,
}

pub fn resolve(file: &File) -> Result<Equations, Error> {
    let graph = Graph::default();
    let mut scope = Scope::declare(&graph, &file.statements)?;
    let (mut parameters, mut inputs, mut observed) = (Vec::new(), Vec::new(), Vec::new());
    let (mut starts, mut nexts, mut volatility) = (Vec::new(), HashMap::new(), None);
    for Statement { name, body, .. } in &file.statements {
        match body {
            Body::Param(param) => {
                parameters.push(Parameter::new(*name, param, |written| scope.number(written))?)
            }
            Body::Input => inputs.push(name.text.into()),
            Body::Let(_) => {
                let term = scope.name(*name)?;
                if name.text == "volatility"
                    && scope.check_context(term, name.place, Context::Observe).is_ok()
                {
                    volatility = Some(term.id);
                }
            }
            Body::Start(rule) => starts.push((*name, scope.side(*name, rule, Context::Start)?)),
            Body::Next(rule) => {
                if nexts.insert(name.text, scope.side(*name, rule, Context::Next)?).is_some() {
                    return Err(
                        name.error(format!("`{}` has two `next` lines; keep one", name.text))
                    );
                }
            }
            Body::Observe(law) => observed
                .push((name.text.into(), scope.law(*name, law, Context::Density(observed.len()))?)),
        }
    }
    if observed.is_empty() {
        return Err(
            Place::TOP.error("nothing is observed; add a line such as `observe y ~ normal(x, 1)`")
        );
    } else if starts.is_empty() {
        return Err(Place::TOP.error("the model has no state; add `start` and `next` lines"));
    } else if let Some((name, _)) = starts.get(MOST_STATES) {
        return Err(
            name.error(format!("the model is over the limit of {MOST_STATES} states; use fewer"))
        );
    }
    let start_order = start_order(&graph, &starts)?;
    let state = |(name, start): (Token, Side)| {
        let problem = || {
            name.error(format!(
                "the state `{0}` has no `next` line; if it stays the same, add `next {0} = {0}`",
                name.text
            ))
        };
        Ok(State {
            name: name.text.into(),
            start,
            next: nexts.remove(name.text).ok_or_else(problem)?,
        })
    };
    let states = starts.into_iter().map(state).collect::<Result<_, Error>>()?;
    Ok(Equations { graph, parameters, inputs, states, start_order, observed, volatility })
}

fn start_order(graph: &Graph, starts: &[(Token, Side)]) -> Result<Vec<usize>, Error> {
    let needs = |(_, side): &(Token, Side)| -> Vec<usize> {
        let state =
            |part: &Term| if let Node::State(state) = part.node() { Some(state) } else { None };
        parts(&side.arguments.map(|id| graph.term(id))).iter().filter_map(state).collect()
    };
    let (needs, mut order): (Vec<_>, Vec<usize>) = (starts.iter().map(needs).collect(), Vec::new());
    while let Some(mut waiting) = (0..starts.len()).find(|state| !order.contains(state)) {
        let mut trail = Vec::new();
        while let Some(&needed) = needs[waiting].iter().find(|needed| !order.contains(needed)) {
            if trail.contains(&starts[waiting].0.text) {
                return Err(cycle(
                    starts[waiting].0,
                    &trail,
                    "start one of them without the others",
                ));
            }
            trail.push(starts[waiting].0.text);
            waiting = needed;
        }
        order.push(waiting);
    }
    Ok(order)
}

fn cycle(name: Token, trail: &[&str], advice: &str) -> Error {
    let ring: Vec<&str> = trail.iter().copied().skip_while(|other| *other != name.text).collect();
    name.error(format!("there is a cycle, {} -> {}; {advice}", ring.join(" -> "), name.text))
}

fn count_error(place: Place, name: &str, wanted: usize, given: usize, advice: String) -> Error {
    place.error(format!("`{name}` takes {wanted} argument(s), not {given}; write {name}({advice})"))
}

impl<'f, 'a, 'g> Scope<'f, 'a, 'g> {
    fn declare(graph: &'g Graph, statements: &'f [Statement<'a>]) -> Result<Self, Error> {
        let mut scope = Self { graph, names: Vec::new(), lets: HashMap::new(), open: Vec::new() };
        for (position, Statement { name, body, .. }) in statements.iter().enumerate() {
            let is_alike = |other: &&Statement| {
                std::mem::discriminant(&other.body) == std::mem::discriminant(body)
            };
            let number = statements[..position].iter().filter(is_alike).count();
            let meaning = match body {
                Body::Param(_) => Meaning::Leaf(Node::Param(number)),
                Body::Input => Meaning::Leaf(Node::Now(Datum::Input(number))),
                Body::Let(expression) => Meaning::Let(expression),
                Body::Start(_) => Meaning::Leaf(Node::State(number)),
                Body::Observe(_) => Meaning::Leaf(Node::Now(Datum::Observed(number))),
                Body::Next(_) => continue,
            };
            if GIVEN_NAMES.contains(&name.text) {
                return Err(name.error(format!(
                    "`{}` has a meaning of its own; choose another name",
                    name.text
                )));
            } else if let Some((first, _)) = scope.find(name.text) {
                return Err(name.error(format!(
                    "`{}` is defined on line {} too; rename or remove one",
                    name.text, first.place.line
                )));
            }
            scope.names.push((*name, meaning));
        }
        for Statement { name, .. } in
            statements.iter().filter(|line| matches!(line.body, Body::Next(_)))
        {
            if !matches!(scope.find(name.text), Some((_, Meaning::Leaf(Node::State(_))))) {
                let hint =
                    did_you_mean(name.text, &scope.names_of(|node| matches!(node, Node::State(_))));
                return Err(name.error(format!("the state `{0}`{hint} has no `start` line; add one such as `start {0} ~ normal(0, 1)`", name.text)));
            }
        }
        Ok(scope)
    }

    fn find(&self, name: &str) -> Option<(Token<'a>, Meaning<'f, 'a>)> {
        self.names.iter().copied().find(|(token, _)| token.text == name)
    }

    fn names_of(&self, is_wanted: impl Fn(Node) -> bool) -> Vec<&'a str> {
        let wanted = self
            .names
            .iter()
            .filter(|(_, meaning)| matches!(meaning, Meaning::Leaf(node) if is_wanted(*node)));
        wanted.map(|(token, _)| token.text).collect()
    }

    fn name(&mut self, name: Token<'a>) -> Result<Term<'g>, Error> {
        let graph = self.graph;
        let expression = match (name.text, self.find(name.text)) {
            ("t", _) => return Ok(graph.add(Node::Now(Datum::Time))),
            ("dt", _) => return Ok(graph.add(Node::Now(Datum::Gap))),
            ("pi", _) => return Ok(graph.constant(std::f64::consts::PI)),
            ("inf", _) => return Ok(graph.constant(f64::INFINITY)),
            (_, Some((_, Meaning::Leaf(node)))) => return Ok(graph.add(node)),
            (_, Some((_, Meaning::Let(expression)))) => expression,
            (text, None) => {
                let known: Vec<&str> =
                    self.names.iter().map(|(token, _)| token.text).chain(GIVEN_NAMES).collect();
                let hint = did_you_mean(text, &known);
                return Err(name.error(format!(
                    "the name `{text}` is unknown{hint}; define it with param, input, let or start"
                )));
            }
        };
        if let Some(term) = self.lets.get(name.text) {
            return Ok(*term);
        } else if self.open.contains(&name.text) {
            return Err(cycle(
                name,
                &self.open,
                "a value that depends on its own past is a state, with `start` and `next`",
            ));
        } else if self.open.len() == DEEPEST {
            return Err(name.error(format!(
                "the names are nested over {DEEPEST} deep; put each `let` before its use"
            )));
        }
        self.open.push(name.text);
        let term = self.term(expression)?;
        self.open.pop();
        self.lets.insert(name.text, term);
        Ok(term)
    }

    fn term(&mut self, expression: &Expression<'a>) -> Result<Term<'g>, Error> {
        let mut stack: Vec<Term> = Vec::new();
        for item in &expression.items {
            let mut top = |count: usize| stack.split_off(stack.len() - count);
            let term = match *item {
                Item::Number(number) => self.graph.constant(number),
                Item::Name(name) => self.name(name)?,
                Item::Last(name) => match self.name(name)?.node() {
                    Node::Now(datum @ Datum::Observed(_)) => self.graph.add(Node::Before(datum)),
                    _ => return Err(name.error(format!("`{}` is not observed, so it takes no `last`; on a `next` line, a state already has its old value", name.text))),
                },
                Item::Negate => -top(1)[0],
                Item::Operator(sign) => operator(sign.text, &top(2)),
                Item::Call(function, count) => call(function, &top(count))?,
            };
            stack.push(term);
        }
        Ok(stack[0])
    }

    fn number(&mut self, expression: &Expression<'a>) -> Result<f64, Error> {
        let value = self.term(expression)?.value().filter(|value| !value.is_nan());
        value.ok_or_else(|| {
            expression
                .place
                .error("this must be a plain number, and depend on no parameter, state or data")
        })
    }

    /// Refuses the observations where they are not known.
    fn check_context(&self, term: Term, place: Place, context: Context) -> Result<(), Error> {
        let name = |datum: Datum| self.names_of(|node| node == Node::Now(datum))[0];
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

    fn argument(
        &mut self,
        expression: &Expression<'a>,
        context: Context,
    ) -> Result<Term<'g>, Error> {
        let term = self.term(expression)?;
        self.check_context(term, expression.place, context).map(|()| term)
    }

    fn side(&mut self, name: Token, rule: &Rule<'a>, context: Context) -> Result<Side, Error> {
        match rule {
            Rule::Drawn(law) => self.law(name, law, context),
            Rule::Exactly(expression) => {
                let value = self.argument(expression, context)?.id;
                let subject = format!("the value of `{}` on line {}", name.text, name.place.line);
                Ok(Side {
                    law: None,
                    arguments: [value; 3],
                    checks: vec![Check { value, guard: None, subject }],
                })
            }
        }
    }

    fn law(&mut self, name: Token, written: &Written<'a>, context: Context) -> Result<Side, Error> {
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
        let context =
            if is_observed && law != Law::LogDensity { Context::Observe } else { context };
        let subject =
            |what: &str| format!("the {what} of `{}` on line {}", name.text, name.place.line);
        let (mut guarded, mut checks) = (Vec::new(), Vec::new());
        for (expression, &(what, guard)) in written.arguments.iter().zip(wanted) {
            // A state may have no noise, but an observation needs a density.
            let guard = if !is_observed && ["sd", "scale"].contains(&what) {
                Some(Op::NotNegative)
            } else {
                guard
            };
            let value = self.argument(expression, context)?;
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
        Ok(Side {
            law: Some(law),
            arguments: [0, 1, 2].map(|place| guarded[place % guarded.len()].id),
            checks,
        })
    }
}

fn operator<'g>(sign: &str, operands: &[Term<'g>]) -> Term<'g> {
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

fn call<'g>(function: Token, arguments: &[Term<'g>]) -> Result<Term<'g>, Error> {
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
