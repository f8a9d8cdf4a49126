#![doc = include_str!("../README.md")]

mod bound;
mod calculus;
mod compiled;
mod error;
mod graph;
mod law;
mod lexer;
mod machine;
mod op;
mod parameter;
mod parser;
mod program;
mod resolve;
mod structure;

pub use error::Error;

/// Compiles the text of a model file. `name` is what messages and saved results will call it.
pub fn compile(name: &str, text: &str) -> Result<Box<dyn pf_models::Family>, Error> {
    let file = parser::parse(text)?;
    let equations = resolve::resolve(&file)?;
    Ok(Box::new(compiled::Compiled::new(name, &file, equations)))
}
