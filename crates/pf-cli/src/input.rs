//! The files that a command reads. Each is read once, however often it is asked for.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::failure::Failure;
use crate::host::Host;
use pf_num::{Persist, Tape};

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What to call a path in a message.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// A file's bytes, or why there are none.
type Contents = Result<Arc<Vec<u8>>, String>;

pub struct Inputs<'a> {
    pub host: Option<&'a dyn Host>,
    held: Mutex<HashMap<String, Contents>>,
    /// Set once rank 0 has sent all the files that there are to be.
    is_sealed: OnceLock<()>,
}

/// A file on its way to another rank.
#[derive(Default)]
pub struct Held {
    path: String,
    bytes: Vec<u8>,
    problem: Option<String>,
}

impl Persist for Held {
    fn persist(&mut self, tape: &mut Tape) {
        self.path.persist(tape);
        tape.bytes(&mut self.bytes);
        self.problem.persist(tape);
    }
}

/// What a file is held under. It is text, so that it can go to another rank.
fn label(path: &Path) -> String {
    format!("{path:?}")
}

impl<'a> Inputs<'a> {
    pub fn new(host: Option<&'a dyn Host>) -> Self {
        Self { host, held: Mutex::default(), is_sealed: OnceLock::new() }
    }

    fn held(&self) -> MutexGuard<'_, HashMap<String, Contents>> {
        self.held.lock().expect("reading does not panic")
    }

    fn contents(&self, path: &Path, may_be_absent: bool) -> Contents {
        let fetch = || match self.host.and_then(|host| host.file(path)) {
            Some(bytes) => Ok(bytes.to_vec()),
            None if self.is_sealed.get().is_some() => {
                Err("was not read by rank 0; give every rank the same command".into())
            }
            None if may_be_absent && !path.is_file() => Ok(Vec::new()),
            None if is_standard_input(path) => within_limit(std::io::stdin(), 0),
            None => std::fs::File::open(path).map_err(unreadable).and_then(|file| {
                within_limit(&file, file.metadata().map_or(0, |about| about.len()))
            }),
        };
        self.held().entry(label(path)).or_insert_with(|| fetch().map(Arc::new)).clone()
    }

    pub fn read(&self, path: &Path) -> Result<Arc<Vec<u8>>, Failure> {
        self.contents(path, false).map_err(|problem| Failure::in_file(path, problem))
    }

    /// A file that is not there yet counts as empty.
    pub fn read_if_any(&self, path: &Path) -> Result<Arc<Vec<u8>>, Failure> {
        self.contents(path, true).map_err(|problem| Failure::in_file(path, problem))
    }

    /// Reads these files for the other ranks.
    pub fn gather(&self, paths: &[&Path], if_any: Option<&Path>) -> Vec<Held> {
        let hold = |(path, may_be_absent): (&Path, bool)| {
            let contents = self.contents(path, may_be_absent);
            let bytes = contents.as_deref().cloned().unwrap_or_default();
            Held { path: label(path), bytes, problem: contents.err() }
        };
        let paths = paths.iter().map(|path| (*path, false));
        paths.chain(if_any.map(|path| (path, true))).map(hold).collect()
    }

    /// Takes the files that rank 0 gathered, and reads no others.
    pub fn receive(&self, files: Vec<Held>) {
        let entry =
            |Held { path, bytes, problem }| (path, problem.map_or(Ok(Arc::new(bytes)), Err));
        self.held().extend(files.into_iter().map(entry));
        self.is_sealed.get_or_init(|| ());
    }
}

fn unreadable(error: std::io::Error) -> String {
    format!("cannot be read: {error}; check the path")
}

fn within_limit(source: impl Read, stated_size: u64) -> Result<Vec<u8>, String> {
    let (mut bytes, limit) = (Vec::new(), pf_data::MOST_BYTES as u64);
    if stated_size <= limit
        && source.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 <= limit
    {
        return Ok(bytes);
    }
    Err(format!(
        "is over the limit of {} GiB; keep only the rows and columns that you need",
        limit >> 30
    ))
}
