//! The names that a file defines, and the term that an expression in them stands for.

use std::collections::HashMap;

use super::functions::{call, operator};
use super::order::cycle;
use crate::error::Error;
use crate::graph::{Datum, Graph, Node, Term};
use crate::syntax::{Body, Expression, Item, Statement, Token};
use pf_models::did_you_mean;

const DEEPEST: usize = 100;
const GIVEN_NAMES: [&str; 4] = ["t", "dt", "pi", "inf"];

#[derive(Clone, Copy)]
enum Meaning<'f, 'a> {
    Leaf(Node),
    Let(&'f Expression<'a>),
}

pub struct Scope<'f, 'a, 'g> {
    graph: &'g Graph,
    names: Vec<(Token<'a>, Meaning<'f, 'a>)>,
    lets: HashMap<&'a str, Term<'g>>,
    /// The `let` names that are being worked out.
    open: Vec<&'a str>,
}

impl<'f, 'a, 'g> Scope<'f, 'a, 'g> {
    pub fn declare(graph: &'g Graph, statements: &'f [Statement<'a>]) -> Result<Self, Error> {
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

    pub fn names_of(&self, is_wanted: impl Fn(Node) -> bool) -> Vec<&'a str> {
        let wanted = self
            .names
            .iter()
            .filter(|(_, meaning)| matches!(meaning, Meaning::Leaf(node) if is_wanted(*node)));
        wanted.map(|(token, _)| token.text).collect()
    }

    pub fn name(&mut self, name: Token<'a>) -> Result<Term<'g>, Error> {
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

    pub fn term(&mut self, expression: &Expression<'a>) -> Result<Term<'g>, Error> {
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

    pub fn number(&mut self, expression: &Expression<'a>) -> Result<f64, Error> {
        let value = self.term(expression)?.value().filter(|value| !value.is_nan());
        value.ok_or_else(|| {
            expression
                .place
                .error("this must be a plain number, and depend on no parameter, state or data")
        })
    }
}
