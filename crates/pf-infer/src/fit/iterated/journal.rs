//! The checkpoint of a fit by iterated filtering.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use crate::core::store::LAYOUT;
use crate::{Error, Problem, Store, Workers};
use pf_models::Key;
use pf_num::{Archive, Persist};

/// The result of every task so far, under a name that is hashed from all that the task rests on. All
/// else follows from those and the seed, so a resumed fit replays its steps and looks the results up.
pub struct Journal<'a> {
    store: Option<&'a dyn Store>,
    workers: &'a dyn Workers,
    rows: usize,
    entries: Mutex<BTreeMap<u64, Vec<u64>>>,
}

/// A key that tells these numbers from any others.
pub fn hashed<'n>(key: Key, numbers: impl IntoIterator<Item = &'n f64>) -> Key {
    numbers.into_iter().fold(key, |key, number| key.numbered(number.to_bits()))
}

impl<'a> Journal<'a> {
    /// With no `store`, it keeps nothing.
    pub fn open(problem: &Problem<'a>, store: Option<&'a dyn Store>) -> Self {
        let saved: Option<Vec<(u64, Vec<u64>)>> = match store.and_then(Store::saved) {
            Some([LAYOUT, words @ ..]) => Archive::load(words.to_vec()),
            _ => None,
        };
        let entries = Mutex::new(saved.into_iter().flatten().collect());
        Self { store, workers: problem.workers, rows: problem.series.len(), entries }
    }

    fn entries(&self) -> MutexGuard<'_, BTreeMap<u64, Vec<u64>>> {
        self.entries.lock().expect("no thread panics while it holds the journal")
    }

    /// The result of a task for each of these names. `finished` hears of each as it comes in.
    pub fn map<T: Persist + Default + Clone>(
        &self,
        names: &[Key],
        task: impl Fn(usize) -> Result<T, Error> + Sync,
        finished: impl Fn() -> Result<(), Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let look_up_or_run = |number: usize| {
            let known = self.entries().get(&names[number].word()).cloned();
            known.and_then(Archive::load).map_or_else(|| task(number), Ok)
        };
        self.workers.map(names.len(), look_up_or_run, |number, result: &mut T| {
            if let Some(store) = self.store {
                self.entries().insert(names[number].word(), Archive::save(result.clone()));
                if store.is_due() {
                    self.save()?;
                }
            }
            finished()
        })
    }

    pub fn save(&self) -> Result<(), Error> {
        let entries = self.entries();
        let Some(store) = self.store.filter(|_| !entries.is_empty()) else { return Ok(()) };
        let words = Archive::save((LAYOUT, Vec::from_iter(entries.clone())));
        store.save(self.rows, &words).map_err(Error::Request)
    }
}
