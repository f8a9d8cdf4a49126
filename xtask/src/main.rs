//! The project's chores: `cargo xtask --help`.

mod bench;
mod docs;
mod layers;
mod reproduce;

use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The project's chores.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Measure speed against the targets, and print the tables in Markdown
    Bench(bench::Args),
    /// Rerun the tables and figures of the four papers, and write a report
    Reproduce(reproduce::Args),
    /// Check that each crate depends only on the layers below it
    Layers,
    /// Write the tables in docs/models.md from the code
    Docs {
        /// Change nothing, and fail if they are out of date
        #[arg(long)]
        check: bool,
    },
}

fn main() -> ExitCode {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let outcome = match Task::parse() {
        Task::Bench(args) => bench::run(&root, &args),
        Task::Reproduce(args) => reproduce::run(&root, &args),
        Task::Layers => layers::check(&root),
        Task::Docs { check } => docs::write(&root, check),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
