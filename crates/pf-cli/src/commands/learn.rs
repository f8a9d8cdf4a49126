//! `pf learn`.

use super::{fields, method_phrase, priors_json, priors_text, states_table};
use crate::args::Learn;
use crate::failure::{Failure, Trust};
use crate::figures::{self, Timeline};
use crate::output::{Console, rounded};
use pf_infer::{Jitter, LearnOptions, Learner};
use pf_models::Prior;
use pf_report::Chart;
use serde_json::{Value, json};

pub fn run(args: &Learn, console: &Console) -> Result<Trust, Failure> {
    let mut options = options(args)?;
    let loaded = args.analysis.load_resumable(true, true, console)?;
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
    loaded.checkpoint.iter().for_each(|saved| saved.note_if_discarded(console));
    loaded.explain_blanks(&learned.states, console);
    let own = json!({
        "learner": args.learner.name(),
        "priors": priors_json(priors()),
        "mc_errors": names().zip(learned.mc_errors.iter().copied()).collect::<Value>(),
    });

    let trust = Trust::unless(!learned.is_reliable());
    let paths = [&learned.parameters[..], &learned.states].concat();
    let table = states_table(&loaded, [("loglik", &learned.loglik), ("ess", &learned.ess)], &paths);
    console.table(fields(&args.analysis, &loaded, &learned.estimator, own), &table)?;
    console.report(|| {
        // The first rows are left out, since the prior's width would hide the rest.
        let (mut report, mut timeline) =
            (figures::page("learning the parameters", &loaded), Timeline::of(&loaded));
        let skipped = (timeline.places.len() / 20).min(200);
        timeline.places.drain(..skipped);
        let is_free = |position: &usize| learned.priors.get(*position).is_none_or(Option::is_some);
        for mut path in (0..paths.len()).filter(is_free).map(|position| paths[position].clone()) {
            path.quantiles
                .iter_mut()
                .chain([&mut path.mean])
                .for_each(|values| drop(values.drain(..skipped)));
            report.chart(timeline.path(Chart::wide(&path.name), &path));
        }
        let row = |(name, prior): (&String, Option<Prior>)| {
            vec![name.clone(), prior.map_or("fixed".into(), |prior| prior.statement(name))]
        };
        let note = format!(
            "The charts begin at row {}. Monte Carlo errors of the last means: {}.",
            skipped + 1,
            errors.join(", ")
        );
        report.table("Priors", &["parameter", "prior"], priors().map(row), &note);
        Ok(report)
    })?;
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
