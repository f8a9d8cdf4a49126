//! A model joined to its data.

mod checks;
mod load;
mod loaded;
mod values;

pub(crate) use checks::check_euler_steps;
pub(crate) use load::{given_values, inputs, settings, top_cut};
pub(crate) use loaded::Loaded;
pub(crate) use values::{Chosen, estimate_warnings};

use std::sync::Arc;

use crate::data::Data;
use crate::error::Error;
use crate::file::File;
use crate::log::{Log, Observer};
use crate::model::Model;
use crate::options::Options;
use crate::question::Question;
use crate::stored::Estimates;
use load::Joined;
use pf_infer::MethodOptions;
use pf_models::Series;

/// A model joined to its data, ready for any number of questions. A clone shares the data.
///
/// Without parameter values, `filter`, `smooth`, `forecast` and `diagnose` fit them first.
#[derive(Clone)]
pub struct Problem {
    joined: Arc<Joined>,
    options: Options,
}

fn named(values: &[(&str, f64)]) -> Vec<(String, f64)> {
    values.iter().map(|(name, value)| (name.to_string(), *value)).collect()
}

impl Problem {
    /// Builds the model, and reads the columns that it takes.
    pub fn new(model: impl Into<Model>, data: impl Into<Data>) -> Result<Self, Error> {
        let joined = Arc::new(Joined::new(model.into(), data.into())?);
        Ok(Self { joined, options: Options::default() })
    }

    /// The series, as it was read.
    pub fn series(&self) -> &Series {
        &self.joined.dataset.series
    }

    /// The same problem with these options.
    #[must_use]
    pub fn with_options(&self, options: Options) -> Self {
        Self { joined: self.joined.clone(), options }
    }

    /// The same problem with these parameter values. A fit or a sampler starts from them. They
    /// override those of any estimates.
    #[must_use]
    pub fn with_params(&self, params: &[(&str, f64)]) -> Self {
        self.with_options(Options { params: named(params), ..self.options.clone() })
    }

    /// The same problem with parameters held at these values.
    #[must_use]
    pub fn with_fixed(&self, fixed: &[(&str, f64)]) -> Self {
        self.with_options(Options { fixed: named(fixed), ..self.options.clone() })
    }

    /// The same problem with the values of a fit or a posterior, in place of any given so far.
    /// `smooth` and `forecast` average over a posterior's draws.
    #[must_use]
    pub fn with_estimates(&self, estimates: impl Into<Estimates>) -> Self {
        let (estimates, params) = (Some(estimates.into()), Vec::new());
        self.with_options(Options { estimates, params, ..self.options.clone() })
    }

    /// The same problem with this method, or some of its settings.
    #[must_use]
    pub fn with_method(&self, method: MethodOptions) -> Self {
        self.with_options(Options { method, ..self.options.clone() })
    }

    /// The same problem with this seed.
    #[must_use]
    pub fn with_seed(&self, seed: u64) -> Self {
        self.with_options(Options { seed, ..self.options.clone() })
    }

    /// The same problem, for which `filter`, `sample`, `learn` and a fit by iterated filtering save
    /// their progress to this file, and go on from it.
    #[must_use]
    pub fn with_checkpoint(&self, file: impl Into<File>) -> Self {
        self.with_options(Options { checkpoint: Some(file.into()), ..self.options.clone() })
    }

    /// The same problem with this observer.
    #[must_use]
    pub fn with_observer(&self, observer: Arc<dyn Observer>) -> Self {
        self.with_options(Options { observer, ..self.options.clone() })
    }

    /// What its model asks of its data.
    pub(crate) fn request(&self) -> &pf_data::Request {
        &self.joined.request
    }

    /// Its data, as this change to that request has them.
    pub(crate) fn read_again(
        &self,
        change: impl FnOnce(&mut pf_data::Request),
    ) -> Result<pf_data::Dataset, pf_data::Error> {
        self.joined.read_again(change)
    }

    /// All that a question rests on, and its log so far.
    pub(crate) fn load(&self, question: &Question) -> Result<(Loaded, Log<'_>), Error> {
        let log = self.options.log();
        Ok((self.load_into(question, &log)?, log))
    }

    /// The same, with a log that several problems share.
    pub(crate) fn load_into(&self, question: &Question, log: &Log) -> Result<Loaded, Error> {
        self.joined.load(question, &self.options, log)
    }
}
