//! What rank 0 tells the other ranks before the work begins.

use std::cell::RefCell;
use std::path::Path;

use crate::args::Cli;
use pf_cluster::Cluster;
use pf_num::{Archive, InstructionSet, Persist};
use pfkit::{Error, File, Request};

/// A file on its way to another rank.
#[derive(Default)]
struct Sent {
    /// Its path, as text.
    label: String,
    bytes: Vec<u8>,
    problem: Option<String>,
}

impl Persist for Sent {
    fn persist(&mut self, archive: &mut Archive) {
        self.label.persist(archive);
        archive.bytes(&mut self.bytes);
        self.problem.persist(archive);
    }
}

/// Checks that this rank would compute what rank 0 would, and gives it the request with rank 0's files.
pub fn brief(
    cluster: &Cluster,
    cli: &Cli,
    request: &Request,
    instructions: InstructionSet,
) -> Result<Request, Error> {
    let rounding = if instructions.name() == "baseline" { "baseline" } else { "fused" };
    let own = [
        env!("CARGO_PKG_VERSION").into(),
        request.fingerprint(),
        format!("{} {rounding}", std::env::consts::ARCH),
    ];
    let problems = [
        "the version of pf is not that of rank 0; install the same one on every machine",
        "the options are not those of rank 0; give every rank the same command",
        "the instruction set rounds otherwise than that of rank 0; use machines of one kind, or set PF_SIMD=baseline on all",
    ];
    let leaders: [String; 3] = cluster.share(|| own.clone());
    if let Some(place) = (0..own.len()).find(|place| own[*place] != leaders[*place]) {
        return Err(Error::input(problems[place]));
    }

    let files: Vec<Sent> = cluster.share(|| gather(cli, request));
    let open = |path: &Path| {
        let contents = match files.iter().find(|own| own.label == format!("{path:?}")) {
            Some(own) => own.problem.clone().map_or_else(|| Ok(own.bytes.clone()), Err),
            None => Err("was not read by rank 0; give every rank the same command".into()),
        };
        File::with_contents(path.into(), contents)
    };
    Ok(cli.request(&open).expect("it gave a request before"))
}

/// Reads every file that the command names.
fn gather(cli: &Cli, request: &Request) -> Vec<Sent> {
    let (files, checkpoint) = (RefCell::new(Vec::new()), request.options.checkpoint.as_ref());
    cli.request(&|path| {
        let file = File::from(path);
        let contents = match checkpoint.filter(|own| own.path() == path) {
            Some(checkpoint) => checkpoint.latest_contents().into_owned(),
            None => file.contents().clone(),
        };
        let (label, problem) = (format!("{path:?}"), contents.as_ref().err().cloned());
        files.borrow_mut().push(Sent { label, bytes: contents.unwrap_or_default(), problem });
        file
    });
    files.into_inner()
}
