//! The figures that stand for a question's result in one row.

use crate::question::Question;
use serde_json::{Value, json};

/// Each cell with the name of its column.
pub type Row = Vec<(String, Value)>;

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// `fields` is the JSON of the answer for the one series.
pub fn of(question: &Question, fields: &Value) -> Row {
    let (columns, params) = (&fields["columns"], &fields["params"]);
    let plain = |names: &[&str]| -> Row {
        let cell = |name: &&str| Some((name.to_string(), fields.get(name)?.clone()));
        names.iter().filter_map(cell).collect()
    };
    let of_each = |name: &str, own: &Value, parts: &[(&str, &str)]| -> Row {
        parts.iter().map(|(suffix, part)| (format!("{name}{suffix}"), own[part].clone())).collect()
    };
    let estimates = |parts: &[(&str, &str)]| -> Row {
        entries(params).flat_map(|(name, own)| of_each(name, own, parts)).collect()
    };
    let table_row = |row: usize| -> Row {
        let figures = entries(columns).filter(|(name, _)| !["t", "date"].contains(&name.as_str()));
        figures.map(|(name, cells)| (name.clone(), cells[row].clone())).collect()
    };
    let own = match question {
        Question::Loglik { .. } => plain(&["loglik", "std_error"]),
        Question::Slice { .. } => table_row(highest(items(&columns["loglik"]).map(Value::as_f64))),
        Question::Fit(_) | Question::Moments { .. } => [
            estimates(&[("", "estimate"), ("_std_error", "std_error")]),
            plain(&["loglik", "converged"]),
        ]
        .concat(),
        Question::Sample(_) => {
            [estimates(&[("_mean", "mean"), ("_sd", "sd")]), plain(&["log_marginal_likelihood"])]
                .concat()
        }
        Question::Diagnose => {
            let test =
                |test: &Value| (format!("p({})", text(&test["name"])), test["p_value"].clone());
            items(&fields["tests"]).map(test).chain(plain(&["rejected"])).collect()
        }
        Question::Backtest(_) => {
            let parts = [("_log_score", "log_score"), ("_crps", "crps")];
            let scores =
                items(&fields["models"]).flat_map(|own| of_each(text(&own["model"]), own, &parts));
            plain(&["forecasts"]).into_iter().chain(scores).chain(plain(&["verdict"])).collect()
        }
        Question::Compare(_) => {
            let parts = [("_loglik", "loglik"), ("_aic", "aic"), ("_bic", "bic")];
            let scores = items(&fields["models"]).flat_map(|own| {
                let bayes =
                    own.get("log_bayes_factor").map(|_| ("_log_bayes_factor", "log_bayes_factor"));
                of_each(text(&own["model"]), own, &[&parts[..], bayes.as_slice()].concat())
            });
            let observations = json!(fields["models"][0]["observations"]);
            [("observations".into(), observations)]
                .into_iter()
                .chain(scores)
                .chain(plain(&["verdict"]))
                .collect()
        }
        _ => {
            let rows = entries(columns).next().map_or(0, |(_, cells)| items(cells).count());
            table_row(rows.saturating_sub(1))
        }
    };
    [plain(&["observations"]), own].concat()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn highest(values: impl Iterator<Item = Option<f64>>) -> usize {
    let values = values.map(|value| value.unwrap_or(f64::NEG_INFINITY)).enumerate();
    values.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place)
}
