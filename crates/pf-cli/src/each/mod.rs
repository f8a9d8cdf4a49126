//! `--each`: a command for every column, and one table of their results.

mod ledger;
mod row;
mod summary;

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::args::{Analysis, Command};
use crate::failure::{Failure, INTERRUPTED, Trust};
use crate::host::Answer;
use crate::input::{self, Inputs};
use crate::output::{Audience, Console};
use crate::saved::Saved;
use crate::{checkpoint, model};
use ledger::Ledger;
use pf_data::{Dataset, Panel, Request};
use pf_infer::{Error, Progress};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// One series of a panel.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub name: &'a str,
    panel: &'a Panel,
    /// A forecast takes its regressors from the rows after the last value.
    looks_ahead: bool,
}

impl Member<'_> {
    /// The series runs from its own first value to its own last, wherever the others begin and end.
    pub fn read(&self, request: &Request) -> Result<Dataset, pf_data::Error> {
        let mut request = request.clone();
        (request.columns, request.trim_start) = (vec![self.name.into()], true);
        request.trim_end = !self.looks_ahead || request.regressors.is_empty();
        self.panel.read(&request)
    }
}

/// What came of one series.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Outcome {
    /// The digest of all that it rests on but the settings.
    basis: String,
    /// Its first and last dates.
    period: Option<[String; 2]>,
    row: row::Row,
    answer: Answer,
    /// The exit status and the message, if it failed.
    failure: Option<(u8, String)>,
}

/// What every series is run with.
struct Plan<'a> {
    command: &'a Command,
    analysis: &'a Analysis,
    inputs: &'a Inputs<'a>,
    panel: Panel,
    /// One for each model.
    requests: Vec<Request>,
    /// What each model is, as far as a checkpoint can tell.
    models: Vec<String>,
    keeps_fields: bool,
    /// Release 0.1 gave other columns or other digits, so what it saved is not reused.
    is_revised: bool,
}

pub fn run(command: &Command, analysis: &Analysis, console: &Console) -> Result<Trust, Failure> {
    let (plan, file) = (Plan::new(command, analysis, console)?, &analysis.data.file);
    let mut request = plan.requests[0].clone();
    request.regressors = plan.requests.iter().flat_map(|own| own.regressors.clone()).collect();
    let names = plan.panel.series_names(&request).map_err(|error| Failure::in_file(file, error))?;
    console.note(format!("read {}: {} series", input::name(file), names.len()));
    let ledger = Ledger::open(analysis.checkpoint.as_deref(), &names, &plan.models, console)?;

    let (watcher, done) = (console.watcher(), AtomicU64::new(0));
    let tell = |more: u64| {
        let done = done.fetch_add(more, Ordering::Relaxed) + more;
        watcher(Progress::new("series", done, Some(names.len() as u64)))
    };
    let task = |number: usize| {
        let (name, heed) = (&names[number], || tell(0));
        let outcome = plan.outcome(name, ledger.basis(name), &heed)?;
        Ok(outcome.map(|own| serde_json::to_string(&own).expect("an outcome is plain data")))
    };
    let receive = |number: usize, outcome: &mut Option<String>| {
        ledger.enter(&names[number], outcome.take())?;
        if tell(1).is_break() { Err(Error::Cancelled) } else { Ok(()) }
    };
    let ran = console.workers.map(names.len(), task, receive);
    let saved = ledger.close(console);
    let outcomes = ran.map_err(Failure::from).and(saved)?;
    match console.audience {
        Audience::Nobody => Ok(Trust::Sound),
        _ => summary::show(command, &names, outcomes, console),
    }
}

impl<'a> Plan<'a> {
    fn new(
        command: &'a Command,
        analysis: &'a Analysis,
        console: &Console<'a>,
    ) -> Result<Self, Failure> {
        let (mut requests, mut models, mut is_revised) = (Vec::new(), Vec::new(), false);
        for name in command.models() {
            let own = crate::args::Model { name: name.into(), ..analysis.model.clone() };
            let family = own.family(None, console)?;
            let description = family.description();
            if description.abilities.columns != 1 {
                return Err(Failure::usage(format!(
                    "--each takes one column at a time, and `{name}` observes {}; name them with --column",
                    description.abilities.columns
                )));
            }
            let mut request = analysis.request(description);
            if let Command::Forecast(forecast) = command {
                request.horizon = forecast.horizon as usize;
            }
            requests.push(request);
            let (derives, is_linear) =
                (!description.derived.is_empty(), description.abilities.linear_gaussian);
            is_revised |= derives && matches!(command, Command::Learn(_))
                || is_linear && (derives || description.states.len() > 1);
            models.push(if model::is_file(name) {
                model::statements(description)
            } else {
                name.into()
            });
        }
        let file = &analysis.data.file;
        let panel = Panel::open(&console.inputs.read(file)?, &requests[0])
            .map_err(|error| Failure::in_file(file, error))?;
        let keeps_fields = console.wants_fields() || analysis.checkpoint.is_some();
        Ok(Self {
            command,
            analysis,
            inputs: console.inputs,
            panel,
            requests,
            models,
            keeps_fields,
            is_revised,
        })
    }

    /// Runs the command on one series, unless a `known` outcome has the same basis.
    fn outcome(
        &self,
        name: &str,
        known: Option<&str>,
        heed: &(dyn Fn() -> ControlFlow<()> + Sync),
    ) -> Result<Option<Outcome>, Error> {
        let looks_ahead = matches!(self.command, Command::Forecast(_));
        let member = Member { name, panel: &self.panel, looks_ahead };
        let mut console = Console::keeping(self.inputs, Audience::Panel, Box::new(|_| heed()));
        console.member = Some(member);
        let mut outcome = self.blank(member, &console);
        if known == Some(&outcome.basis) {
            return Ok(None);
        }
        match crate::answer(self.command, &console) {
            Ok(trust) => {
                outcome.answer = console.answer(trust);
                outcome.row = row::of(self.command, &outcome.answer.fields);
            }
            Err(failure) if failure.status == INTERRUPTED => return Err(Error::Cancelled),
            Err(failure) => outcome.failure = Some((failure.status, failure.message)),
        }
        if !self.keeps_fields {
            outcome.answer.fields = String::new();
        }
        if self.inputs.host.is_none() {
            (outcome.answer.text, outcome.answer.notes) = Default::default();
        }
        Ok(Some(outcome))
    }

    /// An outcome with only its basis and its period.
    fn blank(&self, member: Member, console: &Console) -> Outcome {
        let (mut hasher, mut period) = (Sha256::new(), None);
        for request in &self.requests {
            let data = member.read(request);
            period = data.as_ref().ok().and_then(period_of);
            if let Some(ahead) = data.as_ref().ok().and_then(|data| data.ahead.as_ref()) {
                hasher.update(checkpoint::digest(ahead, ahead.len()));
            }
            let basis = data.map(|Dataset { series, dates, warnings, .. }| {
                (checkpoint::digest(&series, series.len()), dates, warnings)
            });
            hasher.update(format!("{basis:?}"));
        }
        let saved = self.analysis.values.from.as_ref().map(|path| Saved::read(path, console));
        hasher.update(format!("{saved:?} {}", self.inputs.host.is_some()));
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
