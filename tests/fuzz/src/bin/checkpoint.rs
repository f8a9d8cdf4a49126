//! Checkpoints, with a right checksum so that the damage gets past it.
#![no_main]

use std::sync::LazyLock;

use sha2::{Digest, Sha256};
use tempfile::TempDir;

/// The commands that wrote the fixtures.
const COMMANDS: [&str; 4] = [
    "filter local-level nile --param sigma=38,sigma_obs=123",
    "learn local-level nile --end 1890 --particles 64 --reps 2",
    "sample local-level nile --fix sigma_obs=123 --prior sigma~uniform(1,200) --sampler pmmh --chains 1 --draws 300",
    "fit local-level panel --each --column alder,birch",
];

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = &bytes[..bytes.len().saturating_sub(32)];
    let (text, path) = (String::from_utf8_lossy(body), FOLDER.path().join("fuzzed"));
    let named = |line: &&str| {
        line.split(' ').next().is_some_and(|name| text.contains(&format!("\"{name}\"")))
    };
    let line = COMMANDS.into_iter().find(named).unwrap_or(COMMANDS[0]);
    let words = line.split(' ').chain(["--checkpoint", path.to_str().unwrap()]);
    pf_fuzz::run(words, &[body, &Sha256::digest(body)].concat());
});
