#![doc = include_str!("../README.md")]

mod batch;
mod error;
mod launcher;
mod message;
mod ranks;
#[cfg(feature = "mpi")]
mod world;

pub use error::Error;
pub use launcher::is_launched;
pub use ranks::Usage;

use pf_infer::{ResultHandler, Task, Threads, Workers};
use pf_num::{Archive, Persist};
use ranks::Ranks;

/// This process's place in a job. The default is a process that works alone.
#[derive(Default)]
pub struct Cluster {
    ranks: Option<Ranks>,
}

impl Cluster {
    /// Joins the job, if a launcher started several processes and `PF_MPI` is not `off`. From then
    /// on, a panic ends them all. Without the feature `mpi`, such a start is an error.
    pub fn join() -> Result<Self, Error> {
        let size = launcher::size()?;
        Ok(Self { ranks: size.map(launcher::connect).transpose()?.map(Ranks::new) })
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.ranks.as_ref().map_or(1, |ranks| ranks.link.size())
    }

    /// Whether this is rank 0, which alone should read and write files.
    pub fn is_leader(&self) -> bool {
        self.ranks.as_ref().is_none_or(|ranks| ranks.link.rank() == 0)
    }

    /// How many threads this process should run, if other ranks may use the same cores.
    pub fn threads(&self) -> Option<usize> {
        let sharers = Some(self.ranks.as_ref()?.link.sharers()).filter(|sharers| *sharers > 1)?;
        Some((std::thread::available_parallelism().ok()?.get() / sharers).max(1))
    }

    /// The leader makes a value, and every rank gets it.
    pub fn share<T: Persist + Default>(&self, make: impl FnOnce() -> T) -> T {
        let Some(ranks) = &self.ranks else { return make() };
        let words = ranks.share(|| Archive::save(make()));
        Archive::load(words).unwrap_or_else(|| ranks.out_of_step(0))
    }

    /// How the leader's time has gone, if there are several ranks.
    pub fn usage(&self) -> Option<Usage> {
        self.ranks.as_ref().filter(|_| self.is_leader()).map(Ranks::usage)
    }

    /// Waits for the other ranks, and leaves the job. A rank other than the leader passes on its
    /// `failure`, for the leader to report. A leader that has failed must [`abort`](Self::abort).
    pub fn leave(self, failure: Option<&str>) {
        self.ranks.iter().for_each(|ranks| ranks.leave(failure));
    }

    /// Ends any other ranks and this one at once, with this exit status. Alone, it does nothing.
    pub fn abort(&self, status: u8) {
        if let Some(ranks) = &self.ranks {
            ranks.link.abort(status);
        }
    }
}

impl Workers for Cluster {
    fn run(
        &self,
        count: usize,
        task: Task,
        receive: ResultHandler,
    ) -> Result<Vec<Vec<u64>>, pf_infer::Error> {
        match &self.ranks {
            Some(ranks) => batch::run(ranks, count, task, receive),
            None => Threads.run(count, task, receive),
        }
    }
}
