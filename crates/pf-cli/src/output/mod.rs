//! Everything that the command shows or writes.

mod file;
mod plot;
mod progress;
mod table;
mod text;

pub use file::Destination;
pub use progress::stop_gently_on_interrupt;
pub use table::Table;
pub use text::{aligned, rounded, with_error};

use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::OsString;
use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::args::Cli;
use crate::checkpoint::Settings;
use crate::failure::Failure;
use crate::host::{Answer, Host};
use indicatif::ProgressBar;
use pf_infer::{Problem, Progress};
use pf_report::Report;
use serde_json::Value;

type Watcher = dyn Fn(Progress) -> ControlFlow<()> + Sync;

/// Sends results to standard output or a file, and the rest to standard error.
pub struct Console {
    /// What the command was asked, as a checkpoint records it.
    pub settings: Settings,
    /// The files that it reads and writes.
    pub files: Vec<PathBuf>,
    pub host: Option<Arc<dyn Host>>,
    /// What is kept for the host.
    answer: RefCell<Answer>,
    words: Vec<OsString>,
    json: bool,
    quiet: bool,
    destination: Option<Destination>,
    report: Option<Destination>,
    bar: ProgressBar,
    watcher: Box<Watcher>,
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

fn write_json(out: &mut dyn Write, value: &Value, pretty: bool) -> std::io::Result<()> {
    if pretty { writeln!(out, "{value:#}") } else { writeln!(out, "{value}") }
}

impl Console {
    /// Checks the place for `--out` now, so that no work is lost to it later.
    pub fn new(
        cli: &Cli,
        settings: Settings,
        words: Vec<OsString>,
        host: Option<Arc<dyn Host>>,
    ) -> Result<Self, Failure> {
        let (common, inputs) = (&cli.common, &cli.command.inputs());
        let destination = common
            .out
            .as_deref()
            .map(|path| Destination::new("--out", path, inputs))
            .transpose()?;
        let files: Vec<&Path> = inputs.iter().copied().chain(common.out.as_deref()).collect();
        let report = common
            .report
            .as_deref()
            .map(|path| Destination::new("--report", path, &files))
            .transpose()?;
        let (bar, watcher): (_, Box<Watcher>) = match host.clone() {
            Some(host) => {
                (ProgressBar::hidden(), Box::new(move |progress| host.progress(progress)))
            }
            None => progress::bar(common.quiet),
        };
        Ok(Self {
            settings,
            host,
            words,
            answer: RefCell::default(),
            files: files.iter().map(PathBuf::from).chain(common.report.clone()).collect(),
            report,
            notes: RefCell::default(),
            json: common.json,
            quiet: common.quiet,
            destination,
            bar,
            watcher,
            warnings: RefCell::default(),
        })
    }

    pub fn watcher(&self) -> &Watcher {
        &*self.watcher
    }

    pub fn read(&self, path: &Path) -> Result<Cow<'_, [u8]>, Failure> {
        let held = self.host.as_ref().and_then(|host| host.file(path));
        held.map_or_else(|| crate::input::read(path).map(Cow::from), |bytes| Ok(bytes.into()))
    }

    fn shown_warnings(&self) -> Vec<String> {
        self.warnings
            .borrow()
            .iter()
            .filter(|(_, shown)| *shown)
            .map(|(warning, _)| warning.clone())
            .collect()
    }

    pub fn answer(&self) -> Answer {
        Answer { notes: self.notes.take(), warnings: self.shown_warnings(), ..self.answer.take() }
    }

    fn say(&self, line: &str) {
        if self.host.is_none() {
            self.bar.suspend(|| to_stderr(line));
        }
    }

    /// Keeps a result for the host, if there is one.
    fn keep(&self, fields: &Value, text: impl FnOnce() -> String) -> bool {
        if self.host.is_some() {
            self.answer.replace(Answer {
                fields: fields.clone(),
                text: text(),
                ..Answer::default()
            });
        }
        self.host.is_some()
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

    fn finish(&self, mut fields: Value) -> Value {
        self.bar.finish_and_clear();
        fields["warnings"] =
            self.warnings.borrow().iter().map(|(warning, _)| warning.clone()).collect();
        fields
    }

    /// Prints a result as text or JSON, and saves the JSON to `--out`.
    pub fn result(&self, fields: Value, text: &str) -> Result<(), Failure> {
        self.print_and_save(fields, text, |out, value| write_json(out, value, true))
    }

    /// Prints a result as text or JSON, and saves the table behind it to `--out`.
    pub fn result_with_table(
        &self,
        mut fields: Value,
        text: &str,
        table: &Table,
    ) -> Result<(), Failure> {
        if self.host.is_some() {
            fields["columns"] = table.to_json();
        }
        self.print_and_save(fields, text, |out, _| table.write_csv(out))
    }

    fn print_and_save(
        &self,
        fields: Value,
        text: &str,
        save: impl FnOnce(&mut dyn Write, &Value) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        let value = self.finish(fields);
        if !self.keep(&value, || text.into()) {
            to_stdout(|out| {
                if self.json { write_json(out, &value, true) } else { writeln!(out, "{text}") }
            })?;
        }
        self.destination.as_ref().map_or(Ok(()), |file| file.write(|out| save(out, &value)))
    }

    /// Builds and writes the report, if one was asked for.
    pub fn report(&self, build: impl FnOnce() -> Result<Report, Failure>) -> Result<(), Failure> {
        let is_for_host = self.host.as_ref().is_some_and(|host| host.wants_report());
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
        self.report.iter().try_for_each(|file| file.write(|out| out.write_all(html.as_bytes())))?;
        self.answer.borrow_mut().report = is_for_host.then_some(html);
        Ok(())
    }

    /// Writes a table as CSV or JSON, or shows it briefly on a terminal.
    pub fn table(&self, mut fields: Value, table: &Table) -> Result<(), Failure> {
        if self.json || self.host.is_some() {
            fields["columns"] = table.to_json();
        }
        let value = self.finish(fields);
        let write = |out: &mut dyn Write| {
            if self.json { write_json(out, &value, false) } else { table.write_csv(out) }
        };
        let is_kept = self.keep(&value, || table.brief());
        match &self.destination {
            Some(file) => file.write(write),
            None if is_kept => Ok(()),
            None if !self.json && std::io::stdout().is_terminal() => {
                to_stdout(|out| writeln!(out, "{}", table.brief()))
            }
            None => to_stdout(write),
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
