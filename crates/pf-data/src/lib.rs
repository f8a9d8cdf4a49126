//! From the bytes of a text file or a spreadsheet to a [`Series`](pf_models::Series).
//!
//! ```
//! use pf_data::{Request, read};
//!
//! let mut request = Request::default();
//! request.prices = true;
//! let data = read(b"date,close\n2020-01-02,100\n2020-01-03,101\n", &request)?;
//! assert_eq!(data.series.row(0).y(), 100.0 * 1.01_f64.ln());
//! # Ok::<(), pf_data::Error>(())
//! ```
//!
//! What cannot be read for certain is refused, with its line.

mod calendar;
mod cell;
mod columns;
mod dataset;
mod date;
mod error;
mod grid;
mod numbers;
mod panel;
mod request;
mod sheet;
mod table;
mod text;

pub use cell::Decimal;
pub use dataset::Dataset;
pub use date::DateOrder;
pub use error::Error;
pub use panel::{MOST_BYTES, Panel, read};
pub use request::Request;
