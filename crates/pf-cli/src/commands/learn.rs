//! `pf learn`.

use super::{fields, method_phrase, priors_json, priors_text};
use crate::args::Learn;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table, rounded};
use pf_infer::{Jitter, LearnOptions, Learner};
use serde_json::{Value, json};

pub fn run(args: &Learn, console: &Console) -> Result<Trust, Failure> {
    let mut options = options(args)?;
    let loaded = args.analysis.load_resumable(true, &args.resumable, true, console)?;
    if !loaded.given.is_empty() {
        return Err(Failure::usage(
            "`learn` starts from the prior, and takes no --param or --from; use --fix or --prior",
        ));
    }
    options.fixed.clone_from(&loaded.fixed);
    let learned = args.analysis.problem(&loaded, console)?.learn(&options)?;

    let names = || learned.parameters.iter().map(|path| &path.name);
    let priors = || names().zip(learned.priors.iter().copied());
    let errors: Vec<String> = names()
        .zip(&learned.mc_errors)
        .map(|(name, error)| format!("{name} {}", rounded(*error, 2)))
        .collect();
    console.note(priors_text(priors()));
    console.note(format!(
        "learner: {}; method: {}",
        args.learner.name(),
        method_phrase(&learned.estimator)
    ));
    console.note(format!("Monte Carlo errors of the last means: {}", errors.join(", ")));
    learned.warnings.iter().for_each(|warning| console.warn(warning));
    let own = json!({
        "learner": args.learner.name(),
        "priors": priors_json(priors()),
        "mc_errors": names().zip(learned.mc_errors.iter().copied()).collect::<Value>(),
    });

    let trust = Trust::unless(!learned.is_reliable());
    let plotted = priors()
        .find(|(_, prior)| prior.is_some())
        .map_or("loglik".into(), |(name, _)| format!("{name}_mean"));
    let mut table = Table::new(learned.loglik.len(), plotted);
    table.add_times(loaded.data.dates.as_deref());
    table.add("loglik", learned.loglik);
    table.add("ess", learned.ess);
    learned.parameters.into_iter().chain(learned.states).for_each(|path| table.add_state(path));
    console.table(fields(&args.analysis, &loaded, &learned.estimator, own), &table)?;
    Ok(trust)
}

fn options(args: &Learn) -> Result<LearnOptions, Failure> {
    let mut options = LearnOptions::default();
    (options.learner, options.priors) = (args.learner, args.priors.prior.clone());
    (options.jitter.bandwidth, options.jitter.law, options.jitter.shrink) =
        (args.bandwidth, args.jitter, !args.no_shrinkage);
    (options.replicates, options.strata, options.no_renewal) =
        (args.reps, args.strata, args.no_renewal);
    match args.learner {
        Learner::Jitter if args.strata.is_some() || args.no_renewal => {
            Err(Failure::usage("--strata and --no-renewal go with --learner strata"))
        }
        Learner::Strata if args.reps.is_some() || options.jitter != Jitter::default() => {
            Err(Failure::usage("--reps and the options on jitter go with --learner jitter"))
        }
        _ => Ok(options),
    }
}
