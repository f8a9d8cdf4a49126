//! The one place where work is spread out.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// Runs the numbered tasks, and returns their results in order, or the first error in that order.
/// Tasks after one that failed do not start, so a cancellation is prompt.
pub(crate) fn map<T: Send, E: Send>(
    count: usize,
    task: impl Fn(usize) -> Result<T, E> + Sync + Send,
) -> Result<Vec<T>, E> {
    let first_failure = AtomicUsize::new(usize::MAX);
    let unless_pointless = |number: usize| {
        let outcome = (number < first_failure.load(Ordering::Relaxed)).then(|| task(number))?;
        if outcome.is_err() {
            first_failure.fetch_min(number, Ordering::Relaxed);
        }
        Some(outcome)
    };
    let outcomes: Vec<_> =
        (0..count).into_par_iter().with_max_len(1).map(unless_pointless).collect();
    outcomes.into_iter().flatten().collect()
}

/// The same, with a task for each item.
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
