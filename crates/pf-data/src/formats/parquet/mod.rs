//! Apache Parquet, a column at a time.

mod footer;
mod read;
mod write;

pub(super) use read::parse;
pub(crate) use write::write;
