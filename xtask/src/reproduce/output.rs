//! The report, the CSV files and the summary.

use std::path::Path;

use super::Entry;
use super::exhibit::{Cell, Exhibit};
use super::lab::Lab;
use crate::Outcome;
use crate::bench::rounded;
use pf_report::Report;
use serde_json::json;

const RULES: &str = "A check agrees if our figure meets its rule within four Monte Carlo errors, or more where few replicates lie behind the error. An exhibit differs if any check does.";

impl Entry {
    /// One that failed to run differs.
    pub fn verdict(&self) -> &'static str {
        self.outcome.as_ref().map_or("differs", Exhibit::verdict)
    }

    fn note(&self) -> String {
        self.outcome
            .as_ref()
            .map_or_else(|error| format!("It failed to run: {error}."), Exhibit::note)
    }
}

fn outcome(cell: &Cell) -> &'static str {
    cell.agrees().map_or("", |agrees| if agrees { "agrees" } else { "DIFFERS" })
}

/// To the second digit of its error, or else to five digits.
fn shown(value: f64, error: f64) -> String {
    let finest = if error > 0.0 { error.max(1e-5 * value.abs()) } else { 1e-3 * value.abs() };
    match 1.0 - finest.log10().floor() {
        _ if value == 0.0 || !value.is_finite() => value.to_string(),
        _ if value.abs() < 1e-4 => format!("{value:.2e}"),
        decimals => format!("{value:.*}", decimals.max(0.0) as usize),
    }
}

fn table_row(cell: Cell) -> Vec<String> {
    let (ours, error) = (cell.ours.value, cell.ours.error);
    let published = cell.published.map_or(String::new(), |value| {
        if value.to_string().len() > 9 { rounded(value) } else { value.to_string() }
    });
    let error_text = if error == 0.0 { String::new() } else { shown(error, error) };
    vec![
        cell.label.clone(),
        published,
        shown(ours, error),
        error_text,
        cell.rule(),
        outcome(&cell).into(),
    ]
}

fn write_csv(out: &Path, id: &str, exhibit: &Exhibit) -> Outcome {
    if !exhibit.cells.is_empty() {
        let mut file = csv::Writer::from_path(out.join(format!("{id}.csv")))?;
        file.write_record(["cell", "published", "ours", "mc_error", "rule", "outcome"])?;
        for cell in exhibit.judged() {
            file.serialize((
                &cell.label,
                cell.published,
                cell.ours.value,
                cell.ours.error,
                cell.rule(),
                outcome(&cell).to_lowercase(),
            ))?;
        }
        file.flush()?;
    }
    if !exhibit.charts.is_empty() {
        let mut file = csv::Writer::from_path(out.join(format!("{id}-points.csv")))?;
        file.write_record(["chart", "series", "x", "low", "high"])?;
        exhibit
            .charts
            .iter()
            .flat_map(|chart| chart.points())
            .try_for_each(|point| file.serialize(point))?;
        file.flush()?;
    }
    Ok(())
}

pub fn write(out: &Path, entries: &[Entry], lab: &Lab) -> Outcome {
    let scale = format!("{:?}", lab.scale).to_lowercase();
    let mut report = Report::new(
        "The papers, reproduced",
        "Each table and figure, run again by pfkit: what was published, what we find, and whether they agree.",
    );
    let overview = entries
        .iter()
        .map(|entry| vec![entry.title.clone(), entry.verdict().into(), entry.subject.into()]);
    report.table("Verdicts", &["Exhibit", "Verdict", "Subject"], overview, RULES);
    for entry in entries {
        let method = entry.outcome.as_ref().map_or("", |exhibit| &exhibit.method);
        report.heading(&entry.title, &format!("{}. {method}", entry.subject));
        report.verdict(&format!("Verdict: {}. {}", entry.verdict(), entry.note()));
        let Ok(exhibit) = &entry.outcome else { continue };
        exhibit.charts.iter().for_each(|chart| report.chart(chart.clone()));
        if !exhibit.cells.is_empty() {
            report.table(
                "",
                &["", "Published", "Ours", "MC error", "Rule", ""],
                exhibit.judged().map(table_row),
                "",
            );
        }
        write_csv(out, &entry.id, exhibit)?;
    }
    let given =
        Some(lab.given().join(", ")).filter(|names| !names.is_empty()).unwrap_or("none".into());
    let origin = [
        ("Scale", &*scale),
        ("Real series", &*given),
        ("Seed", "1"),
        ("Version", env!("CARGO_PKG_VERSION")),
    ];
    std::fs::write(out.join("index.html"), report.to_html(&origin))?;

    let exhibits: Vec<_> = entries.iter().map(|entry| json!({ "id": entry.id, "subject": entry.subject, "verdict": entry.verdict(), "note": entry.note() })).collect();
    let summary = json!({ "format": "pfkit-reproduction", "version": 1, "scale": scale, "exhibits": exhibits });
    Ok(std::fs::write(out.join("summary.json"), serde_json::to_string_pretty(&summary)?)?)
}
