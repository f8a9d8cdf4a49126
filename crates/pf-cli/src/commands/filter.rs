//! `pf filter`.

use super::{fields, method_phrase, named_values};
use crate::args::Filter;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table, rounded};
use crate::setup::Loaded;
use pf_infer::{FitOptions, MethodOptions, Problem};
use serde_json::json;

pub fn run(command: &Filter, console: &Console) -> Result<Trust, Failure> {
    let args = &command.analysis;
    let is_partial = args.values.param.is_empty() && args.values.from.is_none();
    let mut loaded = args.load_resumable(is_partial, &command.resumable, true, console)?;
    args.problem(&loaded, console)?.estimator(pf_infer::Job::Filter)?;
    let (values, trust) =
        match loaded.checkpoint.as_ref().and_then(|saved| saved.header.fitted.clone()) {
            Some((values, is_reliable)) => {
                console.note("the parameters are those fitted when the checkpoint was first made");
                if !is_reliable {
                    console.warn("the fit that gave the parameters cannot be trusted");
                }
                (values, Trust::unless(!is_reliable))
            }
            None => given_or_fitted(&loaded, &args.problem(&loaded, console)?, console)?,
        };
    if let Some(checkpoint) = loaded.checkpoint.as_mut().filter(|_| is_partial) {
        checkpoint.header.fitted = Some((values.clone(), trust == Trust::Sound));
    }
    let filtered = args.problem(&loaded, console)?.filter(&values)?;
    console.note(format!("method: {}", method_phrase(&filtered.estimator)));
    filtered.warnings.iter().for_each(|warning| console.warn(warning));
    if filtered.estimator.method().is_exact() {
        console.explain_null("the method has no particles, so there is no ess");
    }

    let plotted =
        filtered.states.first().map_or("loglik".into(), |state| format!("{}_mean", state.name));
    let mut table = Table::new(filtered.loglik.len(), plotted);
    table.add_times(loaded.data.dates.as_deref());
    table.add("loglik", filtered.loglik);
    table.add("ess", filtered.ess);
    filtered.states.into_iter().for_each(|state| table.add_state(state));
    let own = json!({ "params": named_values(loaded.family.description(), &values) });
    console.table(fields(args, &loaded, &filtered.estimator, own), &table)?;
    Ok(trust)
}

/// The parameter values that were given, or if none were, those of a fit by the best method.
fn given_or_fitted(
    loaded: &Loaded,
    problem: &Problem,
    console: &Console,
) -> Result<(Vec<f64>, Trust), Failure> {
    let description = loaded.family.description();
    let given = loaded.all_values();
    if !loaded.given.is_empty() || given.len() == description.parameters.len() {
        return Ok((description.values(&given)?, Trust::Sound));
    }
    let mut options = FitOptions::default();
    options.fixed = given;
    let fit = problem.clone().with_method(MethodOptions::default()).fit(&options)?;
    let values: Vec<String> = fit
        .estimates
        .iter()
        .map(|estimate| format!("{}={}", estimate.name, rounded(estimate.value, 5)))
        .collect();
    console
        .note(format!("no parameters were given, so they were fitted first: {}", values.join(",")));
    fit.warnings.iter().for_each(|warning| console.warn(format!("in the fit, {warning}")));
    Ok((fit.values(), Trust::unless(!fit.is_reliable())))
}
