//! `pf simulate`.

use super::named_values;
use crate::args::Simulate;
use crate::failure::{Failure, Trust};
use crate::output::{Console, Table};
use crate::setup::read_data;
use pf_models::{Key, Series, simulate};
use serde_json::json;

pub fn run(args: &Simulate, console: &Console) -> Result<Trust, Failure> {
    let family = args.model.family()?;
    let description = family.description();
    let values = description.values(&args.values.all(description, console)?)?;
    let (template, dates) = match (&args.file, args.length) {
        (Some(path), _) => {
            let mut request = args.model.request(description);
            request.unobserved = true;
            read_data(path, &request, console).map(|data| (data.series, data.dates))?
        }
        (None, _) if !args.model.regressors.is_empty() => {
            return Err(Failure::usage(
                "--regressors needs a FILE that holds them, in place of --length",
            ));
        }
        (None, length) => {
            (Series::missing(length.unwrap_or(0) as usize, description.abilities.columns), None)
        }
    };
    let path = simulate(&*family.at(&values)?, template, Key::new(args.seed))?;

    let series = &path.series;
    let name =
        |column: usize| if series.columns() == 1 { "y".into() } else { format!("y{}", column + 1) };
    let mut table = Table::new(series.len(), name(0));
    table.add_times(dates.as_deref());
    (0..series.columns()).for_each(|column| table.add(name(column), series.column(column)));
    description.reported().for_each(|state| {
        table.add(&description.states[state].name, path.states[state].iter().copied())
    });
    for (position, name) in description.regressors.iter().enumerate() {
        table.add(name, series.rows().map(|row| row.regressors()[position]));
    }
    console.table(json!({ "model": description.name, "seed": args.seed, "params": named_values(description, &values) }), &table)?;
    Ok(Trust::Sound)
}
