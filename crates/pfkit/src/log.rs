//! Progress, notes and warnings, as they arise.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::Arc;

use pf_data::Dataset;
use pf_infer::Progress;

/// Hears how the work goes. The notes and warnings are also kept in the answer.
pub trait Observer: Send + Sync {
    /// Hears of progress, from any thread, and stops the work by returning `Break`.
    fn progress(&self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Hears how the data were read, or what was chosen.
    fn note(&self, _note: &str) {}

    /// Hears of a reason to trust the result less.
    fn warning(&self, _warning: &str) {}
}

/// One that takes no notice.
impl Observer for () {}

/// What is said beside a result.
#[derive(Clone, Debug, Default)]
pub(crate) struct Messages {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The warnings, and among them the reasons for any `null` that is no cause for concern.
    pub for_json: Vec<String>,
    /// What a report gives as the seed.
    pub seed: u64,
    /// The series that the answer is about.
    pub dataset: Option<Arc<Dataset>>,
}

/// Collects the messages of one question, each once.
pub(crate) struct Log<'a> {
    observer: &'a dyn Observer,
    messages: RefCell<Messages>,
}

impl<'a> Log<'a> {
    pub fn new(observer: &'a dyn Observer, seed: u64) -> Self {
        Self { observer, messages: Messages { seed, ..Messages::default() }.into() }
    }

    pub fn note(&self, note: impl Display) {
        let (note, mut messages) = (note.to_string(), self.messages.borrow_mut());
        if !messages.notes.contains(&note) {
            self.observer.note(&note);
            messages.notes.push(note);
        }
    }

    /// Says how the data were read, and keeps them for the answer.
    pub fn read(&self, name: &str, dataset: &Arc<Dataset>) {
        self.note(format!("read {name}: {}", dataset.summary));
        dataset.warnings.iter().for_each(|warning| self.warn(warning));
        self.messages.borrow_mut().dataset = Some(dataset.clone());
    }

    pub fn warn(&self, warning: impl Display) {
        let (warning, mut messages) = (warning.to_string(), self.messages.borrow_mut());
        if !messages.for_json.contains(&warning) {
            self.observer.warning(&warning);
            messages.for_json.push(warning.clone());
            messages.warnings.push(warning);
        }
    }

    /// Says in the JSON alone why it holds a `null`.
    pub fn explain_null(&self, reason: impl Display) {
        self.messages.borrow_mut().for_json.push(reason.to_string());
    }

    pub fn into_messages(self) -> Messages {
        self.messages.into_inner()
    }
}
