//! `pf diagnose`.

use super::{fields, method_phrase, named_values};
use crate::args::Analysis;
use crate::failure::{Failure, Trust};
use crate::figures::{self, Timeline};
use crate::output::{Console, aligned, rounded};
use crate::setup::Loaded;
use pf_infer::{Diagnosis, Residuals};
use pf_num::special::normal_quantile;
use pf_report::{Chart, Report, Tone};
use serde_json::{Value, json};

const HEADER: [&str; 3] = ["test", "statistic", "p-value"];

pub fn run(args: &Analysis, console: &Console) -> Result<Trust, Failure> {
    let loaded = args.load(args.has_no_values(), console)?;
    let chosen = args.given_or_fitted(&loaded, console)?;
    let diagnosis = args.problem(&loaded, console)?.diagnose(&chosen.values)?;
    diagnosis.warnings.iter().for_each(|warning| console.warn(warning));
    if diagnosis.residuals.iter().flat_map(|column| &column.pit).any(|u| u.is_nan()) {
        console.explain_null("an observation that is missing, or taken as given, has no pit");
    }

    let test = |test: &pf_infer::Test| json!({ "name": test.name, "statistic": test.statistic, "p_value": test.p_value });
    let mut own = json!({
        "verdict": diagnosis.verdict,
        "rejected": diagnosis.rejects(),
        "p_values": if chosen.are_estimates { "approximate" } else { "exact" },
        "tests": diagnosis.tests.iter().map(test).collect::<Value>(),
        "params": named_values(loaded.family.description(), &chosen.values),
    });
    for (column, Residuals { pit, correlograms: [normalized, reflected], .. }) in
        diagnosis.residuals.iter().enumerate()
    {
        let suffix = if column == 0 { String::new() } else { (column + 1).to_string() };
        own[format!("correlograms{suffix}")] =
            json!({ "normalised": normalized, "reflected": reflected });
        own[format!("pit{suffix}")] = pit.clone().into();
    }
    let caveat = match chosen.are_estimates {
        true => "The p-values are approximate, since the parameters are estimates.",
        false => "The p-values are exact, unless these parameters were chosen to suit these data.",
    };
    let text = format!(
        "{}: one-step forecasts against {} observations\n\n{}\n\n{}\n{caveat}\nmethod: {}",
        loaded.family.description().name,
        loaded.data.series.observed(),
        aligned(&HEADER, rows(&diagnosis), 1),
        diagnosis.verdict,
        method_phrase(&diagnosis.estimator)
    );
    console.result(fields(args, &loaded, &diagnosis.estimator, own), &text)?;
    console.report(|| {
        let mut report = figures::page("does it fit?", &loaded);
        report.verdict(&diagnosis.verdict);
        report.table("Tests", &HEADER, rows(&diagnosis), caveat);
        diagnosis
            .residuals
            .iter()
            .zip(&loaded.data.names)
            .for_each(|(residuals, name)| charts(&mut report, &loaded, name, residuals));
        figures::values_table(&mut report, &loaded, &chosen.values, "");
        Ok(report)
    })?;
    Ok(chosen.trust)
}

fn rows(diagnosis: &Diagnosis) -> impl Iterator<Item = Vec<String>> {
    diagnosis.tests.iter().map(|test| {
        vec![test.name.clone(), rounded(test.statistic, 3), format!("{:.3}", test.p_value)]
    })
}

fn charts(report: &mut Report, loaded: &Loaded, name: &str, residuals: &Residuals) {
    let (timeline, mut sorted) = (Timeline::of(loaded), residuals.normalized.clone());
    let mut present = residuals.normalized.iter();
    let errors: Vec<f64> = residuals
        .pit
        .iter()
        .map(|u| if u.is_nan() { *u } else { present.next().copied().unwrap_or(f64::NAN) })
        .collect();
    let chart = timeline.chart(&format!("Normalised forecast errors of {name}")).line(
        "",
        Tone::Faint,
        &timeline.places,
        &errors,
    );
    report.chart(chart.note("If the model is right, these are independent standard normals."));

    let chart = Chart::small("Probability integral transforms").histogram(
        "",
        residuals.pit.iter().map(|u| (*u, 1.0)),
        (0.0, 1.0),
        sorted.len().isqrt().clamp(4, 20),
    );
    report.chart(chart.dashed("uniform", &[0.0, 1.0], &[1.0, 1.0]));
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len() as f64;
    let expected: Vec<f64> =
        (0..sorted.len()).map(|rank| normal_quantile((rank as f64 + 0.5) / count)).collect();
    let ends = [expected[0], -expected[0]];
    report.chart(
        Chart::small("Errors against normal quantiles")
            .dots("", Tone::Main, &expected, &sorted)
            .dashed("normal", &ends, &ends),
    );

    for (title, correlations) in ["Autocorrelation of the errors", "Autocorrelation of their sizes"]
        .into_iter()
        .zip(&residuals.correlograms)
    {
        let (lags, bound) = (Timeline::new(None, correlations.len()).places, 1.96 / count.sqrt());
        let span = [0.5, lags.len() as f64 + 0.5];
        report.chart(
            Chart::small(title)
                .bars("", &lags, correlations)
                .dashed("95% by chance", &span, &[bound; 2])
                .dashed("", &span, &[-bound; 2]),
        );
    }
}
