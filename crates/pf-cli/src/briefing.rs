//! What rank 0 tells the other ranks before the work begins.

use crate::args::Command;
use crate::failure::Failure;
use crate::input::Held;
use crate::output::Console;
use pf_cluster::Cluster;
use pf_num::InstructionSet;

/// Checks that this rank would compute what rank 0 would, and gives it the files.
pub fn brief(
    cluster: &Cluster,
    command: &Command,
    instructions: InstructionSet,
    console: &Console,
) -> Result<(), Failure> {
    let rounding = if instructions.name() == "baseline" { "baseline" } else { "fused" };
    let own = [
        env!("CARGO_PKG_VERSION").into(),
        format!("{:?} {}", console.settings, console.wants_fields()),
        format!("{} {rounding}", std::env::consts::ARCH),
    ];
    let problems = [
        "the version of pf is not that of rank 0; install the same one on every machine",
        "the options are not those of rank 0; give every rank the same command",
        "the instruction set rounds otherwise than that of rank 0; use machines of one kind, or set PF_SIMD=baseline on all",
    ];
    let leaders: [String; 3] = cluster.share(|| own.clone());
    if let Some(place) = (0..own.len()).find(|place| own[*place] != leaders[*place]) {
        return Err(Failure::usage(problems[place]));
    }
    let checkpoint = command.analysis().and_then(|analysis| analysis.checkpoint.as_deref());
    let files: Vec<Held> = cluster.share(|| console.inputs.gather(&command.inputs(), checkpoint));
    console.inputs.receive(files);
    Ok(())
}
