//! Reading a file, or standard input.

use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use crate::failure::Failure;

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What to call a path in a message.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// Standard input is kept, since a command may read it once for each model.
pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    static STANDARD_INPUT: OnceLock<Result<Vec<u8>, String>> = OnceLock::new();
    let outcome = match is_standard_input(path) {
        true => STANDARD_INPUT.get_or_init(|| within_limit(std::io::stdin(), 0)).clone(),
        false => std::fs::File::open(path)
            .map_err(unreadable)
            .and_then(|file| within_limit(&file, file.metadata().map_or(0, |about| about.len()))),
    };
    outcome.map_err(|problem| Failure::in_file(path, problem))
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
