//! Whether the model fits.

use super::figures::{self, Timeline};
use super::run::{Named, Run, method_phrase, named_values};
use crate::answer::{Answer, Body, aligned, rounded};
use crate::error::Error;
use crate::problem::{Loaded, Problem};
use crate::question::Question;
use pf_infer::Residuals;
use pf_num::special::normal_quantile;
use pf_report::{Chart, Report, Tone};
use serde::{Serialize, Serializer};
use serde_json::json;

const HEADER: [&str; 3] = ["test", "statistic", "p-value"];

/// Tests of the one-step forecasts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    /// The finding, in words.
    pub verdict: String,
    /// Whether the tests reject the model.
    pub rejected: bool,
    /// `exact`, or `approximate` if the parameters are estimates.
    pub p_values: &'static str,
    /// The tests.
    pub tests: Vec<Test>,
    /// The parameter values.
    pub params: Named<f64>,
    /// Those of each observed column. The JSON has them as `correlograms` and `pit`, then
    /// `correlograms2` and `pit2`, and so on.
    #[serde(flatten, serialize_with = "numbered")]
    pub residuals: Vec<Residuals>,
}

/// One test of the forecast errors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// `uniformity`, `tails`, `autocorrelation`, `clustering` or `joint`.
    pub name: String,
    /// Its statistic.
    pub statistic: f64,
    /// The share of simulated series that are at least as extreme.
    pub p_value: f64,
}

fn numbered<S: Serializer>(columns: &[Residuals], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(columns.iter().enumerate().flat_map(|(column, own)| {
        let suffix = if column == 0 { String::new() } else { (column + 1).to_string() };
        let [normalized, reflected] = &own.correlograms;
        let correlograms = json!({ "normalised": normalized, "reflected": reflected });
        [(format!("correlograms{suffix}"), correlograms), (format!("pit{suffix}"), json!(own.pit))]
    }))
}

impl Problem {
    /// Tests whether the one-step forecasts fit the data.
    pub fn diagnose(&self) -> Result<Answer<Diagnosis>, Error> {
        let (loaded, log) = self.load(&Question::Diagnose)?;
        let chosen = loaded.given_or_fitted(&loaded.options.method, &log)?;
        let diagnosis = loaded.problem()?.diagnose(&chosen.values)?;
        diagnosis.warnings.iter().for_each(|warning| log.warn(warning));
        if diagnosis.residuals.iter().flat_map(|column| &column.pit).any(|u| u.is_nan()) {
            log.explain_null("an observation that is missing, or taken as given, has no pit");
        }

        let test = |own: &pf_infer::Test| Test {
            name: own.name.clone(),
            statistic: own.statistic,
            p_value: own.p_value,
        };
        let result = Diagnosis {
            run: Run::new(&loaded, &diagnosis.estimator),
            verdict: diagnosis.verdict.clone(),
            rejected: diagnosis.rejects(),
            p_values: if chosen.are_estimates { "approximate" } else { "exact" },
            tests: diagnosis.tests.iter().map(test).collect(),
            params: named_values(loaded.description(), &chosen.values),
            residuals: diagnosis.residuals.clone(),
        };
        let caveat = match chosen.are_estimates {
            true => "The p-values are approximate, since the parameters are estimates.",
            false => {
                "The p-values are exact, unless these parameters were chosen to suit these data."
            }
        };
        let text = format!(
            "{}: one-step forecasts against {} observations\n\n{}\n\n{}\n{caveat}\nmethod: {}",
            result.run.model,
            result.run.observations,
            aligned(&HEADER, rows(&diagnosis), 1),
            diagnosis.verdict,
            method_phrase(&diagnosis.estimator)
        );
        Ok(Answer::new(result, Body::Text(text), chosen.is_reliable, log, move || {
            let mut report = figures::page("does it fit?", &loaded);
            report.verdict(&diagnosis.verdict);
            report.table("Tests", &HEADER, rows(&diagnosis), caveat);
            for (residuals, name) in diagnosis.residuals.iter().zip(&loaded.data.names) {
                charts(&mut report, &loaded, name, residuals);
            }
            figures::values_table(&mut report, &loaded, &chosen.values, "");
            Ok(report)
        }))
    }
}

fn rows(diagnosis: &pf_infer::Diagnosis) -> impl Iterator<Item = Vec<String>> {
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
