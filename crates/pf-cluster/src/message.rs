//! What the ranks say to each other. Every message goes to or comes from the leader.

use pf_infer::Error;
use pf_num::persist_fields;

/// To the leader: here are results, and send at most `size` more of the `count` tasks.
pub const ASK: u64 = 1;
/// From the leader: do `size` tasks from `first`.
pub const DEAL: u64 = 2;
/// To the leader: all this rank's threads have finished the batch of `count` tasks.
pub const IDLE: u64 = 3;
/// From the leader: a broadcast of `size` words follows.
pub const SHARE: u64 = 4;
/// To the leader: this rank has ended, with any `fault`. From it: all have.
pub const END: u64 = 5;

#[derive(Default)]
pub struct Message {
    pub kind: u64,
    pub count: usize,
    pub first: usize,
    pub size: usize,
    /// The results of the tasks from `first`. The `fault` is that of the next.
    pub results: Vec<Vec<u64>>,
    pub fault: Option<Fault>,
    /// The seconds that they took.
    pub seconds: f64,
}

persist_fields!(Message: kind, count, first, size, results, fault, seconds);

impl Message {
    pub fn of(kind: u64) -> Self {
        Self { kind, ..Self::default() }
    }
}

/// An error, in the one form that every rank sees, so that all act alike on it.
#[derive(Default)]
pub struct Fault {
    pub message: String,
    is_numerical: bool,
    is_cancellation: bool,
}

persist_fields!(Fault: message, is_numerical, is_cancellation);

impl From<&str> for Fault {
    /// It is kept short enough for MPI to send before the leader is listening.
    fn from(message: &str) -> Self {
        Self { message: message.chars().take(600).collect(), ..Self::default() }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let is_cancellation = matches!(error, Error::Cancelled);
        Self { message: error.to_string(), is_numerical: error.is_numerical(), is_cancellation }
    }
}

impl From<Fault> for Error {
    fn from(Fault { message, is_numerical, is_cancellation }: Fault) -> Self {
        if is_cancellation { Self::Cancelled } else { Self::Relayed { message, is_numerical } }
    }
}
