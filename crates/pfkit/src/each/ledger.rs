//! The outcomes of the finished series, and their checkpoint.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::outcome::Outcome;
use crate::error::Error;
use crate::log::Log;
use crate::stored::Checkpoint;
use pf_infer::Store;
use pf_num::Archive;

/// The layout of the checkpoint's words. With any other, the series are run again.
const LAYOUT: u64 = 2;
/// Each series is saved as it finishes, so long as saving takes no more than this share of the time.
const SAVING: f64 = 0.02;

type Outcomes = BTreeMap<String, Outcome>;

pub(super) struct Ledger {
    checkpoint: Option<Checkpoint>,
    /// That of each outcome from an earlier run.
    bases: BTreeMap<String, String>,
    clock: Instant,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    outcomes: Outcomes,
    reused: usize,
    is_saved: bool,
    spent_saving: Duration,
}

fn load(words: &[u64]) -> Option<Outcomes> {
    let (LAYOUT, text) = Archive::load::<(u64, String)>(words.to_vec())? else { return None };
    serde_json::from_str(&text).ok()
}

impl Ledger {
    pub fn open(
        checkpoint: Option<Checkpoint>,
        names: &[String],
        is_leader: bool,
    ) -> Result<Self, Error> {
        let mut outcomes = Outcomes::new();
        if let Some(checkpoint) = &checkpoint {
            outcomes = checkpoint.saved().and_then(load).unwrap_or_default();
            if !outcomes.is_empty() && !names.iter().any(|name| outcomes.contains_key(name)) {
                return Err(checkpoint.refusal("comes from other data, with none of these series"));
            }
        }
        let bases = outcomes.iter().map(|(name, own)| (name.clone(), own.basis.clone())).collect();
        if !is_leader {
            outcomes.clear();
        }
        let state = Mutex::new(State { outcomes, is_saved: true, ..State::default() });
        Ok(Self { checkpoint, bases, clock: Instant::now(), state })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no thread panics while it holds the ledger")
    }

    pub fn basis(&self, name: &str) -> Option<&str> {
        self.bases.get(name).map(String::as_str)
    }

    /// Takes an outcome as JSON. With none, that of the earlier run stands.
    pub fn enter(&self, name: &str, outcome: Option<String>) -> Result<(), pf_infer::Error> {
        let mut state = self.state();
        let Some(outcome) = outcome else {
            state.reused += 1;
            return Ok(());
        };
        let outcome = serde_json::from_str(&outcome).expect("this program wrote it");
        state.outcomes.insert(name.into(), outcome);
        state.is_saved = false;
        let is_due = state.spent_saving <= self.clock.elapsed().mul_f64(SAVING);
        if is_due { self.save(&mut state).map_err(pf_infer::Error::Request) } else { Ok(()) }
    }

    fn save(&self, state: &mut State) -> Result<(), String> {
        if let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| !state.is_saved) {
            let clock = Instant::now();
            let text = serde_json::to_string(&state.outcomes).map_err(|error| error.to_string())?;
            checkpoint.save(0, &Archive::save((LAYOUT, text)))?;
            (state.is_saved, state.spent_saving) = (true, state.spent_saving + clock.elapsed());
        }
        Ok(())
    }

    /// Saves what is not saved yet, and gives up the outcomes.
    pub fn close(&self, log: &Log) -> Result<Outcomes, Error> {
        let mut state = self.state();
        self.save(&mut state).map_err(Error::input)?;
        if !self.bases.is_empty() {
            log.note(format!("{} series were taken from the checkpoint", state.reused));
        }
        Ok(std::mem::take(&mut state.outcomes))
    }
}
