//! Telling the caller how far the work has got, and hearing whether to stop.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;

/// How far a computation has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being counted, in the plural.
    pub unit: &'static str,
    /// How many are done.
    pub done: u64,
    /// How many there will be, if that is known.
    pub total: Option<u64>,
}

pub(crate) type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// A counter that threads share.
pub(crate) struct Meter<'a> {
    watcher: Watcher<'a>,
    unit: &'static str,
    total: Option<u64>,
    done: AtomicU64,
}

impl<'a> Meter<'a> {
    pub fn new(watcher: Watcher<'a>, unit: &'static str, total: Option<usize>) -> Self {
        Self { watcher, unit, total: total.map(|total| total as u64), done: AtomicU64::new(0) }
    }

    pub fn add(&self, count: usize) -> Result<(), Error> {
        let done = self.done.fetch_add(count as u64, Ordering::Relaxed) + count as u64;
        match (self.watcher)(Progress { unit: self.unit, done, total: self.total }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }
}
