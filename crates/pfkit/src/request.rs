//! Any question, with all that it needs, as one value.

use crate::answer::Answer;
use crate::data::Data;
use crate::each::{self, Detail};
use crate::error::Error;
use crate::model::Model;
use crate::options::Options;
use crate::problem::settings;
use crate::question::Question;
use crate::questions;
use pf_models::Series;
use pf_num::InstructionSet;

/// What a front end builds from a command line or from a function's arguments.
#[derive(Clone)]
#[non_exhaustive]
pub struct Request {
    /// What is asked.
    pub question: Question,
    /// The model. A comparison has several, and the list of models none.
    pub models: Vec<Model>,
    /// The data, if the question has any.
    pub data: Option<Data>,
    /// The choices that every question shares.
    pub options: Options,
    /// Ask it of every column of numbers, or of the data's `columns`, or of each group of its `by`, and
    /// keep this much of each answer.
    pub each: Option<Detail>,
}

impl Request {
    /// A request for one series, with the usual options.
    pub fn new(question: Question, models: Vec<Model>, data: Option<Data>) -> Self {
        Self { question, models, data, options: Options::default(), each: None }
    }

    /// The answer, whose result is its JSON.
    pub fn run(&self) -> Result<Answer, Error> {
        InstructionSet::from_environment().map_err(Error::input)?;
        let Self { question, models, data, options, .. } = self;
        match (self.each, data) {
            (Some(detail), Some(data)) => each::answer(question, models, data, options, detail),
            _ => questions::answer(question, models, data.as_ref(), options),
        }
    }

    /// Whether it has tasks for the [workers](Options::workers). For a fit, that rests on the model's file.
    pub fn has_tasks(&self) -> bool {
        match &self.question {
            Question::Loglik { .. } | Question::Slice { .. } | Question::Sample(_) => true,
            Question::Compare(own) if own.bayes => true,
            Question::Fit(own) if self.each.is_none() => {
                self.models.iter().flat_map(|model| model.family(None)).any(|family| {
                    own.is_iterated(family.description(), &Series::default(), &self.options.method)
                })
            }
            _ => self.each.is_some(),
        }
    }

    /// All that bears on the answer but the files. Processes that work together must agree on it.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> String {
        let of = |model: &Model, data: &Data| settings(&self.question, model, data, &self.options);
        let all = self.models.iter().flat_map(|model| self.data.iter().map(|data| of(model, data)));
        let end = self.data.as_ref().map(|data| &data.end);
        format!("{:?} {end:?} {:?}", all.collect::<Vec<_>>(), self.each)
    }
}

/// Does some work on a pool of its own, with this many threads; with `None`, one for each core.
/// The number never changes a result.
pub fn on_threads<T: Send>(
    count: Option<usize>,
    work: impl FnOnce() -> T + Send,
) -> Result<T, Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.unwrap_or(0)).build();
    let failure = |error| Error::input(format!("cannot start the threads: {error}; try fewer"));
    Ok(pool.map_err(failure)?.install(work))
}
