//! `pfkit._native`. It runs the command's own code, so Python gets the same numbers and messages.

mod class_model;
mod session;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::session::run;

    /// Runs `pf` as a shell would, and returns its exit status.
    #[pyfunction]
    fn main(py: Python, words: Vec<OsString>) -> u8 {
        py.detach(|| pf_cli::main(words))
    }
}
