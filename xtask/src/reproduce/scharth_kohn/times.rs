//! Times, measured apart from the errors so that they can be taken again on a quiet machine.

use crate::Outcome;
use crate::bench::timed;
use crate::reproduce::lab::{Lab, Scale};
use crate::reproduce::runs::{Measured, Runs};
use pf_models::Key;

/// Times a job by the least of some tries, since other work on the machine only adds to them.
#[derive(Clone, Copy)]
pub struct Stopwatch {
    tries: usize,
}

impl Stopwatch {
    pub fn time<T>(self, job: impl Fn() -> Outcome<T>) -> Outcome<(f64, T)> {
        let (mut least, result) = timed(&job)?;
        for _ in 1..self.tries {
            least = least.min(timed(&job)?.0);
        }
        Ok((least, result))
    }
}

/// Replicates of a row of times.
pub struct Times {
    runs: Runs,
    /// The quick scale tries each job once, which cannot show that the machine was busy.
    is_trusted: bool,
}

impl Times {
    pub fn take(
        lab: &Lab,
        study: &str,
        job: impl Fn(Stopwatch, Key) -> Outcome<Vec<f64>> + Sync,
    ) -> Outcome<Self> {
        let (watch, count) = (Stopwatch { tries: lab.size([1, 3, 5]) }, lab.size([2, 8, 20]));
        let runs = lab.replicate(&format!("times {study}"), count, |_, key| job(watch, key))?;
        Ok(Self { runs, is_trusted: lab.scale != Scale::Quick })
    }

    pub fn mean(&self, column: usize) -> f64 {
        self.runs.average(|row| row[column])
    }

    pub fn ratio(&self, top: usize, bottom: usize) -> Measured {
        self.runs.ratio(top, bottom).trusted_if(self.is_trusted)
    }
}
