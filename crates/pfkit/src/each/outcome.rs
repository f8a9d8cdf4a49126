//! What came of one series.

use super::row::Row;
use crate::answer::SeriesAnswer;
use serde::{Deserialize, Serialize};

/// How much is kept of the answer for each of many series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// Its row of the table, and its warnings.
    Row,
    /// Its JSON too.
    Json,
    /// Its text, its notes and a posterior's draws too.
    Full,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    /// The digest of all that it rests on but the settings.
    pub basis: String,
    /// Its first and last dates.
    pub period: Option<[String; 2]>,
    pub row: Row,
    pub answer: SeriesAnswer,
    /// The exit status and the message, if it failed.
    pub failure: Option<(u8, String)>,
}
