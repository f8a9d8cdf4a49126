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

impl Progress {
    /// The progress of a caller's own work, for the same watcher.
    pub fn new(unit: &'static str, done: u64, total: Option<u64>) -> Self {
        Self { unit, done, total }
    }
}

pub(crate) type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// A counter that threads share.
pub(crate) struct Counter<'a> {
    watcher: Watcher<'a>,
    unit: &'static str,
    total: Option<u64>,
    /// The work done in this process, and that of the finished tasks of all processes.
    done: AtomicU64,
    received: AtomicU64,
}

impl<'a> Counter<'a> {
    pub fn new(watcher: Watcher<'a>, unit: &'static str, total: Option<usize>) -> Self {
        let (total, [done, received]) = (total.map(|total| total as u64), Default::default());
        Self { watcher, unit, total, done, received }
    }

    pub fn add(&self, count: usize) -> Result<(), Error> {
        let own = self.done.fetch_add(count as u64, Ordering::Relaxed) + count as u64;
        let done = own.max(self.received.load(Ordering::Relaxed));
        match (self.watcher)(Progress { unit: self.unit, done, total: self.total }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    /// Counts the work of a task that has finished, in whichever process.
    pub fn receive(&self, count: usize) -> Result<(), Error> {
        self.received.fetch_add(count as u64, Ordering::Relaxed);
        self.add(0)
    }

    /// Lends a counter that can be cancelled in mid-run, and leaves this one's count alone.
    pub fn cancellable<T>(&self, work: impl FnOnce(&Counter) -> T) -> T {
        let ask = |_: Progress| match self.add(0) {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        };
        work(&Counter::new(&ask, "steps", None))
    }

    /// Counts the steps of a run with this many particles, and reports only now and then.
    pub fn tally(&self, particles: usize) -> Tally<'_> {
        Tally {
            counter: self,
            stride: (1_000_000 / particles).max(1),
            uncounted: 0,
            status: Ok(()),
        }
    }

    /// The work of the finished tasks, which is the same in whichever process they ran.
    pub fn finished(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }
}

pub(crate) struct Tally<'a> {
    counter: &'a Counter<'a>,
    stride: usize,
    uncounted: usize,
    status: Result<(), Error>,
}

impl Tally<'_> {
    pub fn count(&mut self) -> ControlFlow<()> {
        self.uncounted += 1;
        if self.uncounted == self.stride {
            self.status = self.counter.add(std::mem::take(&mut self.uncounted));
        }
        if self.status.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn finish(self) -> Result<(), Error> {
        self.status.and_then(|()| self.counter.add(self.uncounted))
    }
}
