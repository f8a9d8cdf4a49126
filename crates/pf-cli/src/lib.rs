//! The `pf` command. It parses, calls the library, and prints: no statistics live here.
//!
//! This library exists for the Python package, and promises nothing to other callers.
#![doc(hidden)]

mod args;
mod checkpoint;
mod commands;
mod failure;
mod figures;
mod host;
mod input;
mod model;
mod output;
mod parse;
mod saved;
mod setup;

pub use failure::Failure;
pub use host::{Answer, Host};

use std::ffi::OsString;
use std::sync::Arc;

use args::{Cli, Command};
use clap::{CommandFactory, FromArgMatches};
use failure::Trust;
use output::Console;
use pf_num::InstructionSet;

/// Runs a command line, whose first word names the program, and returns the exit status.
pub fn main(words: Vec<OsString>) -> u8 {
    match run(words, None) {
        Ok(answer) if answer.is_reliable => 0,
        Ok(_) => failure::UNTRUSTED,
        Err(failure) => {
            output::to_stderr(&format!("error: {}", failure.message));
            failure.status
        }
    }
}

/// The same. With a host, nothing is printed, and the answer holds what would have been.
pub fn run(words: Vec<OsString>, host: Option<Arc<dyn Host>>) -> Result<Answer, Failure> {
    let instructions = InstructionSet::from_environment().map_err(Failure::usage)?;
    let version = format!("{} ({instructions})", env!("CARGO_PKG_VERSION"));
    let refuse =
        |error: clap::Error| if host.is_some() { Failure::from(error) } else { error.exit() };
    let matches = Cli::command().version(version).try_get_matches_from(&words).map_err(refuse)?;
    let cli = Cli::from_arg_matches(&matches).map_err(refuse)?;
    let threads = cli.common.threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool
        .map_err(|error| Failure::usage(format!("cannot start the threads: {error}; try fewer")))?;

    pool.install(|| {
        let console = Console::new(&cli, args::settings(&matches), words, host)?;
        let trust = answer(&cli.command, &console)?;
        Ok(Answer { is_reliable: trust == Trust::Sound, ..console.answer() })
    })
}

fn answer(command: &Command, console: &Console) -> Result<Trust, Failure> {
    match command {
        Command::Models(args) => commands::models::run(args, console),
        Command::Simulate(args) => commands::simulate::run(args, console),
        Command::Loglik(args) => commands::loglik::run(args, console),
        Command::Fit(args) => commands::fit::run(args, console),
        Command::Filter(args) => commands::filter::run(args, console),
        Command::Smooth(args) => commands::smooth::run(args, console),
        Command::Forecast(args) => commands::forecast::run(args, console),
        Command::Diagnose(args) => commands::diagnose::run(args, console),
        Command::Compare(args) => commands::compare::run(args, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "pf", &mut script);
            output::to_stdout(|out| out.write_all(&script)).map(|()| Trust::Sound)
        }
        Command::Sample(args) => commands::sample::run(args, console),
        Command::Learn(args) => commands::learn::run(args, console),
    }
}
