//! From text to a tree of statements. No name is looked up here.

mod expression;
mod lexer;
mod parser;
mod process;
mod reader;
mod tree;

pub use lexer::Token;
pub use parser::{parse, parse_shorthand};
pub use tree::{
    Body, End, Expression, File, Flow, Item, LawCall, Param, Rule, Statement, Subscript, Time,
};
