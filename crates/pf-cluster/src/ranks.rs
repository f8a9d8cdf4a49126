//! Ranks that keep in step, and end the job with a message if they do not.

use std::fmt;
use std::io::Write;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use crate::message::{END, Message, SHARE};
use pf_num::Archive;

/// The exit status when the ranks cannot go on together.
const BROKEN: u8 = 2;

/// What is needed of MPI.
pub trait Link: Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// How many ranks, with this one, may run on the same cores.
    fn sharers(&self) -> usize;
    fn send(&self, rank: usize, words: &[u64]);
    /// A message and its sender, if one has come.
    fn poll(&self) -> Option<(usize, Vec<u64>)>;
    /// From the leader.
    fn broadcast(&self, words: &mut [u64]);
    fn close(&self);
    fn abort(&self, status: u8) -> !;
}

/// How a job's time went, as the leader saw it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Usage {
    /// The tasks that each rank did.
    pub tasks: Vec<usize>,
    /// The seconds within tasks, summed over all threads.
    pub task_seconds: f64,
    /// The seconds outside batches of tasks, which more ranks do not shorten.
    pub serial_seconds: f64,
    /// The number of batches. Each ends when its slowest task does.
    pub batches: usize,
    /// The bytes of the tasks' results.
    pub bytes: usize,
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total: usize = self.tasks.iter().sum();
        let [least, most] = [self.tasks.iter().min(), self.tasks.iter().max()];
        write!(
            f,
            "{} ranks did {total} tasks ({} to {} each) in {} batch(es), with {} bytes for each task; {:.3} s were in tasks, and {:.3} s were serial",
            self.tasks.len(),
            least.unwrap_or(&0),
            most.unwrap_or(&0),
            self.batches,
            self.bytes / total.max(1),
            self.task_seconds,
            self.serial_seconds,
        )
    }
}

pub struct Ranks {
    pub link: Box<dyn Link>,
    clock: Instant,
    /// Its serial time is that since `clock`, less the time in batches.
    usage: Mutex<Usage>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("a panic ends the job")
}

impl Ranks {
    pub fn new(link: Box<dyn Link>) -> Self {
        let usage = Usage { tasks: vec![0; link.size()], ..Usage::default() };
        Self { link, clock: Instant::now(), usage: Mutex::new(usage) }
    }

    pub fn record(&self) -> MutexGuard<'_, Usage> {
        lock(&self.usage)
    }

    pub fn usage(&self) -> Usage {
        let mut usage = self.record().clone();
        usage.serial_seconds += self.clock.elapsed().as_secs_f64();
        usage
    }

    fn stop(&self, problem: &str) -> ! {
        let _ = writeln!(std::io::stderr(), "error: {problem}");
        self.link.abort(BROKEN)
    }

    pub fn out_of_step(&self, rank: usize) -> ! {
        self.stop(&format!(
            "ranks {rank} and {} are not doing the same work; start the same program with the same options on each, on machines of one kind",
            self.link.rank()
        ))
    }

    pub fn send(&self, rank: usize, message: Message) {
        self.link.send(rank, &Archive::save(message));
    }

    /// Sleeps until a message comes, where MPI's own wait would take a core from the tasks.
    fn next(&self) -> (usize, Message) {
        let clock = Instant::now();
        loop {
            if let Some((rank, words)) = self.link.poll() {
                return (rank, Archive::load(words).unwrap_or_else(|| self.out_of_step(rank)));
            }
            std::thread::sleep((clock.elapsed() / 8).min(Duration::from_millis(1)));
        }
    }

    /// The next message and its sender. It must be of one of these kinds.
    pub fn expect(&self, kinds: &[u64]) -> (usize, Message) {
        match self.next() {
            (rank, Message { kind: END, fault: Some(fault), .. }) => {
                self.stop(&format!("on rank {rank}, {}", fault.message))
            }
            (rank, message) if kinds.contains(&message.kind) => (rank, message),
            (rank, _) => self.out_of_step(rank),
        }
    }

    pub fn share(&self, make: impl FnOnce() -> Vec<u64>) -> Vec<u64> {
        let mut words;
        if self.link.rank() == 0 {
            words = make();
            for rank in 1..self.link.size() {
                self.send(rank, Message { size: words.len(), ..Message::of(SHARE) });
            }
        } else {
            words = vec![0; self.expect(&[SHARE]).1.size];
        }
        self.link.broadcast(&mut words);
        words
    }

    pub fn leave(&self, failure: Option<&str>) {
        let (own, others) = (self.link.rank(), 1..self.link.size());
        if own == 0 {
            failure.inspect(|failure| self.stop(failure));
            others.clone().for_each(|_| drop(self.expect(&[END])));
            others.for_each(|rank| self.send(rank, Message::of(END)));
        } else {
            self.send(0, Message { fault: failure.map(Into::into), ..Message::of(END) });
            match (self.next().1.kind, failure) {
                (END, _) => {}
                (_, Some(failure)) => self.stop(&format!("on rank {own}, {failure}")),
                _ => self.out_of_step(0),
            }
        }
        self.link.close();
    }
}
