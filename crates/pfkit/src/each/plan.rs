//! What every series is run with.

use std::sync::Arc;

use super::outcome::{Detail, Outcome};
use super::row;
use crate::answer::SeriesAnswer;
use crate::data::Data;
use crate::error::{Error, ErrorKind};
use crate::log::Observer;
use crate::model::Model;
use crate::options::Options;
use crate::problem::{inputs, settings};
use crate::question::Question;
use crate::questions;
use crate::stored::{Checkpoint, digest};
use pf_data::{Dataset, Request};
use pf_infer::Threads;
use pf_models::Series;
use sha2::{Digest, Sha256};

pub(super) struct Plan<'a> {
    question: &'a Question,
    models: &'a [Model],
    data: &'a Data,
    options: &'a Options,
    detail: Detail,
    /// Each series, after its name.
    pub members: Vec<(String, Data)>,
    /// What each model asks of the data.
    requests: Vec<Request>,
    /// What each model is, as far as a checkpoint can tell.
    identities: Vec<String>,
    /// Release 0.1 gave other columns or other digits, so what it saved is not reused.
    is_revised: bool,
}

impl<'a> Plan<'a> {
    pub fn new(
        question: &'a Question,
        models: &'a [Model],
        data: &'a Data,
        options: &'a Options,
        detail: Detail,
    ) -> Result<Self, Error> {
        if models.is_empty() || matches!(question, Question::Models | Question::Simulate { .. }) {
            return Err(Error::input("--each needs a model, and a command that works on a series"));
        }
        let (mut requests, mut identities, mut is_revised) = (Vec::new(), Vec::new(), false);
        for model in models {
            let family = model.family(None)?;
            let description = family.description();
            if description.abilities.columns != 1 && data.by.is_none() {
                return Err(Error::input(format!(
                    "--each takes one column at a time, and `{}` observes {}; name them with --column",
                    model.name(),
                    description.abilities.columns
                )));
            }
            let mut request = model.request(description)?;
            request.horizon = question.horizon();
            requests.push(request);
            let (derives, is_linear) =
                (!description.derived.is_empty(), description.abilities.linear_gaussian);
            is_revised |= derives && matches!(question, Question::Learn(_))
                || question.horizon() > 0
                || is_linear && (derives || description.states.len() > 1);
            identities.push(model.identity(description));
        }
        let mut all = requests[0].clone();
        all.regressors = requests.iter().flat_map(|own| own.regressors.clone()).collect();
        let members = data.members(&all, question.horizon() > 0)?;
        Ok(Self {
            question,
            models,
            data,
            options,
            detail,
            members,
            requests,
            identities,
            is_revised,
        })
    }

    /// A series as the first model reads it.
    pub fn dataset(&self, member: &Data) -> Option<Dataset> {
        member.read(&*member.open().ok()?, self.requests[0].clone()).ok()
    }

    /// The checkpoint, tied to this run. The choice of columns may change.
    pub fn checkpoint(&self) -> Result<Option<Checkpoint>, Error> {
        let Self { question, models, data, options, .. } = *self;
        let Some(file) = &options.checkpoint else { return Ok(None) };
        let inputs = inputs(models, Some(data), options);
        let mut checkpoint = Checkpoint::open(file, &inputs, options.is_leader)?;
        let mut settings = settings(question, &models[0], data, options);
        settings.flag("--each", true);
        if data.by.is_none() {
            settings.flag("--column", false);
        }
        settings.set("the model", Some(self.identities.join(",")));
        checkpoint.claim(settings, &Series::default(), false).map(|()| Some(checkpoint))
    }

    /// Asks the question of one series, unless a `known` outcome has the same basis.
    pub fn outcome(
        &self,
        member: &Data,
        known: Option<&str>,
        observer: Arc<dyn Observer>,
    ) -> Result<Option<Outcome>, pf_infer::Error> {
        let mut outcome = self.blank(member);
        if known == Some(&outcome.basis) {
            return Ok(None);
        }
        let workers = Arc::new(Threads);
        let options = Options { checkpoint: None, observer, workers, ..self.options.clone() };
        let answer = match questions::answer(self.question, self.models, Some(member), &options) {
            Ok(answer) => answer,
            Err(error) if error.kind() == ErrorKind::Cancelled => {
                return Err(pf_infer::Error::Cancelled);
            }
            Err(error) => {
                outcome.failure = Some((error.kind().status(), error.to_string()));
                return Ok(Some(outcome));
            }
        };
        let is_full = self.detail == Detail::Full;
        let keeps_json = self.detail != Detail::Row || self.options.checkpoint.is_some();
        let json =
            answer.to_json_with(answer.table().filter(|_| is_full || answer.has_table_in_json()));
        outcome.row = row::of(self.question, &json);
        outcome.answer = SeriesAnswer {
            is_reliable: answer.is_reliable(),
            fields: if keeps_json { json.to_string() } else { String::new() },
            text: if is_full { answer.to_string() } else { String::new() },
            notes: if is_full { answer.notes().to_vec() } else { Vec::new() },
            warnings: answer.warnings().to_vec(),
            dataset: None,
        };
        Ok(Some(outcome))
    }

    /// An outcome with only its basis and its period.
    fn blank(&self, member: &Data) -> Outcome {
        let (mut hasher, mut period) = (Sha256::new(), None);
        for request in &self.requests {
            let Ok(panel) = member.open() else { continue };
            let data = panel.read(&member.request(request.clone()));
            period = data.as_ref().ok().and_then(period_of);
            if let Some(ahead) = data.as_ref().ok().and_then(|data| data.ahead.as_ref()) {
                hasher.update(digest(ahead, ahead.len()));
            }
            if let Some(dates) = data.as_ref().ok().and_then(|data| data.future.dates.as_ref()) {
                hasher.update(dates.concat());
            }
            let basis = data.map(|Dataset { series, dates, warnings, .. }| {
                (digest(&series, series.len()), dates, warnings)
            });
            hasher.update(format!("{basis:?}"));
        }
        let saved = self.options.estimates.as_ref().map(|own| own.read(member.member_name()));
        hasher.update(format!("{saved:?} {}", self.detail == Detail::Full));
        hasher.update(if self.is_revised { "revised" } else { "" });
        Outcome { basis: format!("{:x}", hasher.finalize()), period, ..Outcome::default() }
    }
}

/// The dates of the first row and of the last value. Later rows only hold a forecast's regressors.
fn period_of(data: &Dataset) -> Option<[String; 2]> {
    let dated = data.dates.as_ref()?.iter().zip(data.series.column(0));
    let (last, _) = dated.filter(|(_, value)| !value.is_nan()).last()?;
    Some([data.dates.as_ref()?.first()?.clone(), last.clone()])
}
