//! One model's fits and forecasts. Each stage is given only the rows up to its own last.

use crate::error::Error;
use crate::log::Log;
use crate::problem::{Loaded, Problem, estimate_warnings};
use crate::question::BacktestOptions;
use crate::questions::rivals;
use pf_infer::{Fit, MethodOptions, ScoredColumn, ScoredForecasts};
use pf_num::Moments;
use rayon::prelude::*;

/// The rows from one fit to the next.
pub(super) struct Stage {
    /// The number of rows before its first forecast.
    pub origin: usize,
    pub values: Vec<f64>,
    pub fit: Option<Fit>,
    /// In the data's own units, with any mean put back.
    pub scored: ScoredForecasts,
}

/// The number of rows that the first fit sees.
pub(super) fn origin(problem: &Problem, own: &BacktestOptions) -> Result<usize, Error> {
    let rows = problem.series().len();
    let origin = match &own.first {
        None => rows / 2,
        Some(date) => {
            let seen = problem.read_again(|request| {
                (request.end, request.trim_end) = (Some(date.clone()), false)
            });
            seen.map_err(|error| Error::input(error.to_string().replace("--end", "--first")))?
                .series
                .len()
        }
    };
    let later = problem.series().rows().skip(origin).filter(|row| !row.is_missing()).count();
    match origin > 0 && later > 0 {
        true => Ok(origin),
        false => Err(Error::input(
            "a backtest needs rows to fit, and later observations to forecast; give --first a date within the data",
        )),
    }
}

pub(super) fn run(
    (problem, loaded): (&Problem, &Loaded),
    origin: usize,
    own: &BacktestOptions,
    demean: bool,
) -> Result<Vec<Stage>, Error> {
    let (whole, description, options) =
        (problem.series(), loaded.description(), rivals::fit_options(loaded));
    let given = description.arrange(&[&options.start[..], &options.fixed].concat())?;
    let given: Option<Vec<f64>> = given.into_iter().collect();
    let given = given.filter(|_| own.refit.is_none() || options.start.is_empty());
    let length = own.refit.unwrap_or(usize::MAX).min(whole.len());
    let stage = |origin: usize| {
        let mean = |column: usize| {
            let seen: Vec<f64> =
                whole.column(column).take(origin).filter(|own| !own.is_nan()).collect();
            if demean && !seen.is_empty() { Moments::of_sample(&seen).mean } else { 0.0 }
        };
        let means: Vec<f64> = (0..whole.columns()).map(mean).collect();
        let centred =
            problem.read_again(|request| (request.demean, request.means) = (true, means.clone()));
        let series = centred.map_err(Error::input)?.series.truncated(origin + length);
        let (past, mut fit) = (series.clone().truncated(origin), None);
        let values = match &given {
            Some(values) => values.clone(),
            // The options of the method are for the filter, and a fit chooses its own.
            None => fit
                .insert(
                    loaded
                        .problem_on(&past)?
                        .with_method(MethodOptions::default())
                        .fit(&options)?,
                )
                .values(),
        };
        let mut scored = loaded.problem_on(&series)?.score_forecasts(&values, origin)?;
        scored.columns.iter_mut().zip(means).for_each(|(column, mean)| shift(column, mean));
        Ok(Stage { origin, values, fit, scored })
    };
    let origins: Vec<usize> = (origin..whole.len()).step_by(length).collect();
    let stages: Vec<Result<Stage, Error>> = origins.into_par_iter().map(stage).collect();
    stages.into_iter().collect::<Result<_, _>>().map_err(|error| error.of(&description.name))
}

fn shift(column: &mut ScoredColumn, mean: f64) {
    let law = &mut column.forecast;
    let paths = law.quantiles.iter_mut().chain(&mut law.shortfalls).chain([&mut law.mean]);
    paths.flatten().for_each(|value| *value += mean);
}

/// Passes on the warnings of the first stage, and of the first that is in doubt. Returns whether none is.
pub(super) fn check(stages: &[Stage], name: &str, log: &Log) -> bool {
    let fits = || stages.iter().filter_map(|stage| Some((stage.origin, stage.fit.as_ref()?)));
    let doubtful: Vec<_> = fits().filter(|(_, fit)| !fit.is_reliable()).collect();
    for (rows, fit) in fits().take(1).chain(doubtful.first().copied()) {
        estimate_warnings(fit)
            .for_each(|own| log.warn(format!("for {name} on {rows} rows, {own}")));
    }
    if !doubtful.is_empty() {
        log.warn(format!(
            "{} of the {} fit(s) of {name} cannot be trusted",
            doubtful.len(),
            stages.len()
        ));
    }
    let warned = stages.iter().map(|stage| &stage.scored.warnings).rfind(|own| !own.is_empty());
    warned.into_iter().flatten().for_each(|warning| log.warn(format!("for {name}, {warning}")));
    doubtful.is_empty()
}
