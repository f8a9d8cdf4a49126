//! The one place where work is spread out: numbered tasks go in, and their results come back in order.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Error;
use pf_num::{Archive, Persist};
use rayon::prelude::*;

/// Gives a numbered task's result, as words that can go to another process.
pub type Task<'a> = &'a (dyn Fn(usize) -> Result<Vec<u64>, Error> + Sync);

/// Sees a numbered task's result as soon as it is in, and returns what is to be kept of it.
pub type ResultHandler<'a> = &'a (dyn Fn(usize, Vec<u64>) -> Result<Vec<u64>, Error> + Sync);

/// What runs independent tasks: [`Threads`], or several processes that all make the same calls.
pub trait Workers: Sync {
    /// Runs each of `count` tasks once, and returns their results in order, or the first error in
    /// that order. Of several processes, one alone calls `receive`, and all get what it returns.
    fn run(&self, count: usize, task: Task, receive: ResultHandler)
    -> Result<Vec<Vec<u64>>, Error>;
}

impl dyn Workers + '_ {
    /// The same as [`run`](Workers::run), for results of any type that can be written as words.
    pub fn map<T: Persist + Default>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T, Error> + Sync,
        receive: impl Fn(usize, &mut T) -> Result<(), Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let load = |words| {
            let problem =
                "a task's result came back damaged; run the same program on every process";
            Archive::load::<T>(words).ok_or_else(|| Error::Request(problem.into()))
        };
        let handler = |number, words| {
            let mut result = load(words)?;
            receive(number, &mut result).map(|()| Archive::save(result))
        };
        let results = self.run(count, &|number| task(number).map(Archive::save), &handler)?;
        results.into_iter().map(load).collect()
    }
}

/// The current rayon pool.
#[derive(Clone, Copy, Debug, Default)]
pub struct Threads;

impl Workers for Threads {
    fn run(
        &self,
        count: usize,
        task: Task,
        receive: ResultHandler,
    ) -> Result<Vec<Vec<u64>>, Error> {
        map(count, |number| receive(number, task(number)?))
    }
}

/// Runs the tasks on threads. They start in order, and none starts after a failure, so that a
/// cancellation is prompt. A thread that waits within a task cannot begin more than one other for
/// each thread, which bounds the memory of nested work.
pub(crate) fn map<T: Send, E: Send>(
    count: usize,
    task: impl Fn(usize) -> Result<T, E> + Sync + Send,
) -> Result<Vec<T>, E> {
    let next = AtomicUsize::new(0);
    let claim = || {
        let number = next.fetch_add(1, Ordering::Relaxed);
        let outcome = (number < count).then(|| task(number))?;
        if outcome.is_err() {
            next.fetch_max(count, Ordering::Relaxed);
        }
        Some((number, outcome))
    };
    let batches = Mutex::new(Vec::new());
    on_threads(count, &|| {
        let batch: Vec<_> = std::iter::from_fn(&claim).collect();
        batches.lock().expect("a push does not panic").push(batch);
    });
    let batches = batches.into_inner().expect("a push does not panic");
    // The tasks that ran are the first so many.
    let mut outcomes = Vec::new();
    outcomes.resize_with(batches.iter().map(Vec::len).sum(), || None);
    for (number, outcome) in batches.into_iter().flatten() {
        outcomes[number] = Some(outcome);
    }
    outcomes.into_iter().flatten().collect()
}

/// Runs `work` once for each thread, and at most `most` times. It is not generic, so that rayon's
/// code is compiled once and not for every caller.
fn on_threads(most: usize, work: &(dyn Fn() + Sync)) {
    (0..rayon::current_num_threads().min(most))
        .into_par_iter()
        .with_max_len(1)
        .for_each(|_| work());
}

/// As [`map`], with a task for each item.
pub(crate) fn map_mut<I: Send, T: Send, E: Send>(
    items: &mut [I],
    task: impl Fn(&mut I) -> Result<T, E> + Sync + Send,
) -> Result<Vec<T>, E> {
    items.par_iter_mut().map(task).collect::<Vec<_>>().into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_spares_the_later_tasks() {
        let (started, pool) = (AtomicUsize::new(0), rayon::ThreadPoolBuilder::new().num_threads(1));
        let task = |number| {
            started.fetch_add(1, Ordering::Relaxed);
            if number < 3 { Ok(()) } else { Err(number) }
        };
        assert_eq!(pool.build().unwrap().install(|| map(1000, task)), Err(3));
        assert_eq!(started.into_inner(), 4);
    }
}
