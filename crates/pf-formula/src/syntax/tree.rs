//! The statements of a file. Expressions are in postfix order, so that nothing later recurses on them.

use super::lexer::Token;
use crate::error::Place;

#[derive(Clone, Copy, Debug)]
pub enum Item<'a> {
    Number(f64),
    Name(Token<'a>),
    /// `last(NAME)`.
    Last(Token<'a>),
    Negate,
    Operator(Token<'a>),
    /// A function, and the number of its arguments.
    Call(Token<'a>, usize),
}

#[derive(Debug)]
pub struct Expression<'a> {
    pub place: Place,
    pub items: Vec<Item<'a>>,
}

/// A law as it is written. Its name has `_` for any `-`.
#[derive(Debug)]
pub struct LawCall<'a> {
    pub name: String,
    pub place: Place,
    pub arguments: Vec<Expression<'a>>,
}

#[derive(Debug)]
pub enum Rule<'a> {
    Exactly(Expression<'a>),
    Drawn(LawCall<'a>),
}

#[derive(Debug)]
pub struct Param<'a> {
    pub bounds: Option<[Expression<'a>; 2]>,
    pub start: Option<Expression<'a>>,
    pub prior: Option<LawCall<'a>>,
}

#[derive(Debug)]
pub enum Body<'a> {
    Param(Param<'a>),
    Input,
    Let(Expression<'a>),
    Start(Rule<'a>),
    Next(Rule<'a>),
    Observe(LawCall<'a>),
}

#[derive(Debug)]
pub struct Statement<'a> {
    pub name: Token<'a>,
    pub body: Body<'a>,
    pub text: &'a str,
}

#[derive(Debug)]
pub struct File<'a> {
    /// The comment on the first line that is not blank.
    pub summary: Option<&'a str>,
    pub statements: Vec<Statement<'a>>,
}
