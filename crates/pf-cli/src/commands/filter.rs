//! `pf filter`.

use super::{fields, method_phrase, named_values};
use crate::args::Analysis;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table, rounded};
use crate::setup::Loaded;
use pf_infer::{FitOptions, MethodOptions, Problem};
use serde_json::json;

pub fn run(args: &Analysis, console: &Console) -> Result<Trust, Failure> {
    let loaded = args.load(args.values.param.is_empty() && args.values.from.is_none(), console)?;
    let problem = args.problem(&loaded, console)?;
    problem.estimator(pf_infer::Job::Filter)?;
    let (values, trust) = given_or_fitted(&loaded, &problem, console)?;
    let filtered = problem.filter(&values)?;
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
