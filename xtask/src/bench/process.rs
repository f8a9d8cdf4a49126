//! Running other programs.

use std::process::{Command, Stdio};

use crate::Outcome;

/// What a command prints, if it succeeds.
pub fn succeed(command: &mut Command) -> Outcome<Vec<u8>> {
    let output = command
        .stdin(Stdio::null())
        .output()
        .map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        return Err(
            format!("{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr)).into()
        );
    }
    Ok(output.stdout)
}

pub fn json_from<T: serde::de::DeserializeOwned>(command: &mut Command) -> Outcome<T> {
    Ok(serde_json::from_slice(&succeed(command)?)?)
}
