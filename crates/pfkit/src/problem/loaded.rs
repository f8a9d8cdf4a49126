//! All that one question rests on.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::error::Error;
use crate::log::Log;
use crate::options::Options;
use crate::stored::{Checkpoint, Clock, Saved};
use pf_data::Dataset;
use pf_infer::{Progress, StatePath};
use pf_models::{Description, Family, Series};

/// A model, data that it can take, and the parameter values that were given.
pub(crate) struct Loaded {
    pub family: Arc<dyn Family>,
    pub is_built_in: bool,
    pub data: Arc<Dataset>,
    pub clock: Option<Clock>,
    /// The saved values, and then those given by name.
    pub given: Vec<(String, f64)>,
    pub fixed: Vec<(String, f64)>,
    pub saved: Option<Saved>,
    pub checkpoint: Option<Checkpoint>,
    pub options: Options,
    pub(super) watcher: Box<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>,
}

impl Loaded {
    pub fn description(&self) -> &Description {
        self.family.description()
    }

    /// Every value given in any way, with the fixed ones last.
    pub fn all_values(&self) -> Vec<(String, f64)> {
        [&self.given[..], &self.fixed].concat()
    }

    /// The problem as the layer below takes it.
    pub fn problem(&self) -> Result<pf_infer::Problem<'_>, Error> {
        self.problem_on(&self.data.series)
    }

    /// The same, with another series.
    pub fn problem_on<'a>(&'a self, series: &'a Series) -> Result<pf_infer::Problem<'a>, Error> {
        let mut problem = pf_infer::Problem::new(&*self.family, series)?;
        if let Some(checkpoint) = &self.checkpoint {
            problem = problem.with_store(checkpoint);
        }
        Ok(problem
            .with_method(self.options.method.clone())
            .with_seed(self.options.seed)
            .with_workers(&*self.options.workers)
            .with_progress(&*self.watcher))
    }

    /// Explains any blanks in a derived quantity, at rows where the state is known.
    pub fn explain_blanks(&self, states: &[StatePath], log: &Log) {
        let (own, derived) = states.split_at(states.len() - self.description().derived.len());
        let form = &self.description().form;
        let has_blanks = |path: &StatePath| path.mean.iter().any(|mean| mean.is_nan());
        if !form.diffuse.is_empty() && states.iter().any(has_blanks) {
            return log.explain_null("a diffuse state, and whatever depends on it, has no estimate until the data settle it");
        }
        for path in derived {
            if form.fitted.iter().flatten().any(|name| *name == path.name) {
                if has_blanks(path) {
                    log.explain_null(format!(
                        "{} is blank where the row lacks an input or a lag that it reads",
                        path.name
                    ));
                }
                continue;
            }
            let is_blank = |row: &usize| {
                !path.mean[*row].is_finite() && own.iter().all(|state| state.mean[*row].is_finite())
            };
            let mut blanks = (0..path.mean.len()).filter(is_blank);
            if let Some(first) = blanks.next() {
                log.warn(format!(
                    "{} has no mean in {} row(s), first in row {}: there an input that it needs is blank, or it is undefined or vast at values that the state may take",
                    path.name,
                    1 + blanks.count(),
                    first + 1
                ));
            }
        }
    }
}
