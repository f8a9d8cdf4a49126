#![doc = include_str!("../README.md")]

mod calendar;
mod cell;
mod columns;
mod curves;
mod dataset;
mod date;
mod encoding;
mod error;
mod frame;
mod grid;
mod inputs;
mod kind;
mod layout;
mod names;
mod numbers;
mod panel;
mod request;
mod sheet;
mod spacing;
mod stale;
mod table;
mod text;

pub use cell::Decimal;
pub use dataset::Dataset;
pub use date::DateOrder;
#[doc(hidden)]
pub use date::iso;
pub use encoding::decode;
pub use error::Error;
pub use frame::Column;
pub use panel::{MOST_BYTES, Panel, read};
pub use request::Request;
