//! From options to the library's values.

use std::path::Path;

use crate::args::{Analysis, MethodArgs, Model, Values};
use crate::failure::Failure;
use crate::input;
use crate::output::Console;
use crate::saved::SavedFit;
use pf_data::{Dataset, Request};
use pf_infer::{MethodOptions, Problem};
use pf_models::builtin::{Options, by_name};
use pf_models::{Description, Family, Series};

fn first_repeat<'a>(mut names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = std::collections::HashSet::new();
    names.find(|name| !seen.insert(*name))
}

impl Model {
    pub fn family(&self) -> Result<Box<dyn Family>, Failure> {
        if let Some(name) = first_repeat(self.regressors.iter()) {
            return Err(Failure::usage(format!("--regressors names `{name}` twice; name it once")));
        }
        let mut options = Options::default();
        options.regressors.clone_from(&self.regressors);
        Ok(by_name(&self.name, &options)?)
    }

    /// A request for the columns that this model takes beside its observations.
    pub fn request(&self, description: &Description) -> Request {
        let mut request = Request::default();
        (request.count, request.regressors) =
            (description.abilities.columns, self.regressors.clone());
        request
    }
}

impl Values {
    /// The saved values and then those of `--param`, so that the later ones count.
    pub fn given(
        &self,
        description: &Description,
        console: &Console,
    ) -> Result<Vec<(String, f64)>, Failure> {
        for (option, list) in [("--param", &self.param), ("--fix", &self.fix)] {
            if let Some(name) = first_repeat(list.iter().map(|(name, _)| name)) {
                return Err(Failure::usage(format!("{option} gives `{name}` twice; give it once")));
            }
        }
        let Some(path) = &self.from else { return Ok(self.param.clone()) };
        let saved = SavedFit::read(path)?;
        if saved.model != description.name {
            let (theirs, ours) = (saved.model.escape_debug(), &description.name);
            return Err(Failure::in_file(
                path,
                format!("is a fit of `{theirs}`, not of `{ours}`; give the values with --param"),
            ));
        }
        if !saved.converged {
            console.warn(format!("the fit in {} did not converge", input::name(path)));
        }
        Ok(saved.values().chain(self.param.iter().cloned()).collect())
    }

    /// Every value given in any way, with those of `--fix` last.
    pub fn all(
        &self,
        description: &Description,
        console: &Console,
    ) -> Result<Vec<(String, f64)>, Failure> {
        Ok([self.given(description, console)?, self.fix.clone()].concat())
    }
}

impl MethodArgs {
    fn options(&self) -> MethodOptions {
        let mut options = MethodOptions::default();
        (options.method, options.particles, options.proposals) =
            (self.method, self.particles, self.proposals);
        (options.resample, options.ess_threshold) = (self.resample, self.ess_threshold);
        options.bias_correction = self.bias_correction;
        options
    }
}

/// A model, and data that it can take.
pub struct Loaded {
    pub family: Box<dyn Family>,
    pub data: Dataset,
}

pub fn read_data(path: &Path, request: &Request, console: &Console) -> Result<Dataset, Failure> {
    let data = pf_data::read(&input::read(path)?, request)
        .map_err(|error| Failure::in_file(path, error))?;
    console.note(format!("read {}: {}", input::name(path), data.summary));
    data.warnings.iter().for_each(|warning| console.warn(warning));
    Ok(data)
}

impl Analysis {
    pub fn load(&self, console: &Console) -> Result<Loaded, Failure> {
        let family = self.model.family()?;
        let mut request = self.model.request(family.description());
        (request.columns, request.prices, request.demean) =
            (self.data.column.clone(), self.data.prices, self.data.demean);
        let data = read_data(&self.data.file, &request, console)?;
        family
            .check_series(&data.series)
            .map_err(|error| Failure::in_file(&self.data.file, data.locate(error)))?;
        if family.description().zero_is_singular
            && !request.prices
            && looks_like_prices(&data.series)
        {
            console
                .warn("the values look like prices, and this model is for returns; add --prices");
        }
        Ok(Loaded { family, data })
    }

    pub fn problem<'a>(
        &self,
        loaded: &'a Loaded,
        console: &'a Console,
    ) -> Result<Problem<'a>, Failure> {
        let problem = Problem::new(&*loaded.family, &loaded.data.series)?;
        Ok(problem
            .with_method(self.method.options())
            .with_seed(self.method.seed)
            .with_progress(console.watcher()))
    }
}

/// Returns change sign about every other step. Prices do not, even less their mean.
fn looks_like_prices(series: &Series) -> bool {
    let signs: Vec<bool> =
        series.column(0).filter(|value| value.abs() > 0.0).map(|value| value > 0.0).collect();
    let changes = signs.windows(2).filter(|pair| pair[0] != pair[1]).count();
    signs.len() >= 12 && changes == 0 || signs.len() >= 50 && 8 * changes < signs.len()
}
