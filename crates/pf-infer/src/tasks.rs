//! The one place where work is spread out.

use rayon::prelude::*;

/// Runs the numbered tasks, and returns their results in order, or the first error in that order.
pub(crate) fn map<T: Send, E: Send>(
    count: usize,
    task: impl Fn(usize) -> Result<T, E> + Sync + Send,
) -> Result<Vec<T>, E> {
    (0..count).into_par_iter().with_max_len(1).map(task).collect::<Vec<_>>().into_iter().collect()
}

/// The same, with a task for each item.
pub(crate) fn map_mut<I: Send, T: Send, E: Send>(
    items: &mut [I],
    task: impl Fn(&mut I) -> Result<T, E> + Sync + Send,
) -> Result<Vec<T>, E> {
    items.par_iter_mut().map(task).collect::<Vec<_>>().into_iter().collect()
}
