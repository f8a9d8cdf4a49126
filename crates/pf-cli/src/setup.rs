//! From options to the library's values.

use std::path::Path;

use crate::args::{Analysis, MethodArgs, Model, Values};
use crate::checkpoint::Checkpoint;
use crate::failure::Failure;
use crate::output::{Console, rounded};
use crate::saved::{Clock, Saved, model_column};
use crate::{input, model};
use pf_data::{Dataset, Request};
use pf_infer::{MethodOptions, Problem, StatePath};
use pf_models::builtin::{Options, by_name};
use pf_models::{Description, Family, Series};

/// The one model whose parameters depend on the data: it has a cut for each category.
const ORDERED_PROBIT: &str = "ordered-probit-ar1";
/// The one built-in model whose state takes in a missing observation with its regressors' effect.
const SWITCHING: &str = "switching-ar";

fn first_repeat<'a>(mut names: impl Iterator<Item = &'a String>) -> Option<&'a String> {
    let mut seen = std::collections::HashSet::new();
    names.find(|name| !seen.insert(*name))
}

impl Model {
    /// The model. An ordered probit has `top_category` as its highest, if that is known.
    pub fn family(
        &self,
        top_category: Option<usize>,
        console: &Console,
    ) -> Result<Box<dyn Family>, Failure> {
        let Some(family) = model::own(&self.name, console)? else {
            return self.built_in(top_category);
        };
        let problem = if !self.regressors.is_empty() || self.trials.is_some() {
            "takes no --regressors or --trials; name each column as an `input` of the model"
        } else if self.substeps.is_some()
            || self.start_mean.is_some()
            || self.start_variance.is_some()
        {
            "takes no --substeps, --start-mean or --start-variance; write them into the model"
        } else {
            return Ok(family);
        };
        Err(Failure::usage(format!("`{}` {problem}", self.name)))
    }

    fn built_in(&self, top_category: Option<usize>) -> Result<Box<dyn Family>, Failure> {
        if let Some(name) = first_repeat(self.regressors.iter()) {
            return Err(Failure::usage(format!("--regressors names `{name}` twice; name it once")));
        }
        let mut options = Options::default();
        options.regressors.clone_from(&self.regressors);
        options.substeps = self.substeps.unwrap_or(options.substeps);
        options.top_category = top_category.unwrap_or(options.top_category);
        options.start_mean = self.start_mean.unwrap_or(options.start_mean);
        options.start_variance = self.start_variance.unwrap_or(options.start_variance);
        let family = by_name(&self.name, &options)?;

        let description = family.description();
        let problem = if self.substeps.is_some() && !description.continuous_time {
            "takes no --substeps, since it is not in continuous time"
        } else if (self.start_mean.is_some() || self.start_variance.is_some())
            && self.name != "bearings"
        {
            "takes no --start-mean or --start-variance"
        } else if self.trials.is_none() && description.abilities.trials {
            "needs --trials, with a number or a column"
        } else {
            return Ok(family);
        };
        Err(Failure::usage(format!("`{}` {problem}", self.name)))
    }

    /// A request for the columns that this model takes beside its observations.
    pub fn request(&self, description: &Description) -> Request {
        let mut request = Request::default();
        (request.count, request.regressors) =
            (description.abilities.columns, description.regressors.clone());
        request.preferred.clone_from(&description.observed);
        (request.trials, request.time) = (self.trials.clone(), self.time.clone());
        (request.sheet, request.decimal, request.dates) =
            (self.sheet.clone(), self.decimal, self.dates);
        (request.readers, request.continuous_time) =
            (description.readers.clone(), description.continuous_time);
        let is_observed_only = model::is_built_in(description) && description.name != SWITCHING;
        let readers = is_observed_only.then(|| (0..request.count).collect());
        request.readers.resize(request.regressors.len(), readers);
        request
    }

    /// Says so, if gaps are too short for a built-in diffusion to divide them.
    pub fn check_euler_steps(&self, description: &Description, series: &Series, console: &Console) {
        if !model::is_built_in(description) || series.times().is_none() {
            return;
        }
        let per_unit = self.substeps.unwrap_or(Options::default().substeps) as f64;
        // Exactly one step to a gap is what the user asked for, if the number is the user's.
        let limit = if self.substeps.is_some() { 1.0 - 1e-6 } else { 1.0 + 1e-9 };
        let mut short: Vec<f64> =
            series.rows().map(|row| row.gap()).filter(|gap| gap * per_unit <= limit).collect();
        short.sort_unstable_by(f64::total_cmp);
        let Some(usual) = short.get(short.len() / 2) else { return };
        let found = format!(
            "{} of the {} gaps in time are no longer than 1/{per_unit}, so each gets a single Euler step",
            short.len(),
            series.len()
        );
        if 2 * short.len() < series.len() {
            return console.note(found);
        }
        console.warn(format!(
            "{found}, which may bias the results; --substeps counts the steps in a unit of time, so give --substeps {:.0} for ten in a gap of {}, or measure time in a smaller unit",
            (10.0 / usual).floor(),
            rounded(*usual, 3)
        ));
    }
}

/// The number of the highest cut among these parameters.
pub fn top_cut(values: &[(String, f64)]) -> Option<usize> {
    values.iter().filter_map(|(name, _)| name.strip_prefix("cut")?.parse().ok()).max()
}

type Named = Vec<(String, f64)>;

impl Values {
    /// The saved values and then those of `--param`, so that the later ones count; and what was saved.
    pub fn given(&self, model: &str, console: &Console) -> Result<(Named, Option<Saved>), Failure> {
        for (option, list) in [("--param", &self.param), ("--fix", &self.fix)] {
            if let Some(name) = first_repeat(list.iter().map(|(name, _)| name)) {
                return Err(Failure::usage(format!("{option} gives `{name}` twice; give it once")));
            }
        }
        let Some(path) = &self.from else { return Ok((self.param.clone(), None)) };
        let saved = Saved::read(path, console)?;
        let model = model::short_name(model);
        if let Some(theirs) =
            saved.model.as_ref().filter(|theirs| model_column(theirs) != model_column(model))
        {
            let problem = format!(
                "is a fit of `{}`, not of `{model}`; give the values with --param",
                theirs.escape_debug()
            );
            return Err(Failure::in_file(path, problem));
        }
        if !saved.reliable {
            let (kind, fault) = if saved.is_summary {
                ("posterior", "is unreliable")
            } else {
                ("fit", "did not converge")
            };
            console.warn(format!("the {kind} in {} {fault}", input::name(path)));
        }
        Ok(([saved.means(), self.param.clone()].concat(), Some(saved)))
    }
}

impl MethodArgs {
    fn options(&self) -> MethodOptions {
        let mut options = MethodOptions::default();
        (options.method, options.particles, options.proposals) =
            (self.method, self.particles, self.proposals);
        (options.resample, options.ess_threshold) = (self.resample, self.ess_threshold);
        (options.bias_correction, options.sort, options.sampling) =
            (self.bias_correction, self.sort, self.sampling);
        (options.lag, options.adaption, options.simulated_density) =
            (self.lag, self.adaption, self.simulated_density);
        (options.defence, options.no_look_ahead) = (self.defence, self.no_look_ahead);
        (options.no_antithetics, options.trajectories, options.partial_eis) =
            (self.no_antithetics, self.trajectories, self.partial_eis);
        options
    }
}

/// A model, data that it can take, and the parameter values that were given.
pub struct Loaded {
    pub family: Box<dyn Family>,
    pub data: Dataset,
    pub clock: Option<Clock>,
    /// From `--from` and `--param`.
    pub given: Vec<(String, f64)>,
    pub fixed: Vec<(String, f64)>,
    pub saved: Option<Saved>,
    pub checkpoint: Option<Checkpoint>,
}

impl Loaded {
    /// Every value given in any way, with those of `--fix` last.
    pub fn all_values(&self) -> Vec<(String, f64)> {
        [&self.given[..], &self.fixed].concat()
    }

    /// Explains any blanks in a derived quantity, at rows where the state is known.
    pub fn explain_blanks(&self, states: &[StatePath], console: &Console) {
        let derived = &self.family.description().derived;
        let (own, derived) = states.split_at(states.len() - derived.len());
        for path in derived {
            let is_blank = |row: &usize| {
                !path.mean[*row].is_finite() && own.iter().all(|state| state.mean[*row].is_finite())
            };
            let mut blanks = (0..path.mean.len()).filter(is_blank);
            if let Some(first) = blanks.next() {
                console.warn(format!(
                    "{} has no mean in {} row(s), first in row {}: there an input that it needs is blank, or it is undefined or vast at values that the state may take",
                    path.name,
                    1 + blanks.count(),
                    first + 1
                ));
            }
        }
    }
}

/// The data, or with `--each`, those of the one series that the console is for.
pub fn read_data(path: &Path, request: &Request, console: &Console) -> Result<Dataset, Failure> {
    let data = match console.member {
        Some(member) => member.read(request),
        None => pf_data::read(&console.inputs.read(path)?, request),
    };
    let data = data.map_err(|error| Failure::in_file(path, error))?;
    console.note(format!("read {}: {}", input::name(path), data.summary));
    data.warnings.iter().for_each(|warning| console.warn(warning));
    Ok(data)
}

impl Analysis {
    /// If the values are only `partial`, the data may have more categories than they have cuts.
    pub fn load(&self, partial: bool, console: &Console) -> Result<Loaded, Failure> {
        self.load_ahead(partial, 0, console)
    }

    /// The same, with the inputs of this many steps after the last observation.
    pub fn load_ahead(
        &self,
        partial: bool,
        horizon: usize,
        console: &Console,
    ) -> Result<Loaded, Failure> {
        if self.checkpoint.is_some() && !self.each {
            return Err(Failure::usage(
                "--checkpoint goes with sample, learn and filter, or with --each; leave it out",
            ));
        }
        self.load_with(partial, &[], horizon, console)
    }

    /// The same, with the checkpoint if one is asked for. If the data `may_grow`, it sets their means.
    pub fn load_resumable(
        &self,
        partial: bool,
        may_grow: bool,
        console: &Console,
    ) -> Result<Loaded, Failure> {
        let Some(path) = self.checkpoint.as_ref().filter(|_| !self.each) else {
            return self.load(partial, console);
        };
        let mut checkpoint = Checkpoint::open(path, console)?;
        let loaded = self.load_with(partial, &checkpoint.header.means, 0, console)?;

        let mut settings = console.settings.clone();
        let names: Vec<&str> = loaded
            .family
            .description()
            .parameters
            .iter()
            .map(|parameter| &*parameter.name)
            .collect();
        settings.insert("the list of parameters".into(), names.join(","));
        if model::is_file(&self.model.name) {
            settings.insert("the model".into(), model::statements(loaded.family.description()));
        }
        if self.values.from.is_some() {
            let values: Vec<String> =
                loaded.given.iter().map(|(name, value)| format!("{name}={value}")).collect();
            settings.insert("--from".into(), values.join(","));
        }
        checkpoint.claim(settings, &loaded.data.series, may_grow)?;
        checkpoint.header.means.clone_from(&loaded.data.means);
        if let Some(rows) = checkpoint.resumes_at() {
            let place = if may_grow { format!(", after row {rows}") } else { String::new() };
            console.note(format!("resuming from {}{place}", input::name(path)));
        }
        Ok(Loaded { checkpoint: Some(checkpoint), ..loaded })
    }

    pub fn request(&self, description: &Description) -> Request {
        let mut request = self.model.request(description);
        (request.columns, request.prices, request.demean) =
            (self.data.column.clone(), self.data.prices, self.data.demean);
        (request.start, request.end) = (self.data.start.clone(), self.data.end.clone());
        request
    }

    fn load_with(
        &self,
        partial: bool,
        means: &[f64],
        horizon: usize,
        console: &Console,
    ) -> Result<Loaded, Failure> {
        let ((given, saved), fixed) =
            (self.values.given(&self.model.name, console)?, self.values.fix.clone());
        let cuts = top_cut(&given).max(top_cut(&fixed));
        let mut family = self.model.family(cuts, console)?;
        let mut request = self.request(family.description());
        (request.means, request.horizon) = (means.to_vec(), horizon);
        let data = read_data(&self.data.file, &request, console)?;
        if self.model.name == ORDERED_PROBIT && (partial || cuts.is_none()) {
            let highest =
                data.series.column(0).fold(1.0, f64::max).min(Options::MOST_CATEGORIES as f64);
            family = self.model.built_in(cuts.max(Some(highest as usize)))?;
        }
        family
            .check_series(&data.series)
            .map_err(|error| Failure::in_file(&self.data.file, data.locate(error)))?;
        self.model.check_euler_steps(family.description(), &data.series, console);
        if family.description().zero_is_singular
            && !request.prices
            && looks_like_prices(&data.series)
        {
            console
                .warn("the values look like prices, and this model is for returns; add --prices");
        }
        if let Some(contrast) = saved.as_ref().and_then(|saved| saved.contrast(&data.series)) {
            console.warn(format!("the data behind --from {contrast}; check that --column, --prices and --demean are as they were"));
        }
        let clock = Clock::of(family.description(), &data, request.start.as_deref());
        if let (Some(then), Some(now)) = (saved.as_ref().and_then(|own| own.clock.as_ref()), &clock)
            && then != now
        {
            console.warn(format!("the values in --from are for time measured by {then}, and here it is measured by {now}; if the model uses `t` or `dt`, give --start and --time as they were"));
        }
        Ok(Loaded { family, data, clock, given, fixed, saved, checkpoint: None })
    }

    pub fn problem<'a>(
        &self,
        loaded: &'a Loaded,
        console: &'a Console,
    ) -> Result<Problem<'a>, Failure> {
        self.problem_on(&loaded.data.series, loaded, console)
    }

    /// The same, with another series.
    pub fn problem_on<'a>(
        &self,
        series: &'a Series,
        loaded: &'a Loaded,
        console: &'a Console,
    ) -> Result<Problem<'a>, Failure> {
        let mut problem = Problem::new(&*loaded.family, series)?;
        if let Some(checkpoint) = &loaded.checkpoint {
            problem = problem.with_store(checkpoint);
        }
        Ok(problem
            .with_method(self.method.options())
            .with_seed(self.method.seed)
            .with_workers(console.workers)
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
