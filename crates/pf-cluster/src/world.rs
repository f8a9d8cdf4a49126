//! The calls to MPI.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::Error;
use crate::ranks::Link;
use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec};
use mpi::traits::{Root, Source};

/// MPI counts in 32 bits.
const MOST_WORDS: usize = 1 << 27;
/// What Rust's own panics exit with.
const PANICKED: u8 = 101;

/// Held during every call, since MPI is only asked to serve one thread at a time.
static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);

fn turn() -> MutexGuard<'static, Option<Universe>> {
    UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn call<T>(work: impl FnOnce(SimpleCommunicator) -> T) -> T {
    let _turn = turn();
    work(SimpleCommunicator::world())
}

/// It waits a second at most for its turn, which a thread that has panicked may hold.
fn abort(status: u8) -> ! {
    let _turn = (0..1000).find_map(|_| {
        UNIVERSE.try_lock().inspect_err(|_| std::thread::sleep(Duration::from_millis(1))).ok()
    });
    if mpi::environment::is_finalized() {
        std::process::exit(status.into());
    }
    SimpleCommunicator::world().abort(status.into())
}

/// Names the machine, and the cores that this process may use where the system says.
fn seat() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status.lines().find(|line| line.starts_with("Cpus_allowed:"));
    let mut hasher = DefaultHasher::new();
    (mpi::environment::processor_name().ok(), cores).hash(&mut hasher);
    hasher.finish()
}

pub struct World {
    rank: usize,
    size: usize,
    sharers: usize,
}

impl World {
    pub fn start() -> Result<Self, Error> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error("MPI has been started already; join the job once".into()))?;
        if threading < Threading::Serialized {
            let problem =
                "this MPI cannot be called from threads; use one with MPI_THREAD_SERIALIZED";
            return Err(Error(problem.into()));
        }
        *turn() = Some(universe);
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            abort(PANICKED);
        }));
        Ok(call(|world| {
            let (own, mut seats) = (seat(), vec![0; world.size() as usize]);
            world.all_gather_into(&own, &mut seats[..]);
            let sharers = seats.iter().filter(|seat| **seat == own).count();
            Self { rank: world.rank() as usize, size: seats.len(), sharers }
        }))
    }
}

impl Link for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn sharers(&self) -> usize {
        self.sharers
    }

    fn send(&self, rank: usize, words: &[u64]) {
        call(|world| world.process_at_rank(rank as i32).send(words));
    }

    fn poll(&self) -> Option<(usize, Vec<u64>)> {
        let (words, status) = call(|world| {
            world.any_process().immediate_matched_probe().map(|found| found.matched_receive_vec())
        })?;
        Some((status.source_rank() as usize, words))
    }

    fn broadcast(&self, words: &mut [u64]) {
        for part in words.chunks_mut(MOST_WORDS) {
            call(|world| world.process_at_rank(0).broadcast_into(part));
        }
    }

    fn close(&self) {
        let universe = turn().take();
        drop(universe);
    }

    fn abort(&self, status: u8) -> ! {
        abort(status)
    }
}
