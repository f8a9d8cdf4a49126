//! `cargo xtask reproduce`: the papers' experiments, through the crates' public interfaces.

mod check;
mod exhibit;
mod experiment;
mod explanations;
#[cfg(test)]
mod faults;
mod flury_shephard;
mod lab;
mod ledger;
mod output;
mod pitt;
mod pitt_shephard;
mod published;
mod runs;
mod scharth_kohn;
mod summary;

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::Outcome;
use exhibit::Exhibit;
use experiment::{Entry, Experiment};
use explanations::EXPLANATIONS;
use lab::{Lab, Scale};
use pf_cluster::Cluster;
use pf_models::did_you_mean;

#[derive(clap::Args)]
pub struct Args {
    /// Papers such as pitt-shephard, or exhibits such as pitt-table-2 [default: all]
    #[arg(value_name = "PAPER|EXHIBIT")]
    names: Vec<String>,
    /// A paper or exhibit to leave out; it may be repeated
    #[arg(long, value_name = "PAPER|EXHIBIT")]
    skip: Vec<String>,
    /// How much simulation to do
    #[arg(long, default_value = "standard")]
    scale: Scale,
    /// A folder with the papers' series, as docs/reproduction.md names them [default: stand-ins]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Where the report goes. A run goes on from the unfinished work that it finds there [default: target/reproduce]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// List the exhibits, and run nothing
    #[arg(long)]
    list: bool,
}

struct Paper {
    name: &'static str,
    citation: &'static str,
    experiments: &'static [Experiment],
}

static PAPERS: [Paper; 4] = [
    Paper { name: "pitt", citation: "Pitt (2002)", experiments: pitt::EXPERIMENTS },
    Paper {
        name: "pitt-shephard",
        citation: "Pitt and Shephard (1997)",
        experiments: pitt_shephard::EXPERIMENTS,
    },
    Paper {
        name: "scharth-kohn",
        citation: "Scharth and Kohn",
        experiments: scharth_kohn::EXPERIMENTS,
    },
    Paper {
        name: "flury-shephard",
        citation: "Flury and Shephard (2009)",
        experiments: flury_shephard::EXPERIMENTS,
    },
];

impl Paper {
    /// Whether these names ask for the exhibit. With none, all are wanted.
    fn is_wanted(&self, exhibit: &str, names: &[String]) -> bool {
        names.is_empty() || names.iter().any(|name| *name == self.name || *name == self.id(exhibit))
    }

    fn id(&self, exhibit: &str) -> String {
        format!("{}-{exhibit}", self.name)
    }

    /// Its exhibits and their subjects: the tables in order, and then the figures.
    fn exhibits(&self) -> Vec<(&'static str, &'static str)> {
        let mut all: Vec<_> =
            self.experiments.iter().flat_map(|experiment| experiment.exhibits).copied().collect();
        all.sort_by_key(|(name, _)| (name.starts_with("figure"), *name));
        all
    }
}

fn ids() -> Vec<String> {
    PAPERS
        .iter()
        .flat_map(|paper| paper.exhibits().into_iter().map(|(name, _)| paper.id(name)))
        .collect()
}

fn check_names(names: &[String]) -> Outcome {
    let known: Vec<String> = PAPERS.iter().map(|paper| paper.name.into()).chain(ids()).collect();
    match names.iter().find(|name| !known.contains(name)) {
        Some(name) => Err(format!(
            "there is no paper or exhibit `{name}`{}; see --list",
            did_you_mean(name, &known)
        )
        .into()),
        None => Ok(()),
    }
}

/// The exhibits that `names` ask for, less those to `skip`.
fn wanted(names: &[String], skip: &[String]) -> Outcome<Vec<String>> {
    check_names(&[names, skip].concat())?;
    let of_paper = |paper: &'static Paper| {
        let is_skipped = move |name: &str| !skip.is_empty() && paper.is_wanted(name, skip);
        let exhibits = paper.exhibits().into_iter().map(|(name, _)| name);
        exhibits
            .filter(move |name| paper.is_wanted(name, names) && !is_skipped(name))
            .map(|name| paper.id(name))
    };
    let left: Vec<String> = PAPERS.iter().flat_map(of_paper).collect();
    if left.is_empty() { Err("--skip leaves nothing to run".into()) } else { Ok(left) }
}

fn chosen(names: &[String]) -> impl Iterator<Item = (&'static Paper, &'static Experiment)> {
    PAPERS
        .iter()
        .flat_map(|paper| paper.experiments.iter().map(move |experiment| (paper, experiment)))
        .filter(|(paper, experiment)| {
            experiment.exhibits.iter().any(|(name, _)| paper.is_wanted(name, names))
        })
}

/// Runs the experiments behind the wanted exhibits, and tells of each exhibit as it is made.
fn make(lab: &Lab, names: &[String], say: impl Fn(String)) -> Vec<Entry> {
    let mut entries = Vec::new();
    for (paper, experiment) in chosen(names) {
        let clock = Instant::now();
        let mut made = (experiment.run)(lab).map(Vec::into_iter).map_err(|error| error.to_string());
        for &(name, subject) in experiment.exhibits {
            let id = paper.id(name);
            let outcome = made
                .as_mut()
                .map_err(|error| error.clone())
                .and_then(|made| made.next().ok_or("it was not made".into()))
                .and_then(|exhibit| {
                    let mut own = EXPLANATIONS.iter().filter(|known| known.exhibit == id);
                    own.try_fold(exhibit, Exhibit::explained_by)
                });
            let title = format!(
                "{}, {}{}",
                paper.citation,
                name[..1].to_uppercase(),
                name[1..].replace('-', " ")
            );
            let entry = Entry { id, title, subject, outcome };
            if paper.is_wanted(name, names) {
                let (verdict, seconds) = (entry.verdict().name(), clock.elapsed().as_secs_f64());
                say(format!("{:<24} {verdict:<12} {seconds:>7.1} s", entry.id));
                entries.push(entry);
            }
        }
    }
    let order = ids();
    entries.sort_by_key(|entry| order.iter().position(|id| *id == entry.id));
    entries
}

/// These exhibits at the quick scale, from nothing.
#[cfg(test)]
fn quick_run(names: &[&str], methods: lab::Methods) -> Vec<Entry> {
    let (out, cluster) = (tempfile::tempdir().unwrap(), Cluster::default());
    let mut lab = Lab::open(Scale::Quick, None, out.path(), &cluster).unwrap();
    lab.methods = methods;
    make(&lab, &names.iter().map(|name| name.to_string()).collect::<Vec<_>>(), drop)
}

pub fn run(root: &Path, args: &Args, cluster: &Cluster) -> Outcome {
    let names = &wanted(&args.names, &args.skip)?;
    if args.list {
        for paper in PAPERS.iter().filter(|_| cluster.is_leader()) {
            for (name, subject) in
                paper.exhibits().into_iter().filter(|(name, _)| paper.is_wanted(name, names))
            {
                println!("{:<24} {subject}", paper.id(name));
            }
        }
        return Ok(());
    }
    let out = args.out.clone().unwrap_or_else(|| root.join("target/reproduce"));
    let lab = Lab::open(args.scale, args.data.as_deref(), &out, cluster)?;
    let say = |line: String| {
        if cluster.is_leader() {
            eprintln!("{line}");
        }
    };
    let threads = cluster.size() * rayon::current_num_threads();
    let seconds = chosen(names).map(|(_, experiment)| lab.size(experiment.seconds)).sum::<f64>()
        / threads as f64;
    say(format!(
        "From nothing, this takes about {} on {threads} thread(s). If it is stopped, the same command goes on.",
        duration(seconds)
    ));

    let entries = make(&lab, names, say);
    if !cluster.is_leader() {
        return Ok(());
    }
    cluster.usage().inspect(|usage| eprintln!("{usage}"));
    output::write(&out, &entries, &lab)?;
    eprintln!("{}", output::tally(&entries));
    eprintln!("The report is {}", out.canonicalize()?.join("index.html").display());
    judge(&entries)
}

/// An error if an exhibit failed to run, or differs with no recorded explanation.
fn judge(entries: &[Entry]) -> Outcome {
    let fault = |entry: &Entry| match &entry.outcome {
        Err(error) => vec![format!("{} failed to run: {error}", entry.id)],
        Ok(exhibit) => exhibit
            .unexplained()
            .map(|cell| format!("{} differs, with no explanation, in {cell}", entry.id))
            .collect(),
    };
    let faults: Vec<String> = entries.iter().flat_map(fault).collect();
    if faults.is_empty() { Ok(()) } else { Err(faults.join("\n").into()) }
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{:.0} seconds", seconds.ceil()),
        ..5400.0 => format!("{:.0} minutes", seconds / 60.0),
        _ => format!("{:.0} hours", seconds / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_and_figure_is_there_once() {
        let numbers: [(&[u8], u8); 4] = [
            (&[2, 3, 4, 5, 6, 7], 8),
            (&[1, 2, 3, 4, 5, 6, 7], 8),
            (&[1, 2, 3, 4, 5, 6, 7, 8], 3),
            (&[1, 2, 3, 5], 7),
        ];
        let expected = PAPERS.iter().zip(numbers).flat_map(|(paper, (tables, figures))| {
            let tables = tables.iter().map(|number| format!("table-{number}"));
            tables
                .chain((1..=figures).map(|number| format!("figure-{number}")))
                .map(|name| paper.id(&name))
        });
        assert_eq!(ids(), expected.collect::<Vec<_>>());
        assert!(
            check_names(&["pitt-tabel-2".into()])
                .unwrap_err()
                .to_string()
                .contains("`pitt-table-2`")
        );
    }

    #[test]
    fn skipped_exhibits_are_left_out() {
        let [paper, table] = ["pitt", "pitt-table-2"].map(|name| vec![name.to_string()]);
        assert_eq!(wanted(&[], &[]).unwrap(), ids());
        assert_eq!(wanted(&paper, &table).unwrap(), ids()[1..14]);
        assert_eq!(wanted(&[], &paper).unwrap(), ids()[14..]);
        assert!(wanted(&table, &paper).is_err());
    }

    #[test]
    fn only_a_failure_or_an_unexplained_difference_is_an_error() {
        let judged = |outcome| {
            judge(&[Entry { id: "x".into(), title: String::new(), subject: "", outcome }])
        };
        const WHY: explanations::Explanation = explanations::Explanation {
            exhibit: "x",
            checks: &[("bias", 0.0..=2.0)],
            reason: "why",
        };
        let biased = |value: f64, error: f64| {
            let mut exhibit = Exhibit::new("");
            exhibit.claim_zero("bias", None, 1.0, runs::Measured::new(value, error));
            exhibit
        };
        assert!(judged(Ok(Exhibit::new(""))).is_ok() && judged(Err("no".into())).is_err());
        assert!(judged(Ok(biased(1.0, 9.0))).is_ok() && judged(Ok(biased(1.0, 0.1))).is_err());
        assert!(judged(biased(1.0, 0.1).explained_by(&WHY)).is_ok());
        assert!(judged(biased(3.0, 0.1).explained_by(&WHY)).is_err());
        assert!(judged(Exhibit::new("").explained_by(&WHY)).is_err());
    }
}
