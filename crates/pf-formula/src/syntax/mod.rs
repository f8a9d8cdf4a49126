//! From text to a tree of statements. No name is looked up here.

mod lexer;
mod parser;
mod tree;

pub use lexer::Token;
pub use parser::parse;
pub use tree::{Body, Expression, File, Item, LawCall, Param, Rule, Statement};
