//! A state that moves in small steps between the rows' times.

use crate::Row;

/// What a model file's `time`, `flow` and `total` lines say.
#[derive(Clone, Debug, Default)]
pub struct Process {
    /// The column of the rows' times.
    pub column: String,
    /// When the `start` lines hold. A date counts in days from 1970.
    pub origin: f64,
    pub is_dated: bool,
    pub longest_step: f64,
    /// The positions of the states that flows change.
    pub compartments: Vec<usize>,
    /// The positions of the states that each row sets back to 0: totals and named flows.
    pub totals: Vec<usize>,
    /// Whether an observation depends on one of those.
    pub observes_totals: bool,
    /// One for each line.
    pub flows: Vec<Flow>,
}

/// A `flow` line's parts, as they are written.
#[derive(Clone, Debug)]
pub struct Flow {
    pub name: Option<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    pub rate: String,
}

/// The equal steps that lead up to a row.
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    pub begin: f64,
    pub count: usize,
    pub length: f64,
}

impl Process {
    pub fn steps(&self, row: &Row) -> Steps {
        /// A gap that is a whole number of steps but for rounding takes no extra one.
        const SLACK: f64 = 1.0 + 1.0 / (1 << 26) as f64;
        let before = row.earlier(1).filter(|_| !row.is_first());
        let begin = before.map_or(self.origin, |before| before.time());
        let gap = row.time() - begin;
        let count = (gap / (self.longest_step * SLACK)).ceil() as usize;
        Steps {
            begin,
            count,
            length: if count == 0 { self.longest_step } else { gap / count as f64 },
        }
    }

    /// A time, as a message gives it.
    pub fn moment(&self, time: f64) -> String {
        let short = |time: f64| (time * 1e6).round() / 1e6;
        match self.is_dated {
            true => format!("day {} of the process", short(time - self.origin)),
            false => format!("{} {}", self.column, short(time)),
        }
    }
}
