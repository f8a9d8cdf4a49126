//! One batch of tasks. Each thread of each rank asks for more when it has done its last, so uneven
//! tasks and uneven machines even out.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use crate::message::{ASK, DEAL, Fault, IDLE, Message};
use crate::ranks::{Ranks, lock};
use pf_infer::{Error, ResultHandler, Task};
use pf_num::Archive;
use rayon::prelude::*;

/// A thread asks for about this many seconds of work at a time.
const STINT: f64 = 0.1;

type Outcome = (Vec<Vec<u64>>, Option<Fault>);

pub fn run(
    ranks: &Ranks,
    count: usize,
    task: Task,
    receive: ResultHandler,
) -> Result<Vec<Vec<u64>>, Error> {
    let clock = Instant::now();
    let words = if ranks.link.rank() == 0 {
        let outcome = lead(ranks, count, task, receive);
        ranks.share(|| Archive::save(outcome))
    } else {
        follow(ranks, count, task);
        ranks.share(Vec::new)
    };
    let mut usage = ranks.record();
    usage.batches += 1;
    usage.serial_seconds -= clock.elapsed().as_secs_f64();
    let (results, fault): Outcome = Archive::load(words).unwrap_or_else(|| ranks.out_of_step(0));
    fault.map_or(Ok(results), |fault| Err(fault.into()))
}

/// Keeps all this rank's threads at work. `exchange` hands in results, and returns further tasks.
/// Task number `rank` is this rank's from the start, so that a few long tasks spread over the ranks.
fn work(rank: usize, count: usize, task: Task, exchange: impl Fn(Message) -> Range<usize> + Sync) {
    (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).for_each(|thread| {
        let mut tasks = if thread == 0 && rank < count { rank..rank + 1 } else { 0..0 };
        loop {
            let clock = Instant::now();
            let mut report = Message { count, first: tasks.start, ..Message::of(ASK) };
            let each = |number| task(number).map(|result| report.results.push(result));
            report.fault = tasks.clone().try_for_each(each).err().map(Fault::from);
            report.seconds = clock.elapsed().as_secs_f64();
            let pace = (STINT / report.seconds).min(4.0);
            report.size = ((pace * tasks.len() as f64) as usize).max(1);
            tasks = exchange(report);
            if tasks.is_empty() {
                break;
            }
        }
    });
}

fn follow(ranks: &Ranks, count: usize, task: Task) {
    let line = Mutex::new(());
    work(ranks.link.rank(), count, task, |report| {
        let _alone = lock(&line);
        ranks.send(0, report);
        let (_, Message { first, size, .. }) = ranks.expect(&[DEAL]);
        first..first + size
    });
    ranks.send(0, Message { count, ..Message::of(IDLE) });
}

/// The leader's record of a batch.
struct Schedule {
    next: usize,
    results: Vec<Vec<u64>>,
    /// The first in order. No task is dealt after one.
    fault: Option<(usize, Fault)>,
}

impl Schedule {
    fn fail(&mut self, number: usize, fault: Fault) {
        if self.fault.as_ref().is_none_or(|(first, _)| number < *first) {
            self.fault = Some((number, fault));
        }
    }

    /// The last deals are small, so that the threads finish together.
    fn deal(&mut self, wanted: usize, threads: usize) -> Range<usize> {
        let left = if self.fault.is_some() { 0 } else { self.results.len() - self.next };
        let first = self.next;
        self.next += wanted.min(left.div_ceil(2 * threads));
        first..self.next
    }
}

fn lead(ranks: &Ranks, count: usize, task: Task, receive: ResultHandler) -> Outcome {
    let size = ranks.link.size();
    let threads = size * rayon::current_num_threads();
    let schedule =
        Schedule { next: size.min(count), results: vec![Vec::new(); count], fault: None };
    let schedule = Mutex::new(schedule);
    let enter = |rank: usize, Message { first, results, fault, seconds, .. }: Message| {
        let mut usage = ranks.record();
        usage.tasks[rank] += results.len();
        usage.task_seconds += seconds;
        usage.bytes += results.iter().map(|result| size_of_val(&result[..])).sum::<usize>();
        drop(usage);
        fault.into_iter().for_each(|fault| lock(&schedule).fail(first + results.len(), fault));
        for (number, result) in (first..).zip(results) {
            match receive(number, result) {
                Ok(kept) => lock(&schedule).results[number] = kept,
                Err(error) => lock(&schedule).fail(number, error.into()),
            }
        }
    };
    let deal = |report: &Message| {
        if report.fault.is_some() { 0..0 } else { lock(&schedule).deal(report.size, threads) }
    };
    let serve = || {
        let mut busy = size - 1;
        while busy > 0 {
            let (rank, report) = ranks.expect(&[ASK, IDLE]);
            if report.count != count {
                ranks.out_of_step(rank);
            } else if report.kind == IDLE {
                busy -= 1;
            } else {
                let tasks = deal(&report);
                let (first, size) = (tasks.start, tasks.len());
                ranks.send(rank, Message { first, size, ..Message::of(DEAL) });
                enter(rank, report);
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(serve);
        work(0, count, task, |report| {
            let tasks = deal(&report);
            enter(0, report);
            tasks
        });
    });
    match schedule.into_inner().expect("a panic ends the job") {
        Schedule { fault: Some((_, fault)), .. } => (Vec::new(), Some(fault)),
        Schedule { results, .. } => (results, None),
    }
}

#[cfg(test)]
mod tests;
