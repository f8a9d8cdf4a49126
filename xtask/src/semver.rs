//! Whether programs written for an earlier revision still compile.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Outcome;
use crate::layers::LAYERS;

/// What cargo-semver-checks would pass to rustdoc.
const RUSTDOC_FLAGS: &str = "-Z unstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow";

fn run(command: &mut Command) -> Outcome {
    let output = command.output()?;
    if output.status.success() {
        return Ok(());
    }
    let [out, error] = [output.stdout, output.stderr].map(String::from_utf8);
    Err(format!("{command:?} failed:\n{}{}", out?, error?).into())
}

/// Describes these crates of a tree in JSON, and returns the folder. Left to itself, the tool
/// would build the dependencies again for each crate of each tree.
fn describe(tree: &Path, crates: &[&str], work: &Path, name: &str) -> Outcome<PathBuf> {
    let cargo = |verb: &str| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.arg(verb).args(crates.iter().flat_map(|name| ["--package", name])).current_dir(tree);
        cargo.env("CARGO_TARGET_DIR", work).env("RUSTC_BOOTSTRAP", "1");
        cargo
    };
    // Cargo goes by the files' times, and could take one tree's build for the other's.
    run(&mut cargo("clean"))?;
    run(cargo("doc").args(["--lib", "--no-deps"]).env("RUSTDOCFLAGS", RUSTDOC_FLAGS))?;
    let folder = work.join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::rename(work.join("doc"), &folder)?;
    Ok(folder)
}

pub fn check(root: &Path, revision: &str) -> Outcome {
    let tool = || {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.arg("semver-checks").current_dir(root);
        cargo
    };
    if run(tool().arg("--version")).is_err() {
        return Err("this needs a tool: run `cargo install --locked cargo-semver-checks`".into());
    }
    let (work, tree) = (root.join("target/semver"), root.join("target/semver/tree"));
    let _ = std::fs::remove_dir_all(&tree);
    std::fs::create_dir_all(&tree)?;
    let archive = work.join("tree.tar");
    run(Command::new("git")
        .args(["archive", revision, "--output"])
        .arg(&archive)
        .current_dir(root))?;
    run(Command::new("tar").arg("-xf").arg(&archive).current_dir(&tree))?;

    let crates: Vec<&str> =
        LAYERS.into_iter().filter(|own| tree.join("crates").join(own).is_dir()).collect();
    let (then, now) =
        (describe(&tree, &crates, &work, "then")?, describe(root, &crates, &work, "now")?);
    for name in &crates {
        let file = format!("{}.json", name.replace('-', "_"));
        let mut tool = tool();
        tool.arg("--baseline-rustdoc")
            .arg(then.join(&file))
            .arg("--current-rustdoc")
            .arg(now.join(&file));
        // The release type is stated, so that a new version number cannot excuse a break.
        run(tool.args(["--release-type", "minor"])).map_err(|error| {
            format!("{name} breaks the API of {revision}, or could not be checked. {error}")
        })?;
    }
    println!("the {} crates of {revision} keep all their API", crates.len());
    Ok(())
}
