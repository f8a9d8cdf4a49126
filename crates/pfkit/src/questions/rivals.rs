//! Several models on the same data, each of which takes the options that it has a use for.

use crate::data::Data;
use crate::error::Error;
use crate::model::Model;
use crate::options::Options;
use crate::problem::{Loaded, Problem};
use pf_infer::FitOptions;

pub(super) fn has(loaded: &Loaded, name: &str) -> bool {
    loaded.description().positions(name).is_ok()
}

pub(super) fn problem(
    model: &Model,
    rivals: &[Model],
    data: &Data,
    options: &Options,
) -> Result<Problem, Error> {
    let mut model = model.clone();
    if !model.takes_trials() && rivals.iter().any(Model::takes_trials) {
        model.trials = None;
    }
    model.show.clear();
    Ok(Problem::new(model, data.clone())?.with_options(options.clone()))
}

/// Every parameter that the options name, and each of the `others`, must be some model's.
pub(super) fn check_names<'a>(
    all: &[Loaded],
    options: &'a Options,
    others: impl Iterator<Item = &'a String>,
) -> Result<(), Error> {
    let mut named = options.params.iter().chain(&options.fixed).map(|(name, _)| name).chain(others);
    match named.find(|name| !all.iter().any(|loaded| has(loaded, name))) {
        Some(stray) => Err(Error::input(format!(
            "none of the models has a parameter `{}`; see `pf models MODEL`",
            stray.escape_debug()
        ))),
        None => Ok(()),
    }
}

/// A fit from those of the given values that the model has.
pub(super) fn fit_options(loaded: &Loaded) -> FitOptions {
    let taken = |values: &[(String, f64)]| {
        values.iter().filter(|(name, _)| has(loaded, name)).cloned().collect()
    };
    let mut options = FitOptions::default();
    (options.start, options.fixed) = (taken(&loaded.given), taken(&loaded.fixed));
    options
}
