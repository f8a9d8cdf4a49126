//! What results and reports say of a mechanistic model: its flows, and its simulations beside the data.

use super::figures::Timeline;
use crate::answer::aligned;
use crate::problem::Loaded;
use pf_models::Description;
use pf_num::weighted_quantiles;
use pf_report::{Arrow, Report, Tone};
use serde::Serialize;

const HEADER: [&str; 4] = ["flow", "from", "to", "rate"];
/// A page lays simulations over no more columns than this.
const MOST_COLUMNS: usize = 32;

/// A `flow` line's parts, as they are written.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Flow {
    /// Its name, if it has one.
    pub name: Option<String>,
    /// What it leaves, unless it comes from outside.
    pub from: Option<String>,
    /// What it enters, unless it leaves the model.
    pub to: Option<String>,
    /// Its rate: for each member of what it leaves, or for arrivals, in all.
    pub rate: String,
}

pub(super) fn flows(description: &Description) -> Vec<Flow> {
    let all = description.form.process.iter().flat_map(|process| process.flows.clone());
    all.map(|own| Flow { name: own.name, from: own.from, to: own.to, rate: own.rate }).collect()
}

pub(super) fn compartments(description: &Description) -> Vec<String> {
    let all = description.form.process.iter().flat_map(|process| &process.compartments);
    all.map(|state| description.states[*state].name.clone()).collect()
}

/// A flow with no name goes by its number.
fn rows(description: &Description) -> Vec<Vec<String>> {
    let row = |(number, flow): (usize, Flow)| {
        let [from, to] = [flow.from, flow.to].map(|end| end.unwrap_or("(outside)".into()));
        vec![flow.name.unwrap_or(number.to_string()), from, to, flow.rate]
    };
    (1..).zip(flows(description)).map(row).collect()
}

/// The compartments and a table of the flows, if there are any.
pub(super) fn text(description: &Description) -> Option<String> {
    let (names, rows) = (compartments(description).join(", "), rows(description));
    (!rows.is_empty()).then(|| format!("Compartments: {names}.\n\n{}", aligned(&HEADER, rows, 4)))
}

/// Draws the flows, with a box for each compartment or array of them.
pub(super) fn add_flows(report: &mut Report, description: &Description) {
    fn array(end: &Option<String>) -> Option<&str> {
        end.as_deref()?.split('[').next().map(str::trim)
    }
    let (flows, rows) = (flows(description), rows(description));
    let arrows: Vec<Arrow> = (flows.iter().zip(&rows))
        .map(|(flow, row)| Arrow { from: array(&flow.from), to: array(&flow.to), label: &row[0] })
        .collect();
    if !arrows.is_empty() {
        report.diagram("The compartments", &arrows);
        let note = "A rate is for each member of the compartment that is left. That of arrivals is for all of them.";
        report.table("The flows", &HEADER, rows.clone(), note);
    }
}

/// Lays simulations from the start over the data, if the model can give them.
pub(super) fn add_simulations(report: &mut Report, loaded: &Loaded, values: &[f64]) {
    const COUNT: usize = 96;
    const SHOWN: usize = 4;
    let Some(Ok(Some(rows))) = loaded.problem().ok().map(|own| own.simulations(values, COUNT))
    else {
        return;
    };
    let timeline = Timeline::of(loaded);
    for (column, name) in loaded.data.names.iter().enumerate().take(MOST_COLUMNS) {
        let quantile = |probability: f64| -> Vec<f64> {
            let of = |draws: &[f64]| {
                let known: Vec<f64> = draws.iter().copied().filter(|own| !own.is_nan()).collect();
                weighted_quantiles(&known, &vec![1.0; known.len()], &[probability])[0]
            };
            rows.iter().map(|row| of(&row[column])).collect()
        };
        let chart = timeline.chart(&format!("Simulations over the data: {name}"));
        let mut chart = chart.band("5% to 95%", &timeline.places, &quantile(0.05), &quantile(0.95));
        for draw in 0..SHOWN {
            let path: Vec<f64> = rows.iter().map(|row| row[column][draw]).collect();
            chart = chart.line(
                if draw == 0 { "simulated" } else { "" },
                Tone::Faint,
                &timeline.places,
                &path,
            );
        }
        let data: Vec<f64> = loaded.data.series.column(column).collect();
        let chart = match data.len() {
            ..=150 => chart.dots("observed", Tone::Other, &timeline.places, &data),
            _ => chart.line("observed", Tone::Other, &timeline.places, &data),
        };
        report.chart(chart.note(&format!(
            "{COUNT} runs of the model from its start, none of which sees the data."
        )));
    }
}
