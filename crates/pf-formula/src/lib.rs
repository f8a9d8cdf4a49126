#![doc = include_str!("../README.md")]

mod error;
mod expand;
mod graph;
mod machine;
mod model;
mod syntax;

pub use error::Error;

/// Compiles the text of a model file. `name` is what messages and saved results will call it.
pub fn compile(name: &str, text: &str) -> Result<Box<dyn pf_models::Family>, Error> {
    let file = syntax::parse(text)?;
    let equations = expand::expand(&file)?;
    Ok(Box::new(model::Compiled::new(name, &file, equations)))
}
