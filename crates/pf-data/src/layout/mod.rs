//! From the layouts that files have to one table, with a series in each column and time running down.

mod across;
mod find;
mod frequency;
mod long;
mod several;

pub(crate) use several::{Tables, choose, tables};
