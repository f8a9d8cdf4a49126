//! The loop over the rows that can be saved and resumed.

use super::progress::Counter;
use super::store::LAYOUT;
use crate::{Error, Problem, Store};
use pf_models::Row;
use pf_num::{Archive, Persist};

/// A computation that takes the rows one at a time.
pub(crate) trait Tracker {
    fn take(&mut self, row: &Row) -> Result<(), Error>;

    /// How many rows it has taken.
    fn taken(&self) -> usize;

    /// Returns false if it cannot.
    fn persist(&mut self, archive: &mut Archive) -> bool;
}

impl Problem<'_> {
    /// Runs a tracker over the series, from where the store says that it had got to. A step is
    /// about as much work as `particles` particles.
    pub(crate) fn track<T: Tracker>(
        &self,
        particles: usize,
        fresh: impl Fn() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut tracker, mut done) = (fresh()?, 0);
        if let Some([LAYOUT, words @ ..]) = self.store.and_then(Store::saved) {
            let mut archive = Archive::reading(words.to_vec());
            done.persist(&mut archive);
            let is_whole =
                tracker.persist(&mut archive) && archive.is_fully_read() && tracker.taken() == done;
            if !is_whole || done > self.series.len() {
                self.store.iter().for_each(|store| store.discard());
                (tracker, done) = (fresh()?, 0);
            }
        }
        let save = |tracker: &mut T, done: usize, store: &dyn Store| {
            let mut archive = Archive::default();
            [LAYOUT, done as u64].persist(&mut archive);
            let words =
                if tracker.persist(&mut archive) { archive.into_words() } else { Vec::new() };
            store.save(done, &words).map_err(Error::Request)
        };

        let counter = Counter::new(self.watcher, "steps", Some(self.series.len() - done));
        let mut tally = counter.tally(particles);
        while done < self.series.len() {
            tracker.take(&self.series.row(done))?;
            done += 1;
            if tally.count().is_break() {
                break;
            }
            if let Some(store) = self.store.filter(|store| store.is_due()) {
                save(&mut tracker, done, store)?;
            }
        }
        self.store.map_or(Ok(()), |store| save(&mut tracker, done, store))?;
        tally.finish().map(|()| tracker)
    }
}
