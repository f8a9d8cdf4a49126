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
    /// `[a, b]`, and the number of its elements.
    List(Place, usize),
    /// `x[i, j]`, and the number of its indices.
    Index(Place, usize),
    /// `a..b`, as an index.
    Range(Place),
}

#[derive(Clone, Debug)]
pub struct Expression<'a> {
    pub place: Place,
    pub text: &'a str,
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
    pub is_cholesky: bool,
    pub bounds: Option<[Expression<'a>; 2]>,
    pub start: Option<Expression<'a>>,
    pub prior: Option<LawCall<'a>>,
}

#[derive(Debug)]
pub struct Time<'a> {
    pub origin: Expression<'a>,
    pub step: Expression<'a>,
}

/// The state, or the states, at one end of a flow.
#[derive(Debug)]
pub struct End<'a> {
    pub name: Token<'a>,
    pub subscripts: Vec<Subscript<'a>>,
    pub text: &'a str,
}

#[derive(Debug)]
pub struct Flow<'a> {
    pub is_named: bool,
    pub from: Option<End<'a>>,
    pub to: Option<End<'a>>,
    pub rate: Expression<'a>,
}

#[derive(Debug)]
pub enum Body<'a> {
    Param(Param<'a>),
    Input,
    Let(Expression<'a>),
    Start(Rule<'a>),
    Next(Rule<'a>),
    Observe(Rule<'a>),
    Component(LawCall<'a>),
    /// The statement's name is the column of times.
    Time(Time<'a>),
    Flow(Flow<'a>),
    Draw(Rule<'a>),
    Total(Rule<'a>),
}

/// A size or an index after a statement's name. In `i in 2..5` it has a variable.
#[derive(Debug)]
pub struct Subscript<'a> {
    pub variable: Option<Token<'a>>,
    pub value: Expression<'a>,
}

#[derive(Debug)]
pub struct Statement<'a> {
    pub name: Token<'a>,
    pub subscripts: Vec<Subscript<'a>>,
    /// All the names of `observe [a, b]`.
    pub list: Vec<Token<'a>>,
    pub body: Body<'a>,
    pub text: &'a str,
    /// A component stands for it.
    pub is_implied: bool,
}

impl<'a> Statement<'a> {
    /// One with no subscripts.
    pub fn plain(name: Token<'a>, body: Body<'a>, text: &'a str) -> Self {
        Self { name, subscripts: Vec::new(), list: Vec::new(), body, text, is_implied: false }
    }
}

#[derive(Debug)]
pub struct File<'a> {
    /// The comment on the first line that is not blank.
    pub summary: Option<&'a str>,
    pub statements: Vec<Statement<'a>>,
}
