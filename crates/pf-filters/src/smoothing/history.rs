//! The particles of past rows. Only the latest are kept; earlier ones are drawn again from saved states.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::event::{Event, Listener};
use crate::{Atoms, Error, Record, Run};
use pf_models::{Row, Series};
use pf_num::Archive;

/// About how many numbers lie between two saved states. Twice as many are kept.
const STRETCH: usize = 1 << 23;

/// A row's weighted particles.
pub struct Generation {
    /// The row's index.
    pub index: usize,
    /// The particles.
    pub atoms: Atoms,
    /// The parent of each among the last row's.
    pub parents: Vec<u32>,
}

/// Particles that take a row at a time, and can be traced back.
pub trait Lineage {
    /// The numbers of particles and of states.
    fn size(&self) -> (usize, usize);

    /// Takes in the next row. There is no generation until the state starts.
    fn descend(&mut self, row: &Row) -> Result<(Record, Option<Generation>), Error>;

    /// Records its state, or goes back to one from which it repeats the same bits.
    fn checkpoint(&mut self, archive: &mut Archive);
}

type Visitor<'a> = &'a mut dyn FnMut(&Generation, Listener) -> Result<ControlFlow<()>, Error>;

pub struct History<'a> {
    lineage: &'a mut dyn Lineage,
    pub series: &'a Series,
    pub run: Run,
    /// The state before every `span`-th row.
    saved: Vec<Vec<u64>>,
    span: usize,
    recent: VecDeque<Generation>,
    /// The rows before these have been revisited, dropped from `recent`, and taken in.
    revisited: usize,
    dropped: usize,
    taken: usize,
    is_stopped: bool,
}

impl<'a> History<'a> {
    pub fn new(lineage: &'a mut dyn Lineage, series: &'a Series) -> Self {
        let (particles, states) = lineage.size();
        let span = (STRETCH / (particles * (states + 2))).max(series.len().isqrt()).max(1);
        let (run, saved, recent, revisited, dropped, taken, is_stopped) = Default::default();
        Self { lineage, series, run, saved, span, recent, revisited, dropped, taken, is_stopped }
    }

    /// Takes in the next row. `None` at the end of the series, or if the run is over early.
    pub fn advance(&mut self, listener: Listener) -> Result<Option<Record>, Error> {
        if self.is_stopped || self.taken == self.series.len() {
            return Ok(None);
        }
        if self.taken.is_multiple_of(self.span) {
            let words = self.save();
            self.saved.push(words);
        }
        let row = self.series.row(self.taken);
        let (record, generation) = self.lineage.descend(&row)?;
        self.taken += 1;
        self.is_stopped = !self.run.add(&row, &record)? || listener(Event::Step).is_break();
        self.recent.extend(generation);
        if self.recent.len() > 2 * self.span {
            self.dropped = self.recent.pop_front().map_or(0, |oldest| oldest.index + 1);
        }
        Ok((!self.is_stopped).then_some(record))
    }

    /// The particles of the row last taken in, if the state has started.
    pub fn latest(&self) -> Option<&Generation> {
        self.recent.back()
    }

    /// Visits the rows before `end` that it has not visited yet, the last first, and forgets them.
    pub fn revisit(&mut self, end: usize, listener: Listener, visit: Visitor) -> Result<(), Error> {
        let start = std::mem::replace(&mut self.revisited, end);
        let kept = self.recent.partition_point(|generation| generation.index < end);
        let generations = self.recent.drain(..kept).collect();
        self.visit_all(generations, listener, visit)?;

        let lost = start..end.min(self.dropped);
        if !lost.is_empty() {
            let present = self.save();
            for stretch in (lost.start / self.span..lost.end.div_ceil(self.span)).rev() {
                self.lineage.checkpoint(&mut Archive::reading(self.saved[stretch].clone()));
                let mut generations = Vec::new();
                for index in stretch * self.span..lost.end.min((stretch + 1) * self.span) {
                    if self.is_stopped {
                        return Ok(());
                    }
                    let (_, generation) = self.lineage.descend(&self.series.row(index))?;
                    generations.extend(generation.filter(|_| index >= lost.start));
                    self.is_stopped = listener(Event::Step).is_break();
                }
                self.visit_all(generations, listener, visit)?;
            }
            self.lineage.checkpoint(&mut Archive::reading(present));
        }
        self.saved.iter_mut().take(end / self.span).skip(start / self.span).for_each(|words| {
            *words = Vec::new();
        });
        Ok(())
    }

    fn visit_all(
        &mut self,
        generations: Vec<Generation>,
        listener: Listener,
        visit: Visitor,
    ) -> Result<(), Error> {
        for generation in generations.into_iter().rev() {
            self.is_stopped = self.is_stopped || visit(&generation, listener)?.is_break();
        }
        Ok(())
    }

    fn save(&mut self) -> Vec<u64> {
        let mut archive = Archive::default();
        self.lineage.checkpoint(&mut archive);
        archive.into_words()
    }
}
