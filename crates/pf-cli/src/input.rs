//! Reading a file, or standard input.

use std::io::Read;
use std::path::Path;

use crate::failure::Failure;

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What to call a path in a message.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let outcome = match is_standard_input(path) {
        true => std::io::stdin().read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    outcome
        .map(|_| bytes)
        .map_err(|error| Failure::in_file(path, format!("cannot be read: {error}; check the path")))
}
