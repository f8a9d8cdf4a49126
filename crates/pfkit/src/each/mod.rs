//! A question for every column or group of rows, and one table of the answers.

mod ledger;
mod outcome;
mod plan;
mod row;
mod summary;

pub use outcome::Detail;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::answer::Answer;
use crate::data::Data;
use crate::error::Error;
use crate::log::Observer;
use crate::model::Model;
use crate::options::Options;
use crate::question::Question;
use ledger::Ledger;
use pf_infer::Progress;
use plan::Plan;

/// Counts the finished series. Work within one only asks whether to stop.
struct Counter {
    observer: Arc<dyn Observer>,
    done: AtomicU64,
    total: u64,
}

impl Counter {
    fn add(&self, more: u64) -> ControlFlow<()> {
        let done = self.done.fetch_add(more, Ordering::Relaxed) + more;
        self.observer.progress(Progress::new("series", done, Some(self.total)))
    }
}

impl Observer for Counter {
    fn progress(&self, _: Progress) -> ControlFlow<()> {
        self.add(0)
    }
}

pub(crate) fn answer(
    question: &Question,
    models: &[Model],
    data: &Data,
    options: &Options,
    detail: Detail,
) -> Result<Answer, Error> {
    let (plan, log) = (Plan::new(question, models, data, options, detail)?, options.log());
    let names: Vec<String> = plan.members.iter().map(|(name, _)| name.clone()).collect();
    log.note(format!("read {}: {} series", data.name(), names.len()));
    let ledger = Ledger::open(plan.checkpoint()?, &names, options.is_leader)?;

    let (observer, total) = (options.observer.clone(), names.len() as u64);
    let counter = Arc::new(Counter { observer, done: AtomicU64::new(0), total });
    let task = |number: usize| {
        let (name, member) = &plan.members[number];
        let outcome = plan.outcome(member, ledger.basis(name), counter.clone())?;
        Ok(outcome.map(|own| serde_json::to_string(&own).expect("an outcome is plain data")))
    };
    let receive = |number: usize, outcome: &mut Option<String>| {
        ledger.enter(&names[number], outcome.take())?;
        if counter.add(1).is_break() { Err(pf_infer::Error::Cancelled) } else { Ok(()) }
    };
    let workers: &dyn pf_infer::Workers = &*options.workers;
    let ran = workers.map(names.len(), task, receive);
    let saved = ledger.close(&log);
    let mut finished = ran.map_err(Error::from).and(saved)?;
    let own = |(name, member): &(String, Data)| {
        let mut outcome = finished.remove(name)?;
        outcome.answer.dataset =
            (detail == Detail::Full).then(|| plan.dataset(member)).flatten().map(Arc::new);
        Some((name.clone(), outcome))
    };
    let outcomes = plan.members.iter().filter_map(own).collect();
    summary::answer(question, models, outcomes, detail, log)
}
