//! Models from their equations, with no compiler.
//!
//! ```
//! let text = "
//!     param sigma in (0, inf) = 0.2
//!     start x ~ normal(0, 1)
//!     next x ~ normal(x, sigma)
//!     observe y ~ normal(x, 1)";
//! let family = pf_formula::compile("walk", text)?;
//! assert!(family.description().abilities.linear_gaussian);
//! # Ok::<(), pf_formula::Error>(())
//! ```
//!
//! The text becomes one graph of operations. The model's structure and derivatives are read off
//! the graph, and each job of a filter becomes a short program on blocks of SIMD lanes.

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
