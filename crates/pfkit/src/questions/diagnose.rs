//! Whether the model fits.

use super::figures::{self, Timeline};
use super::mechanism;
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
const FAILURES: [&str; 4] = ["row", "line", "effective particles", "log-density"];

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
    /// The rows at which a particle filter nearly failed, the worst first.
    pub near_failures: Vec<NearFailure>,
    /// The parameter values.
    pub params: Named<f64>,
    /// Those of each observed column. The JSON has them as `correlograms`, `pit` and `errors`,
    /// then `correlograms2` and so on.
    #[serde(flatten, serialize_with = "numbered")]
    pub residuals: Vec<Residuals>,
}

/// A row whose observation few particles could explain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NearFailure {
    /// The row's number, from 1.
    pub t: usize,
    /// Its date, if the data have dates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<String>,
    /// Its line in the file.
    pub line: usize,
    /// The effective sample size there, which is under a hundredth of the particles.
    pub ess: f64,
    /// The observation's log-density, given the earlier ones.
    pub loglik: f64,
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
        [
            (format!("correlograms{suffix}"), correlograms),
            (format!("pit{suffix}"), json!(own.pit)),
            (format!("errors{suffix}"), json!(own.errors)),
        ]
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
        let near_failure = |own: &pf_infer::NearFailure| NearFailure {
            t: own.index + 1,
            date: loaded.data.dates.as_ref().map(|dates| dates[own.index].clone()),
            line: loaded.data.lines[own.index],
            ess: own.ess,
            loglik: own.loglik,
        };
        let result = Diagnosis {
            run: Run::new(&loaded, &diagnosis.estimator),
            verdict: diagnosis.verdict.clone(),
            rejected: diagnosis.rejects(),
            p_values: if chosen.are_estimates { "approximate" } else { "exact" },
            tests: diagnosis.tests.iter().map(test).collect(),
            near_failures: diagnosis.near_failures.iter().map(near_failure).collect(),
            params: named_values(loaded.description(), &chosen.values),
            residuals: diagnosis.residuals.clone(),
        };
        let caveat = match chosen.are_estimates {
            true => "The p-values are approximate, since the parameters are estimates.",
            false => {
                "The p-values are exact, unless these parameters were chosen to suit these data."
            }
        };
        let (failures, summary) = near_failures(&result.near_failures);
        let failures_text = match failures.is_empty() {
            true => String::new(),
            false => format!("{summary}\n\n{}\n\n", aligned(&FAILURES, failures.clone(), 1)),
        };
        let (tests_text, caveat_text) = match diagnosis.tests.is_empty() {
            true => Default::default(),
            false => (aligned(&HEADER, rows(&diagnosis), 1) + "\n\n", format!("{caveat}\n")),
        };
        let text = format!(
            "{}: one-step forecasts against {} observations\n\n{tests_text}{failures_text}{}\n{caveat_text}method: {}",
            result.run.model,
            result.run.observations,
            diagnosis.verdict,
            method_phrase(&diagnosis.estimator)
        );
        Ok(Answer::new(result, Body::Text(text), chosen.is_reliable, log, move || {
            let mut report = figures::page("does it fit?", &loaded);
            report.verdict(&diagnosis.verdict);
            if !diagnosis.tests.is_empty() {
                report.table("Tests", &HEADER, rows(&diagnosis), caveat);
            }
            if !failures.is_empty() {
                report.table("Near failures", &FAILURES, failures.clone(), &summary);
            }
            if loaded.description().form.process.is_some() {
                mechanism::add_simulations(&mut report, &loaded, &chosen.values);
            }
            if diagnosis.estimator.particles().is_some()
                && diagnosis.ess.iter().any(|own| own.is_finite())
            {
                let timeline = Timeline::of(&loaded);
                report.chart(timeline.chart("The effective sample size").line(
                    "",
                    Tone::Main,
                    &timeline.places,
                    &diagnosis.ess,
                ));
            }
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

/// The worst few as the rows of a table, and a sentence on them all.
fn near_failures(all: &[NearFailure]) -> (Vec<Vec<String>>, String) {
    const SHOWN: usize = 10;
    let row = |own: &NearFailure| {
        let date = own.date.as_ref().filter(|date| **date != own.t.to_string());
        let name =
            date.map_or(own.t.to_string(), |date| format!("{} ({})", own.t, date.escape_debug()));
        vec![name, own.line.to_string(), format!("{:.1}", own.ess), format!("{:.2}", own.loglik)]
    };
    let which = if all.len() > SHOWN { ", of which these are the worst" } else { "" };
    let summary = format!(
        "The filter nearly fails at {} row(s){which}. The model did not expect them: check the data there, and whether it has enough noise.",
        all.len()
    );
    (all.iter().take(SHOWN).map(row).collect(), summary)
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
