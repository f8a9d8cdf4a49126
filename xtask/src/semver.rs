//! Whether programs written for an earlier revision still compile.

use std::path::Path;
use std::process::Command;

use crate::Outcome;
use crate::layers::LAYERS;

pub fn check(root: &Path, revision: &str) -> Outcome {
    let tool = || {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.arg("semver-checks").current_dir(root);
        cargo
    };
    if !tool().arg("--version").output()?.status.success() {
        return Err("this needs a tool: run `cargo install --locked cargo-semver-checks`".into());
    }
    // The release type is stated, so that a new version number cannot excuse a break.
    let status = tool()
        .args(["--baseline-rev", revision, "--release-type", "minor", "--default-features"])
        .args(LAYERS.iter().flat_map(|name| ["--package", name]))
        .status()?;
    if !status.success() {
        return Err(format!(
            "the API breaks that of {revision}, or could not be checked; see above"
        )
        .into());
    }
    println!("the API keeps all that it had at {revision}");
    Ok(())
}
