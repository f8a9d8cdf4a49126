//! A program that runs commands within itself.

use std::ops::ControlFlow;
use std::path::Path;

use pf_infer::Progress;
use pf_models::Family;
use serde::{Deserialize, Serialize};

/// It stands in for files, models and the terminal.
pub trait Host: Send + Sync {
    /// The contents of a file that exists only in memory.
    fn file(&self, path: &Path) -> Option<&[u8]>;

    /// A model of its own.
    fn model(&self, name: &str) -> Option<Box<dyn Family>>;

    /// Hears of progress, from any thread, and may stop the work.
    fn progress(&self, progress: Progress) -> ControlFlow<()>;

    /// Whether the report should be built for the [`Answer`].
    fn wants_report(&self) -> bool;
}

/// What a command found. All but `is_reliable` are empty if it was shown to a user.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Answer {
    /// Whether the exit status would be 0.
    pub is_reliable: bool,
    /// What `--json` prints, with any table or draws as `columns`.
    pub fields: String,
    /// What a terminal shows.
    pub text: String,
    /// The notes on standard error.
    pub notes: Vec<String>,
    /// The warnings there.
    pub warnings: Vec<String>,
    /// The page that `--report` writes.
    pub report: Option<String>,
    /// With `--each`: the name and the answer of each series that has one.
    pub series: Vec<(String, Answer)>,
}
