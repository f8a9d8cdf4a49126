//! The posterior after each observation.

use super::figures::{self, Timeline};
use super::run::{Named, Run, method_phrase, priors_text, statements, states_table};
use crate::answer::{Answer, Body, rounded};
use crate::error::Error;
use crate::problem::{Loaded, Problem};
use crate::question::Question;
use pf_infer::{Jitter, LearnOptions, Learner};
use pf_models::Prior;
use pf_report::{Chart, Report};
use serde::Serialize;

/// What stands beside the table of online posteriors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Learned {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    /// The learner.
    pub learner: &'static str,
    /// The prior of each free parameter.
    pub priors: Named<String>,
    /// The Monte Carlo error of each parameter's last mean.
    pub mc_errors: Named<f64>,
}

impl Problem {
    /// The posterior of the parameters and the state after each observation. The table is like
    /// that of [`filter`](Self::filter), with columns for the parameters too.
    pub fn learn(&self, options: &LearnOptions) -> Result<Answer<Learned>, Error> {
        check(options)?;
        let (loaded, log) = self.load(&Question::Learn(options.clone()))?;
        if !loaded.given.is_empty() {
            return Err(Error::input(
                "`learn` starts from the prior, and takes no --param or --from; use --fix or --prior",
            ));
        }
        let mut options = options.clone();
        options.fixed.clone_from(&loaded.fixed);
        let learned = loaded.problem()?.learn(&options)?;

        let names = || learned.parameters.iter().map(|path| &path.name);
        let result = Learned {
            run: Run::new(&loaded, &learned.estimator),
            learner: options.learner.name(),
            priors: statements(names().zip(learned.priors.iter().copied())),
            mc_errors: names().cloned().zip(learned.mc_errors.iter().copied()).collect(),
        };
        let error = |(name, error): (&String, &f64)| format!("{name} {}", rounded(*error, 2));
        let errors = result.mc_errors.iter().map(error).collect::<Vec<_>>().join(", ");
        log.note(priors_text(&result.priors));
        log.note(format!(
            "learner: {}; method: {}",
            result.learner,
            method_phrase(&learned.estimator)
        ));
        log.note(format!("Monte Carlo errors of the last means: {errors}"));
        learned.warnings.iter().for_each(|warning| log.warn(warning));
        loaded.checkpoint.iter().for_each(|saved| saved.note_if_discarded(&log));
        loaded.explain_blanks(&learned.states, &log);

        let paths = [&learned.parameters[..], &learned.states].concat();
        let sum = |total: &mut f64, term: &f64| {
            *total += term;
            Some(*total)
        };
        let evidence: Vec<f64> = learned.loglik.iter().scan(0.0, sum).collect();
        let mut leading = vec![("loglik", &learned.loglik[..]), ("ess", &learned.ess)];
        if options.learner == Learner::Smc2 && loaded.description().form.diffuse.is_empty() {
            leading.push(("log_marginal_likelihood", &evidence));
        }
        let (body, is_reliable) =
            (Body::Table(states_table(&loaded, &leading, &paths)), learned.is_reliable());
        Ok(Answer::new(result, body, is_reliable, log, move || {
            Ok(report(&loaded, &learned, &errors))
        }))
    }
}

fn check(options: &LearnOptions) -> Result<(), Error> {
    match options.learner {
        Learner::Jitter if options.strata.is_some() || options.no_renewal => {
            Err(Error::input("--strata and --no-renewal go with --learner strata"))
        }
        Learner::Strata if options.replicates.is_some() || options.jitter != Jitter::default() => {
            Err(Error::input("--reps and the options on jitter go with --learner jitter"))
        }
        Learner::Smc2 if options.no_renewal || options.jitter != Jitter::default() => Err(
            Error::input("--no-renewal and the options on jitter do not go with --learner smc2"),
        ),
        _ => Ok(()),
    }
}

/// The first rows are left out, since the prior's width would hide the rest.
fn report(loaded: &Loaded, learned: &pf_infer::Learned, errors: &str) -> Report {
    let (mut report, mut timeline) =
        (figures::page("learning the parameters", loaded), Timeline::of(loaded));
    let skipped = (timeline.places.len() / 20).min(200);
    timeline.places.drain(..skipped);
    let parameters = || learned.parameters.iter().zip(&learned.priors);
    let free = parameters().filter(|(_, prior)| prior.is_some()).map(|(path, _)| path);
    for mut path in free.chain(&learned.states).cloned() {
        for values in path.quantiles.iter_mut().chain([&mut path.mean]) {
            values.drain(..skipped);
        }
        report.chart(timeline.path(Chart::wide(&path.name), &path));
    }
    let row = |name: &String, prior: Option<Prior>| {
        vec![name.clone(), prior.map_or("fixed".into(), |prior| prior.statement(name))]
    };
    let note = format!(
        "The charts begin at row {}. Monte Carlo errors of the last means: {errors}.",
        skipped + 1
    );
    let rows = parameters().map(|(path, prior)| row(&path.name, *prior));
    report.table("Priors", &["parameter", "prior"], rows, &note);
    report
}
