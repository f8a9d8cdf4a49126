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
    compile_showing(name, text, &[])
}

/// Like [`compile`]. Results also report each of these `let` names that depends on a state.
pub fn compile_showing(
    name: &str,
    text: &str,
    show: &[String],
) -> Result<Box<dyn pf_models::Family>, Error> {
    let source = model::Source { name: name.into(), text: text.into(), show: show.to_vec() };
    Ok(Box::new(source.compile()?))
}
