//! What each paper lists, and what comes of running it.

use super::exhibit::{Exhibit, Verdict};
use super::lab::Lab;
use crate::Outcome;

/// One simulation study, and the exhibits that come of it.
pub struct Experiment {
    /// Each exhibit's name within its paper, and what it shows.
    pub exhibits: &'static [(&'static str, &'static str)],
    /// Roughly the seconds on one core, at each scale.
    pub seconds: [f64; 3],
    /// Gives the exhibits in the same order.
    pub run: fn(&Lab) -> Outcome<Vec<Exhibit>>,
}

/// An exhibit with its names, or why it could not be made.
pub struct Entry {
    pub id: String,
    pub title: String,
    pub subject: &'static str,
    pub outcome: Result<Exhibit, String>,
}

impl Entry {
    /// One that failed to run differs.
    pub fn verdict(&self) -> Verdict {
        self.outcome.as_ref().map_or(Verdict::Differs, Exhibit::verdict)
    }

    pub fn note(&self) -> String {
        self.outcome
            .as_ref()
            .map_or_else(|error| format!("It failed to run: {error}."), Exhibit::note)
    }
}
