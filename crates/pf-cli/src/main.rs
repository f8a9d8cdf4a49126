//! The `pf` command. It parses, calls the library, and prints: no statistics live here.

mod args;
mod checkpoint;
mod commands;
mod failure;
mod figures;
mod input;
mod output;
mod parse;
mod saved;
mod setup;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::{CommandFactory, FromArgMatches};
use failure::{Failure, Trust};
use output::Console;
use pf_num::InstructionSet;

fn main() -> ExitCode {
    match run() {
        Ok(Trust::Sound) => ExitCode::SUCCESS,
        Ok(Trust::Doubtful) => ExitCode::from(failure::UNTRUSTED),
        Err(failure) => {
            output::to_stderr(&format!("error: {}", failure.message));
            ExitCode::from(failure.status)
        }
    }
}

fn run() -> Result<Trust, Failure> {
    let instructions = InstructionSet::from_environment().map_err(Failure::usage)?;
    let version = format!("{} ({instructions})", env!("CARGO_PKG_VERSION"));
    let matches = Cli::command().version(&*version.leak()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Some(threads) = cli.common.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|error| {
            Failure::usage(format!("cannot start {threads} threads: {error}; try fewer"))
        })?;
    }

    // From inside the pool, handing out work wakes no sleeping thread.
    rayon::scope(|_| {
        let console = Console::new(&cli.common, &cli.command.inputs(), args::settings(&matches))?;
        answer(&cli.command, &console)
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
