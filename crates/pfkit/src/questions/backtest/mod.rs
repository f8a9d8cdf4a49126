//! How well one or more models would have forecast the later rows.

mod display;
mod entry;
mod results;
mod stages;

pub use results::{Backtest, CoverageTest, Record, ScoreTest};

use super::rivals;
use crate::answer::{Answer, Body};
use crate::data::Data;
use crate::error::Error;
use crate::log::Log;
use crate::model::{Model, first_repeat};
use crate::options::Options;
use crate::problem::{Loaded, Problem};
use crate::question::{BacktestOptions, Question};
use entry::Entry;

/// Under so many expected exceedances, the chi-squared laws of the tests of coverage are a poor guide.
const FEWEST_EXCEEDANCES: f64 = 5.0;

/// Fits each model to the earlier rows, forecasts each later row from those before it, and scores the
/// forecasts. If every parameter is given and there is no refit, nothing is fitted. The table has a row
/// for each model and forecast.
pub fn backtest(
    models: &[Model],
    data: &Data,
    own: &BacktestOptions,
    options: &Options,
) -> Result<Answer<Backtest>, Error> {
    let (log, mut raw) = (options.log(), data.clone());
    // The mean of the whole series would tell of its future.
    raw.demean = false;
    let problem = |model: &Model| rivals::problem(model, models, &raw, options);
    let problems: Vec<Problem> = models.iter().map(problem).collect::<Result<_, _>>()?;
    let load = |problem: &Problem| problem.load_into(&Question::Backtest(own.clone()), &log);
    let all: Vec<Loaded> = problems.iter().map(load).collect::<Result<_, _>>()?;
    check(&all, own, options, &log)?;

    let (origin, mut entries, mut is_reliable) =
        (stages::origin(&problems[0], own)?, Vec::new(), true);
    for (problem, loaded) in problems.iter().zip(all) {
        let stages = stages::run((problem, &loaded), origin, own, data.demean)?;
        is_reliable &= stages::check(&stages, &loaded.description().name, &log);
        entries.push(Entry { loaded, origin, stages });
    }
    let result = Backtest::new(&entries, own);
    explain(&entries, &result, data.demean, &log);
    let (body, shown) =
        (Body::Scores(display::text(&result), display::table(&entries)), result.clone());
    Ok(Answer::new(result, body, is_reliable, log, move || Ok(display::report(&entries, &shown))))
}

fn check(all: &[Loaded], own: &BacktestOptions, options: &Options, log: &Log) -> Result<(), Error> {
    let differs =
        |test: &dyn Fn(&Loaded, &Loaded) -> bool| all.iter().any(|own| !test(own, &all[0]));
    let problem = if all.is_empty()
        || first_repeat(all.iter().map(|own| &own.description().name)).is_some()
    {
        "give a model, or several different ones with commas between them, as in sv,garch"
    } else if own.refit == Some(0) {
        "--refit must be at least 1"
    } else if differs(&|a, b| a.data.names == b.data.names && a.data.lines == b.data.lines) {
        "the models observe different columns or rows, so their forecasts cannot be compared; give --column"
    } else {
        if options.estimates.is_some() && own.refit.is_none() {
            log.warn("the values in --from are used as they are; if they were fitted to any row that is forecast, the scores flatter the model");
        }
        if differs(&|a, b| a.description().abilities.discrete == b.description().abilities.discrete)
        {
            log.warn("some of the models give probabilities and some give densities, so only their CRPS can be compared");
        }
        return rivals::check_names(all, options, std::iter::empty());
    };
    Err(Error::input(problem))
}

fn explain(entries: &[Entry], result: &Backtest, demean: bool, log: &Log) {
    if demean {
        log.note(
            "each fit's rows give the mean that is subtracted, and the forecasts have it put back",
        );
    }
    for entry in entries {
        let fitted = if entry.stages[0].fit.is_some() {
            ""
        } else {
            "; nothing was fitted, since every value was given"
        };
        log.note(format!(
            "{}: method: {}{fitted}",
            entry.name(),
            super::method_phrase(&entry.stages[0].scored.estimator)
        ));
    }
    for record in result.models.iter().filter(|own| own.crps.is_nan()) {
        log.warn(format!(
            "{} cannot draw its observations, so it has only a log score",
            record.model
        ));
    }
    if entries.iter().any(|entry| entry.log_scores().any(f64::is_nan)) {
        log.explain_null("a row that is missing, or that settles a diffuse state, has no score");
    }
    if 0.01 * (result.forecasts as f64) < FEWEST_EXCEEDANCES {
        log.note(format!(
            "{} forecasts expect few values beyond their outer quantiles, so the p-values there are rough",
            result.forecasts
        ));
    }
}
