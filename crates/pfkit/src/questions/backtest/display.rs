//! A backtest as text, a table and a page.

use super::entry::Entry;
use super::results::Backtest;
use crate::answer::{Table, aligned, rounded, shown_dates, with_error};
use crate::questions::figures::Timeline;
use crate::questions::run::observation_name;
use pf_infer::{FORECAST_QUANTILES, ScoredColumn};
use pf_report::{Report, Tone};

const SCORES: [&str; 5] = ["model", "log score", "std error", "CRPS", "std error"];
const COVERAGE: [&str; 5] = ["coverage", "quantile", "fell below", "Kupiec p", "Christoffersen p"];
const COMPARISONS: [&str; 4] = ["Diebold-Mariano", "difference", "statistic", "p-value"];

type Rows = Vec<Vec<String>>;

/// The scores, the coverage and the comparisons.
fn summaries(result: &Backtest) -> [Rows; 3] {
    let scores = result.models.iter().map(|own| {
        let figures = [(own.log_score, own.log_score_std_error), (own.crps, own.crps_std_error)];
        let figures = figures
            .into_iter()
            .flat_map(|(mean, error)| [with_error(mean, error), rounded(error, 3)]);
        [own.model.clone()].into_iter().chain(figures).collect()
    });
    let coverage = result.models.iter().flat_map(|record| {
        let has_several = record.tests.iter().any(|own| own.column != record.tests[0].column);
        record.tests.chunks(2).map(move |pair| {
            let column = if has_several { format!(", {}", pair[0].column) } else { String::new() };
            let shares = [
                format!("{:.0}%", 100.0 * pair[0].level),
                format!("{:.1}%", 100.0 * pair[0].share),
            ];
            [record.model.clone() + &column]
                .into_iter()
                .chain(shares)
                .chain(pair.iter().map(|own| rounded(own.p_value, 2)))
                .collect()
        })
    });
    let comparisons = result.comparisons.iter().map(|own| {
        let label = format!(
            "{} less {}, {}",
            own.model,
            own.against,
            if own.score == "crps" { "CRPS" } else { "log score" }
        );
        vec![label, rounded(own.difference, 3), rounded(own.statistic, 3), rounded(own.p_value, 2)]
    });
    [scores.collect(), coverage.collect(), comparisons.collect()]
}

fn heading(result: &Backtest) -> String {
    let refits =
        result.refit.map_or(String::new(), |own| format!(", with a new fit every {own} row(s)"));
    format!("{} one-step forecasts after row {}{refits}", result.forecasts, result.origin)
}

pub(super) fn text(result: &Backtest) -> String {
    let tables = [&SCORES[..], &COVERAGE, &COMPARISONS].into_iter().zip(summaries(result));
    let tables =
        tables.filter(|(_, rows)| !rows.is_empty()).map(|(header, rows)| aligned(header, rows, 1));
    [heading(result)]
        .into_iter()
        .chain(tables)
        .chain([result.verdict.clone()])
        .collect::<Vec<_>>()
        .join("\n\n")
}

pub(super) fn table(entries: &[Entry]) -> Table {
    let Entry { loaded, origin, .. } = &entries[0];
    let (rows, description) = (*origin..loaded.data.series.len(), loaded.description());
    let mut table = Table::new(entries.len() * rows.len(), "log_score");
    table.add_text("model", entries.iter().flat_map(|own| rows.clone().map(|_| own.name().into())));
    table.add("t", entries.iter().flat_map(|_| rows.clone().map(|row| (row + 1) as f64)));
    if let Some(dates) = shown_dates(description, loaded.data.dates.as_deref()) {
        table.add_text("date", entries.iter().flat_map(|_| dates[rows.clone()].to_vec()));
    }
    table.add("log_score", entries.iter().flat_map(Entry::log_scores));
    for column in entries[0].columns() {
        let name = observation_name(description, column);
        let path = |part: &dyn Fn(&ScoredColumn) -> &[f64]| -> Vec<f64> {
            entries.iter().flat_map(|own| own.path(column, part)).collect()
        };
        table.add(&name, entries.iter().flat_map(|own| own.observed(column)));
        let mut law = pf_infer::ObservationForecast::default();
        (law.mean, law.sd) = (path(&|own| &own.forecast.mean), path(&|own| &own.forecast.sd));
        law.quantiles = std::array::from_fn(|which| path(&|own| &own.forecast.quantiles[which]));
        law.shortfalls = std::array::from_fn(|which| path(&|own| &own.forecast.shortfalls[which]));
        table.add_law(&name, &law.mean, &law.sd, FORECAST_QUANTILES.iter().zip(&law.quantiles));
        table.add_shortfalls(&name, &law);
        table.add(format!("{name}_pit"), path(&|own| &own.pit));
        table.add(format!("{name}_crps"), path(&|own| &own.crps));
    }
    table
}

pub(super) fn report(entries: &[Entry], result: &Backtest) -> Report {
    let best = entries.iter().find(|own| own.name() == result.best.model).unwrap_or(&entries[0]);
    let lead = format!("{}. Data: {}.", heading(result), best.loaded.data.summary.replace('`', ""));
    let (mut report, [scores, coverage, comparisons]) =
        (Report::new("How good were the forecasts?", &lead), summaries(result));
    report.verdict(&result.verdict);
    report.table(
        "Scores",
        &SCORES,
        scores,
        "A higher log score is better, and so is a lower CRPS.",
    );
    let mut timeline = Timeline::of(&best.loaded);
    timeline.places.drain(..best.origin);
    let places = &timeline.places;
    if !comparisons.is_empty() {
        report.table(
            "Against the best",
            &COMPARISONS,
            comparisons,
            "A small p-value says that the difference is more than chance.",
        );
        let mut chart = timeline.chart(&format!("Log score gained on {}", best.name()));
        for (number, entry) in entries.iter().filter(|own| own.name() != best.name()).enumerate() {
            let gains =
                entry.log_scores().zip(best.log_scores()).scan(0.0, |total, (own, other)| {
                    *total += Some(own - other).filter(|gain| !gain.is_nan()).unwrap_or(0.0);
                    Some(*total)
                });
            chart = chart.line(
                entry.name(),
                Tone::numbered(number),
                places,
                &gains.collect::<Vec<_>>(),
            );
        }
        report.chart(chart);
    }
    if coverage.is_empty() {
        return report;
    }
    report.table("Coverage", &COVERAGE, coverage, "Kupiec tests the share, and Christoffersen also whether the values beyond a quantile cluster.");
    for (entry, column) in
        entries.iter().flat_map(|entry| entry.columns().map(move |column| (entry, column)))
    {
        let (name, observed) = (&entry.loaded.data.names[column], entry.observed(column));
        let [q01, q05, _, q95, q99] =
            std::array::from_fn(|which| entry.path(column, |own| &own.forecast.quantiles[which]));
        let beyond: Vec<f64> = (0..observed.len())
            .map(|row| {
                if observed[row] < q01[row] || observed[row] > q99[row] {
                    observed[row]
                } else {
                    f64::NAN
                }
            })
            .collect();
        let fan = timeline
            .chart(&format!("{}: its forecasts of {name}", entry.name()))
            .band("90% and 98%", places, &q01, &q99)
            .band("", places, &q05, &q95);
        report.chart(fan.line("observed", Tone::Faint, places, &observed).dots(
            "beyond the bands",
            Tone::numbered(1),
            places,
            &beyond,
        ));
    }
    report
}
