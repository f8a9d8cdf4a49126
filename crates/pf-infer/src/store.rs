//! Saving progress, so that a run can go on to the same bits after it is stopped.

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::{Error, Problem};
use pf_models::{Key, Row};
use pf_num::{Persist, Tape};

/// The layout of the words. A run that finds another one works them out again from the data.
const LAYOUT: u64 = 1;

/// Where a run keeps its progress. The library does no I/O, so the caller decides what that means.
///
/// The caller must see to it that saved words reach only the same job, with the same model, settings
/// and seed, and a series that begins with the same rows. A posterior needs the same series.
pub trait Store: Sync {
    /// The words that an earlier run saved.
    fn saved(&self) -> Option<&[u64]>;

    /// Hears that the saved words could not be used, so that the run starts from the first row.
    fn discard(&self) {}

    /// Whether it is time to save. A run also saves when it ends or is cancelled.
    fn is_due(&self) -> bool;

    /// Keeps these words, which rest on the first `rows` rows, or says why it cannot.
    fn save(&self, rows: usize, words: &[u64]) -> Result<(), String>;
}

/// A computation that takes the rows one at a time.
pub(crate) trait Tracker {
    fn take(&mut self, row: &Row) -> Result<(), Error>;

    /// How many rows it has taken.
    fn taken(&self) -> usize;

    /// Returns false if it cannot.
    fn persist(&mut self, tape: &mut Tape) -> bool;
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
            let mut tape = Tape::playing(words.to_vec());
            done.persist(&mut tape);
            let is_whole = tracker.persist(&mut tape) && tape.is_spent() && tracker.taken() == done;
            if !is_whole || done > self.series.len() {
                self.store.iter().for_each(|store| store.discard());
                (tracker, done) = (fresh()?, 0);
            }
        }
        let save = |tracker: &mut T, done: usize, store: &dyn Store| {
            let mut tape = Tape::default();
            [LAYOUT, done as u64].persist(&mut tape);
            let words = if tracker.persist(&mut tape) { tape.into_words() } else { Vec::new() };
            store.save(done, &words).map_err(Error::Request)
        };

        let meter =
            crate::progress::Meter::new(self.watcher, "steps", Some(self.series.len() - done));
        let mut tally = meter.tally(particles);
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

/// The name of a likelihood, and its bits.
pub(crate) type Entry = (u64, u64);

/// Every likelihood that a sampler has computed. All else follows from those and the seed, so a
/// resumed run replays its steps and looks the likelihoods up.
pub(crate) struct Journal<'a> {
    store: Option<&'a dyn Store>,
    rows: usize,
    entries: Mutex<BTreeMap<u64, u64>>,
}

impl<'a> Journal<'a> {
    pub fn open(problem: &Problem<'a>) -> Self {
        let entries = match problem.store.and_then(Store::saved) {
            Some([LAYOUT, words @ ..]) => {
                words.as_chunks().0.iter().map(|&[name, bits]| (name, bits)).collect()
            }
            _ => BTreeMap::new(),
        };
        Self { store: problem.store, rows: problem.series.len(), entries: Mutex::new(entries) }
    }

    fn entries(&self) -> std::sync::MutexGuard<'_, BTreeMap<u64, u64>> {
        self.entries.lock().expect("no thread panics while it holds the journal")
    }

    /// The likelihood with this key at these values. It is computed only if it is not in the
    /// journal, and its entry is then added to `fresh` too.
    pub fn recall(
        &self,
        key: Key,
        values: &[f64],
        fresh: &mut Vec<Entry>,
        compute: impl FnOnce() -> Result<f64, Error>,
    ) -> Result<f64, Error> {
        if self.store.is_none() {
            return compute();
        }
        let name = values.iter().fold(key, |key, value| key.numbered(value.to_bits())).word();
        let known = self.entries().get(&name).copied();
        if let Some(bits) = known {
            return Ok(f64::from_bits(bits));
        }
        let loglik = compute()?;
        fresh.push((name, loglik.to_bits()));
        self.enter([(name, loglik.to_bits())]).map(|()| loglik)
    }

    /// Takes in entries, which may come from another process, and saves if it is time to.
    pub fn enter(&self, entries: impl IntoIterator<Item = Entry>) -> Result<(), Error> {
        let Some(store) = self.store else { return Ok(()) };
        self.entries().extend(entries);
        if store.is_due() { self.save() } else { Ok(()) }
    }

    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }

    pub fn save(&self) -> Result<(), Error> {
        let Some(store) = self.store else { return Ok(()) };
        let entries = self.entries();
        let words: Vec<u64> = [LAYOUT]
            .into_iter()
            .chain(entries.iter().flat_map(|(name, bits)| [*name, *bits]))
            .collect();
        store.save(self.rows, &words).map_err(Error::Request)
    }
}
