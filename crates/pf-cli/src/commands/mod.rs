//! One module for each command.

pub mod compare;
pub mod diagnose;
pub mod filter;
pub mod fit;
pub mod forecast;
pub mod learn;
pub mod loglik;
pub mod models;
pub mod moments;
pub mod sample;
pub mod simulate;
pub mod smooth;
mod values;

use crate::args::Analysis;
use crate::output::Table;
use crate::setup::Loaded;
use pf_infer::{Estimator, Fit, StatePath, Warning};
use pf_models::{Description, Prior};
use serde_json::{Value, json};

/// The JSON fields that say what was run, followed by the command's own.
fn fields(args: &Analysis, loaded: &Loaded, estimator: &Estimator, own: Value) -> Value {
    let mut fields = json!({
        "model": loaded.family.description().name,
        "method": estimator.method().name(),
        "particles": estimator.particles(),
        "seed": args.method.seed,
        "observations": loaded.data.series.observed(),
    });
    own.as_object().into_iter().flatten().for_each(|(name, value)| fields[name] = value.clone());
    fields
}

/// The warnings of a fit whose intervals are not shown.
fn estimate_warnings(fit: &Fit) -> impl Iterator<Item = &Warning> {
    fit.warnings.iter().filter(|warning| !matches!(warning, Warning::PoorIntervals { .. }))
}

fn named_values(description: &Description, values: &[f64]) -> Value {
    description
        .parameters
        .iter()
        .zip(values)
        .map(|(parameter, value)| (&parameter.name, *value))
        .collect()
}

/// Such as "smooth, 1024 particles".
fn method_phrase(estimator: &Estimator) -> String {
    let particles =
        estimator.particles().map_or(String::new(), |particles| format!(", {particles} particles"));
    format!("{}{particles}", estimator.method())
}

/// The statement of each prior, by its parameter. A fixed parameter has none.
fn priors_json<'a>(priors: impl Iterator<Item = (&'a String, Option<Prior>)>) -> Value {
    priors.filter_map(|(name, prior)| Some((name, prior?.statement(name)))).collect()
}

fn priors_text<'a>(priors: impl Iterator<Item = (&'a String, Option<Prior>)>) -> String {
    let statements: Vec<String> =
        priors.filter_map(|(name, prior)| Some(prior?.statement(name))).collect();
    format!("priors: {}", if statements.is_empty() { "none".into() } else { statements.join(" ") })
}

fn observation_name(description: &Description, column: usize) -> String {
    match description.observed.get(column) {
        Some(name) => name.clone(),
        None if description.abilities.columns == 1 => "y".into(),
        None => format!("y{}", column + 1),
    }
}

/// The times, some leading columns, and the states. A terminal plots the volatility, or else the first state.
fn states_table<const COUNT: usize>(
    loaded: &Loaded,
    leading: [(&str, &Vec<f64>); COUNT],
    states: &[StatePath],
) -> Table {
    let plotted = states.iter().find(|state| state.name.contains("volatility")).or(states.first());
    let mut table = Table::new(
        loaded.data.series.len(),
        plotted.map_or("loglik".into(), |state| format!("{}_mean", state.name)),
    );
    table.add_times(loaded.data.dates.as_deref());
    leading.into_iter().for_each(|(name, values)| table.add(name, values.iter().copied()));
    states.iter().for_each(|state| table.add_state(state));
    table
}
