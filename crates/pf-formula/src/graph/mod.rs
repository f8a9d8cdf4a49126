//! Formulas as one graph of operations, and the structure and derivatives that are read off it.

pub mod calculus;
mod equations;
mod law;
mod op;
mod structure;
mod term;

pub use equations::{Check, Equations, Parameter, RightSide, State};
pub use law::{LAWS, Law, Support};
pub use op::{Argument, Block, Op, bounded_exp};
pub use structure::Structure;
pub use term::{Datum, Graph, Node, Term, parts, parts_by, uses};
