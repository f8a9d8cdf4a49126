//! Everything that the command shows or writes.

mod descriptor;
mod file;
mod plot;
mod progress;
mod table;
mod text;

pub use file::Destination;
pub use progress::stop_gently_on_interrupt;
pub use table::Table;
pub use text::{aligned, rounded, with_error};

use std::cell::RefCell;
use std::ffi::OsString;
use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use crate::args::Cli;
use crate::checkpoint::Settings;
use crate::each::Member;
use crate::failure::{Failure, Trust};
use crate::host::Answer;
use crate::input::Inputs;
use indicatif::ProgressBar;
use pf_infer::{Problem, Progress, Threads, Workers};
use pf_report::Report;
use serde_json::Value;

pub type Watcher<'a> = dyn Fn(Progress) -> ControlFlow<()> + Sync + 'a;

/// Who gets the result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    User,
    Host,
    /// It is one series' part in the result of `--each`.
    Panel,
    /// This is not rank 0.
    Nobody,
}

/// Sends results to standard output or a file, and the rest to standard error.
pub struct Console<'a> {
    pub audience: Audience,
    pub inputs: &'a Inputs<'a>,
    pub workers: &'a dyn Workers,
    /// The one series of several that the command is to run on.
    pub member: Option<Member<'a>>,
    /// What the command was asked, as a checkpoint records it.
    pub settings: Settings,
    /// The files that it reads and writes.
    pub files: Vec<PathBuf>,
    /// What is kept for any audience but a user.
    answer: RefCell<Answer>,
    words: Vec<OsString>,
    json: bool,
    quiet: bool,
    destination: Option<Destination>,
    /// The name given to `--out` ends in `.json`.
    saves_json: bool,
    report: Option<Destination>,
    bar: ProgressBar,
    watcher: Box<Watcher<'a>>,
    notes: RefCell<Vec<String>>,
    /// Each with whether it was shown, or only explains the JSON.
    warnings: RefCell<Vec<(String, bool)>>,
}

/// Prints a line, unless standard error is closed. A name in it cannot drive the terminal.
pub fn to_stderr(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", line.replace(char::is_control, "?"));
}

pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<(), Failure> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::usage(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

impl<'a> Console<'a> {
    /// Checks the places for `--out` and `--report` now, so that no work is lost to them later.
    pub fn new(
        cli: &Cli,
        settings: Settings,
        words: Vec<OsString>,
        inputs: &'a Inputs<'a>,
        workers: &'a dyn Workers,
        audience: Audience,
    ) -> Result<Self, Failure> {
        let (common, mut files) = (&cli.common, cli.command.inputs());
        let mut place = |option: &str, path: Option<_>| {
            let path: Option<&Path> = path.filter(|_| audience != Audience::Nobody);
            let destination = path.map(|path| Destination::new(option, path, &files)).transpose();
            files.extend(path);
            destination
        };
        let destination = place("--out", common.out.as_deref())?;
        let report = place("--report", common.report.as_deref())?;
        let (bar, watcher): (_, Box<Watcher>) = match inputs.host {
            Some(host) => (ProgressBar::hidden(), Box::new(|progress| host.progress(progress))),
            None => progress::bar(common.quiet || audience == Audience::Nobody),
        };
        let extension = common.out.as_deref().and_then(Path::extension);
        let mut console = Self::keeping(inputs, audience, watcher);
        (console.workers, console.settings, console.words) = (workers, settings, words);
        (console.destination, console.report, console.bar) = (destination, report, bar);
        (console.json, console.quiet) = (common.json, common.quiet);
        console.files = files.into_iter().map(PathBuf::from).collect();
        console.saves_json = extension.is_some_and(|own| own.eq_ignore_ascii_case("json"));
        Ok(console)
    }

    /// One that writes no files, and works on this process's threads.
    pub fn keeping(inputs: &'a Inputs<'a>, audience: Audience, watcher: Box<Watcher<'a>>) -> Self {
        Self {
            audience,
            inputs,
            workers: &Threads,
            member: None,
            settings: Settings::new(),
            files: Vec::new(),
            answer: RefCell::default(),
            words: Vec::new(),
            json: false,
            quiet: false,
            destination: None,
            saves_json: false,
            report: None,
            bar: ProgressBar::hidden(),
            watcher,
            notes: RefCell::default(),
            warnings: RefCell::default(),
        }
    }

    pub fn watcher(&self) -> &Watcher<'a> {
        &*self.watcher
    }

    /// Whether a table goes out as JSON, with all the fields around it.
    pub fn wants_fields(&self) -> bool {
        self.json || self.saves_json || matches!(self.audience, Audience::Host | Audience::Panel)
    }

    pub fn has_destination(&self) -> bool {
        self.destination.is_some()
    }

    fn shown_warnings(&self) -> Vec<String> {
        self.warnings
            .borrow()
            .iter()
            .filter(|(_, shown)| *shown)
            .map(|(warning, _)| warning.clone())
            .collect()
    }

    pub fn answer(&self, trust: Trust) -> Answer {
        let (notes, warnings) = (self.notes.take(), self.shown_warnings());
        Answer { is_reliable: trust == Trust::Sound, notes, warnings, ..self.answer.take() }
    }

    fn say(&self, line: &str) {
        if self.audience == Audience::User {
            self.bar.suspend(|| to_stderr(line));
        }
    }

    /// Keeps a result for a host or a panel, if that is the audience.
    fn keep(&self, fields: &dyn Display, text: impl FnOnce() -> String) {
        if matches!(self.audience, Audience::Host | Audience::Panel) {
            let mut answer = self.answer.borrow_mut();
            (answer.fields, answer.text) = (fields.to_string(), text());
        }
    }

    /// Keeps the answers of `--each` for the host.
    pub fn keep_series(&self, series: impl Iterator<Item = (String, Answer)>) {
        if self.audience == Audience::Host {
            self.answer.borrow_mut().series.extend(series);
        }
    }

    /// Shows a note once.
    pub fn note(&self, note: impl Display) {
        let note = note.to_string();
        if !self.quiet && !self.notes.borrow().contains(&note) {
            self.say(&note);
            self.notes.borrow_mut().push(note);
        }
    }

    /// Shows a warning once, and keeps it for the JSON.
    pub fn warn(&self, warning: impl Display) {
        let warning = warning.to_string();
        if self.warnings.borrow().iter().all(|(known, _)| *known != warning) {
            self.say(&format!("warning: {warning}"));
            self.warnings.borrow_mut().push((warning, true));
        }
    }

    /// Says in the JSON alone why it holds a `null` that is no cause for concern.
    pub fn explain_null(&self, reason: impl Display) {
        self.warnings.borrow_mut().push((reason.to_string(), false));
    }

    /// The fields, with the warnings.
    pub fn finish(&self, mut fields: Value) -> Value {
        self.bar.finish_and_clear();
        fields["warnings"] =
            self.warnings.borrow().iter().map(|(warning, _)| warning.clone()).collect();
        fields
    }

    /// Prints a result as text or JSON, and saves the JSON to `--out`.
    pub fn result(&self, fields: Value, text: &str) -> Result<(), Failure> {
        self.print_and_save(fields, text, "json", |out, value| writeln!(out, "{value:#}"))
    }

    /// Prints a result as text or JSON, and saves the table behind it to `--out`.
    pub fn result_with_table(
        &self,
        mut fields: Value,
        text: &str,
        table: &Table,
    ) -> Result<(), Failure> {
        if self.inputs.host.is_some() {
            fields["columns"] = table.to_json();
        }
        self.print_and_save(fields, text, "csv", |out, _| table.write_csv(out))
    }

    fn print_and_save(
        &self,
        fields: Value,
        text: &str,
        format: &str,
        save: impl Fn(&mut dyn Write, &Value) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        let value = self.finish(fields);
        self.keep(&value, || text.into());
        if self.audience == Audience::User {
            to_stdout(|out| {
                if self.json { writeln!(out, "{value:#}") } else { writeln!(out, "{text}") }
            })?;
        }
        self.destination
            .iter()
            .try_for_each(|file| self.save(file, format, |out| save(out, &value)))
    }

    fn save(
        &self,
        file: &Destination,
        format: &str,
        write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        file.write(write)?;
        file.misnamed(format).inspect(|note| self.note(note));
        Ok(())
    }

    /// Builds and writes the report, if one was asked for.
    pub fn report(&self, build: impl FnOnce() -> Result<Report, Failure>) -> Result<(), Failure> {
        let is_for_host = self.audience == Audience::Host
            && self.inputs.host.is_some_and(|host| host.wants_report());
        if self.report.is_none() && !is_for_host {
            return Ok(());
        }
        let mut report = build()?;
        self.shown_warnings().iter().for_each(|warning| report.warning(warning));
        let quoted = |word: &OsString| match word.to_string_lossy() {
            word if word.chars().all(|c| c.is_alphanumeric() || "-_=.,/:".contains(c))
                && !word.is_empty() =>
            {
                word.into()
            }
            word => format!("'{}'", word.replace('\'', r"'\''")),
        };
        let command: Vec<String> =
            ["pf".into()].into_iter().chain(self.words.iter().skip(1).map(quoted)).collect();
        let seed =
            self.settings.get("--seed").cloned().unwrap_or(Problem::DEFAULT_SEED.to_string());
        let html = report.to_html(&[
            ("Command", &command.join(" ")),
            ("Seed", &seed),
            ("Version", concat!("pfkit ", env!("CARGO_PKG_VERSION"))),
        ]);
        self.report
            .iter()
            .try_for_each(|file| self.save(file, "html", |out| out.write_all(html.as_bytes())))?;
        self.answer.borrow_mut().report = is_for_host.then_some(html);
        Ok(())
    }

    /// Writes a table as CSV or JSON, or shows it briefly on a terminal.
    pub fn table(&self, mut fields: Value, table: &Table) -> Result<(), Failure> {
        if self.wants_fields() {
            fields["columns"] = table.to_json();
        }
        self.table_or(&self.finish(fields), table)
    }

    /// The same, given the whole of the JSON.
    pub fn table_or(&self, json: &dyn Display, table: &Table) -> Result<(), Failure> {
        let is_json = self.json || self.saves_json;
        let write = |out: &mut dyn Write| {
            if is_json { writeln!(out, "{json}") } else { table.write_csv(out) }
        };
        self.keep(json, || table.brief());
        match &self.destination {
            Some(file) => self.save(file, if is_json { "json" } else { "csv" }, write),
            None if self.audience != Audience::User => Ok(()),
            None if !is_json && std::io::stdout().is_terminal() && !pf_cluster::is_launched() => {
                to_stdout(|out| writeln!(out, "{}", table.brief()))
            }
            None => to_stdout(write),
        }
    }
}

impl Drop for Console<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
