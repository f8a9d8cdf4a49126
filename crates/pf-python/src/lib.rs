//! `pfkit._native`. It calls `pfkit` as the command does, so Python gets the same numbers and messages.

mod bound;
mod call;
mod class_model;
mod reply;
mod watch;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::bound::{LiveFilter, Objective, live_filter, objective};
    #[pymodule_export]
    use crate::call::{check, run};
    #[pymodule_export]
    use crate::reply::Page;

    /// Runs `pf` as a shell would, and returns its exit status.
    #[pyfunction]
    fn main(py: Python, words: Vec<OsString>) -> u8 {
        py.detach(|| pf_cli::main(words))
    }
}
