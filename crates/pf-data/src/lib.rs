#![doc = include_str!("../README.md")]

mod calendar;
mod cell;
mod columns;
mod curves;
mod dataset;
mod date;
mod error;
mod flags;
mod formats;
mod frame;
mod future;
mod grid;
mod inputs;
mod kind;
mod layout;
mod metadata;
mod names;
mod numbers;
mod output;
mod panel;
mod request;
mod spacing;
mod stale;
mod table;

pub use cell::Decimal;
pub use dataset::Dataset;
pub use date::DateOrder;
#[doc(hidden)]
pub use date::iso;
pub use error::Error;
pub use formats::encoding::decode;
pub use formats::refusals::MOST_BYTES;
#[doc(hidden)]
pub use frame::Cells;
pub use frame::Column;
#[doc(hidden)]
pub use future::Future;
#[doc(hidden)]
pub use output::{from_parquet, to_parquet};
pub use panel::{Panel, read};
pub use request::{Frequency, Request};
