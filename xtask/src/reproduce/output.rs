//! The files of the output folder.

use std::path::Path;

use super::check::{Cell, Finding};
use super::exhibit::Exhibit;
use super::experiment::Entry;
use super::lab::Lab;
use super::summary;
use crate::Outcome;
use crate::bench::rounded;
use pf_report::Report;

const RULES: &str = "A check differs if our figure misses its rule by four Monte Carlo errors. It is met only if the figure is precise enough to show that the rule holds, and is otherwise inconclusive. An exhibit takes the verdict of its weakest check. If all are met, it matches published numbers, or it only confirms a claim.";

/// The number of exhibits with each verdict, in a line.
pub fn tally(entries: &[Entry]) -> String {
    let found = summary::counts(entries).into_iter().filter(|(_, count)| *count > 0);
    let parts: Vec<String> = found.map(|(name, count)| format!("{name} {count}")).collect();
    format!("Verdicts: {}.", parts.join(", "))
}

/// The released column `outcome` keeps its values. Its `agrees` says only that the check does not differ.
fn released(finding: Finding) -> &'static str {
    if finding == Finding::Differs { "differs" } else { "agrees" }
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
        cell.rule_in_words(),
        match cell.finding() {
            Some(Finding::Differs) => "DIFFERS".into(),
            finding => finding.map_or("", Finding::name).into(),
        },
    ]
}

fn write_csv(out: &Path, id: &str, exhibit: &Exhibit) -> Outcome {
    if !exhibit.cells.is_empty() {
        let mut file = csv::Writer::from_path(out.join(format!("{id}.csv")))?;
        file.write_record(["cell", "published", "ours", "mc_error", "rule", "outcome", "finding"])?;
        for cell in exhibit.judged() {
            file.serialize((
                &cell.label,
                cell.published,
                cell.ours.value,
                cell.ours.error,
                cell.rule_in_words(),
                cell.finding().map(released),
                cell.finding().map(Finding::name),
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
    let overview = entries.iter().map(|entry| {
        vec![entry.title.clone(), entry.verdict().name().into(), entry.subject.into()]
    });
    report.table(
        "Verdicts",
        &["Exhibit", "Verdict", "Subject"],
        overview,
        &format!("{} {RULES}", tally(entries)),
    );
    for entry in entries {
        let method = entry.outcome.as_ref().map_or("", |exhibit| &exhibit.method);
        report.heading(&entry.title, &format!("{}. {method}", entry.subject));
        report.verdict(&format!("Verdict: {}. {}", entry.verdict().name(), entry.note()));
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

    let summary = summary::of(entries, &scale);
    Ok(std::fs::write(out.join("summary.json"), serde_json::to_string_pretty(&summary)?)?)
}
