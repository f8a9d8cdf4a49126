//! The `pf` command. It parses, calls the library, and prints: no statistics live here.
//!
//! This library exists for the Python package, and promises nothing to other callers.
#![doc(hidden)]

mod args;
mod briefing;
mod checkpoint;
mod commands;
mod each;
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

use args::{Cli, Command};
use clap::{CommandFactory, FromArgMatches};
use failure::Trust;
use input::Inputs;
use output::{Audience, Console};
use pf_cluster::Cluster;
use pf_num::InstructionSet;

/// Runs a command line, whose first word names the program, and returns the exit status.
pub fn main(words: Vec<OsString>) -> u8 {
    let report = |failure: Failure| {
        output::to_stderr(&format!("error: {}", failure.message));
        failure.status
    };
    let cluster = match Cluster::join() {
        Ok(cluster) => cluster,
        Err(error) => return report(Failure::usage(error)),
    };
    let outcome = run_on(&cluster, words, None);
    if !cluster.is_leader() {
        cluster.leave(outcome.as_ref().err().map(|failure| &*failure.message));
        return 0;
    }
    match outcome {
        Ok(answer) => {
            cluster.leave(None);
            if answer.is_reliable { 0 } else { failure::UNTRUSTED }
        }
        Err(failure) => {
            let status = report(failure);
            cluster.abort(status);
            status
        }
    }
}

/// The same within a host. Nothing is printed, and the answer holds what would have been.
pub fn run(words: Vec<OsString>, host: &dyn Host) -> Result<Answer, Failure> {
    run_on(&Cluster::default(), words, Some(host))
}

fn run_on(
    cluster: &Cluster,
    words: Vec<OsString>,
    host: Option<&dyn Host>,
) -> Result<Answer, Failure> {
    let instructions = InstructionSet::from_environment().map_err(Failure::usage)?;
    let features = if cfg!(feature = "mpi") { ", mpi" } else { "" };
    let version = format!("{} ({instructions}{features})", env!("CARGO_PKG_VERSION"));
    let audience = match host {
        Some(_) => Audience::Host,
        None if cluster.is_leader() => Audience::User,
        None => Audience::Nobody,
    };
    let done = || Ok(Answer { is_reliable: true, ..Answer::default() });
    let matches = match Cli::command()
        .version(version)
        .try_get_matches_from(&words)
        .map_err(args::with_tip)
    {
        Ok(matches) => matches,
        Err(help) if !help.use_stderr() && host.is_none() => {
            let _ = (audience == Audience::User).then(|| help.print());
            return done();
        }
        Err(error) if cluster.size() == 1 && host.is_none() => error.exit(),
        Err(error) => return Err(error.into()),
    };
    let (cli, settings) = (Cli::from_arg_matches(&matches)?, args::settings(&matches));
    let is_spread = cli.command.spreads();
    if !is_spread && !cluster.is_leader() {
        return done();
    }
    let threads = cli.common.threads.map(usize::from).or(cluster.threads().filter(|_| is_spread));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    let pool = pool
        .map_err(|error| Failure::usage(format!("cannot start the threads: {error}; try fewer")))?;

    pool.install(|| {
        let inputs = Inputs::new(host);
        let console = Console::new(&cli, settings, words, &inputs, cluster, audience)?;
        if cluster.size() > 1 && is_spread {
            briefing::brief(cluster, &cli.command, instructions, &console)?;
        } else if cluster.size() > 1 {
            console.warn("rank 0 does this alone; only loglik, sample, compare --bayes and --each spread over ranks");
        }
        let trust = match cli.command.analysis() {
            Some(analysis) if analysis.each => each::run(&cli.command, analysis, &console)?,
            _ => answer(&cli.command, &console)?,
        };
        cluster.usage().filter(|_| is_spread).inspect(|usage| console.note(format!("{usage}; rank 0 had {} thread(s)", rayon::current_num_threads())));
        Ok(console.answer(trust))
    })
}

fn answer(command: &Command, console: &Console) -> Result<Trust, Failure> {
    match command {
        Command::Models(args) => commands::models::run(args, console),
        Command::Simulate(args) => commands::simulate::run(args, console),
        Command::Loglik(args) => commands::loglik::run(args, console),
        Command::Fit(args) if args.moments => commands::moments::run(args, console),
        Command::Fit(args) => commands::fit::run(args, console),
        Command::Filter(args) => commands::filter::run(args, console),
        Command::Smooth(args) => commands::smooth::run(args, console),
        Command::Forecast(args) => commands::forecast::run(args, console),
        Command::Diagnose(args) => commands::diagnose::run(args, console),
        Command::Compare(args) => commands::compare::run(args, console),
        Command::Sample(args) => commands::sample::run(args, console),
        Command::Learn(args) => commands::learn::run(args, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "pf", &mut script);
            output::to_stdout(|out| out.write_all(&script)).map(|()| Trust::Sound)
        }
    }
}
