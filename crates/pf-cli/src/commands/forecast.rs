//! `pf forecast`.

use super::values::averaging_note;
use super::{fields, method_phrase, named_values, observation_name};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::figures::{self, Timeline};
use crate::output::{Console, Table, rounded};
use crate::setup::Loaded;
use pf_infer::{FORECAST_QUANTILES, Forecast};
use pf_report::{Chart, Report, Tone};
use serde_json::json;

pub fn run(command: &args::Forecast, console: &Console) -> Result<Trust, Failure> {
    let (args, horizon) = (&command.analysis, command.horizon as usize);
    let loaded = args.load_ahead(args.has_no_values(), horizon, console)?;
    let chosen = args.given_or_fitted(&loaded, console)?;
    let draws = args.draws(&loaded, &chosen, console)?;
    let ahead = loaded.data.ahead.as_ref();
    let problem = args.problem_on(ahead.unwrap_or(&loaded.data.series), &loaded, console)?;
    let forecast = problem.forecast_from(&draws, horizon, ahead.is_some())?;
    let paths = forecast.paths.map_or(String::new(), |paths| format!("; {paths} simulated paths"));
    console.note(format!(
        "method: {}{paths}; step 1 follows row {}",
        method_phrase(&forecast.estimator),
        forecast.origin
    ));
    forecast.warnings.iter().for_each(|warning| console.warn(warning));
    if let Some(known) = ahead.map(|own| own.len() - forecast.origin).filter(|own| *own < horizon) {
        console.note(format!(
            "the file gives the trials or times of {known} step(s) ahead; later steps repeat the last number of trials or gap"
        ));
    }
    loaded.explain_blanks(&forecast.states, console);

    let name = |column: usize| observation_name(loaded.family.description(), column);
    let mut table = Table::new(horizon, format!("{}_sd", name(0)));
    table.add("step", (1..=horizon).map(|step| step as f64));
    for (column, outlook) in forecast.observations.iter().enumerate() {
        table.add_law(
            &name(column),
            &outlook.mean,
            &outlook.sd,
            FORECAST_QUANTILES.iter().zip(&outlook.quantiles),
        );
    }
    forecast.states.iter().for_each(|state| table.add_state(state));
    let own = json!({ "paths": forecast.paths, "draws": draws.len(), "params": named_values(loaded.family.description(), &chosen.values) });
    console.table(fields(args, &loaded, &forecast.estimator, own), &table)?;
    console.report(|| {
        let mut report = report(&loaded, &forecast, horizon);
        figures::values_table(&mut report, &loaded, &chosen.values, &averaging_note(draws.len()));
        Ok(report)
    })?;
    Ok(chosen.trust)
}

fn report(loaded: &Loaded, forecast: &Forecast, horizon: usize) -> Report {
    let (mut report, ahead) = (figures::page("forecast", loaded), Timeline::new(None, horizon));
    let shown = forecast.origin.min((3 * horizon).max(60));
    let past: Vec<f64> = (0..shown).map(|row| (row + 1) as f64 - shown as f64).collect();
    let last = loaded
        .data
        .dates
        .as_ref()
        .map_or("the last row".into(), |dates| dates[forecast.origin - 1].clone());
    for (column, (name, outlook)) in
        loaded.data.names.iter().zip(&forecast.observations).enumerate()
    {
        let recent: Vec<f64> =
            loaded.data.series.column(column).skip(forecast.origin - shown).take(shown).collect();
        // A single step is given some width, so that its bands show.
        let (places, [q01, q05, _, q95, q99], mean) = match horizon {
            1 => (
                vec![0.5, 1.5],
                outlook.quantiles.clone().map(|path| path.repeat(2)),
                outlook.mean.repeat(2),
            ),
            _ => (ahead.places.clone(), outlook.quantiles.clone(), outlook.mean.clone()),
        };
        let fan = Chart::wide(&format!("The forecast of {name}"))
            .band("90% and 98%", &places, &q01, &q99)
            .band("", &places, &q05, &q95);
        report.chart(
            fan.line("observed", Tone::Faint, &past, &recent)
                .line("mean", Tone::Main, &places, &mean)
                .note(&format!("Steps from {last}.")),
        );

        let steps =
            (0..horizon).filter(|step| [1, 2, 5, 10, 20, 60, 250, horizon].contains(&(step + 1)));
        let row = |step: usize| {
            let figures = [&outlook.mean, &outlook.sd]
                .into_iter()
                .chain(&outlook.quantiles)
                .map(|path| crate::output::with_error(path[step], outlook.sd[step]));
            std::iter::once(rounded((step + 1) as f64, 1)).chain(figures).collect()
        };
        let note = "Each is the law of that one step, not of the sum up to it. For returns, minus the 1% and 5% points are the values at risk.";
        report.table(
            name,
            &["step", "mean", "sd", "1%", "5%", "50%", "95%", "99%"],
            steps.map(row),
            note,
        );
    }
    forecast
        .states
        .iter()
        .rev()
        .filter(|_| horizon > 1)
        .for_each(|path| report.chart(ahead.path(Chart::small(&path.name), path)));
    report
}
