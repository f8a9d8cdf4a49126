//! `pf simulate`.

use super::{named_values, observation_name};
use crate::args::Simulate;
use crate::failure::{Failure, Trust};
use crate::figures::Timeline;
use crate::output::{Console, Table};
use crate::setup::{read_data, top_cut};
use pf_models::{Family, Key, Series, simulate};
use pf_report::{Chart, Report, Tone};
use serde_json::json;

pub fn run(args: &Simulate, console: &Console) -> Result<Trust, Failure> {
    let given = [args.values.given(&args.model.name, console)?.0, args.values.fix.clone()].concat();
    let family = args.model.family(top_cut(&given), console)?;
    let description = family.description();
    let values = description.values(&given)?;
    let (template, dates) = template(args, &*family, console)?;
    let path = simulate(&*family.at(&values)?, template, Key::new(args.seed))?;

    let series = &path.series;
    let name = |column: usize| observation_name(description, column);
    let mut table = Table::new(series.len(), name(0));
    table.add_times(dates.as_deref());
    (0..series.columns()).for_each(|column| table.add(name(column), series.column(column)));
    description.reported().for_each(|state| {
        table.add(&description.states[state].name, path.states[state].iter().copied())
    });
    for (position, name) in description.regressors.iter().enumerate() {
        table.add(name, series.rows().map(|row| row.regressors()[position]));
    }
    if let Some(name) = args.model.trials.as_ref().filter(|trials| trials.parse::<f64>().is_err()) {
        table.add(name, series.rows().map(|row| row.trials()));
    }
    if let Some(times) = series.times() {
        table.add("time", times.iter().copied());
    }
    console.table(json!({ "model": description.name, "seed": args.seed, "params": named_values(description, &values) }), &table)?;
    console.report(|| {
        let mut report = Report::new(
            &format!("{}: a simulation", description.name),
            &format!("{}.", description.summary),
        );
        let times = Timeline::new(None, series.len()).places;
        for column in 0..series.columns() {
            report.chart(Chart::wide(&format!("The observations {}", name(column))).line(
                "",
                Tone::Faint,
                &times,
                &series.column(column).collect::<Vec<_>>(),
            ));
        }
        for state in description.reported() {
            report.chart(
                Chart::wide(&format!("The state {}", description.states[state].name)).line(
                    "",
                    Tone::Main,
                    &times,
                    &path.states[state],
                ),
            );
        }
        Ok(report)
    })?;
    Ok(Trust::Sound)
}

/// The series to fill in, and its dates.
fn template(
    args: &Simulate,
    family: &dyn Family,
    console: &Console,
) -> Result<(Series, Option<Vec<String>>), Failure> {
    let (model, description) = (&args.model, family.description());
    if let Some(path) = &args.file {
        let mut request = model.request(description);
        request.unobserved = true;
        let data = read_data(path, &request, console)?;
        family
            .check_series(&data.series)
            .map_err(|error| Failure::in_file(path, data.locate(error)))?;
        model.check_euler_steps(description, &data.series, console);
        let is_the_time = model
            .time
            .as_ref()
            .is_some_and(|_| data.dates.iter().flatten().all(|date| date.parse::<f64>().is_ok()));
        return Ok((data.series, data.dates.filter(|_| !is_the_time)));
    }
    let trials = model.trials.as_ref().map(|trials| trials.parse::<f64>());
    if !description.regressors.is_empty() || model.time.is_some() || matches!(trials, Some(Err(_)))
    {
        return Err(Failure::usage(
            "a column of inputs, regressors, trials or times needs a FILE that holds it, in place of --length",
        ));
    }
    let length = args.length.unwrap_or(0) as usize;
    let mut series = Series::missing(length, description.abilities.columns);
    if let Some(Ok(trials)) = trials {
        series = series.with_trials(&vec![trials; length])?;
    }
    family.check_series(&series)?;
    Ok((series, None))
}
