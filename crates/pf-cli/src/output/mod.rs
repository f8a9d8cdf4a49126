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

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use crate::args::Common;
use crate::checkpoint::Settings;
use crate::failure::Failure;
use indicatif::ProgressBar;
use pf_infer::Progress;
use serde_json::Value;

type Watcher = dyn Fn(Progress) -> ControlFlow<()> + Sync;

/// Sends results to standard output or a file, and the rest to standard error.
pub struct Console {
    /// What the command was asked, as a checkpoint records it.
    pub settings: Settings,
    /// The files that it reads and writes.
    pub files: Vec<PathBuf>,
    json: bool,
    quiet: bool,
    destination: Option<Destination>,
    bar: ProgressBar,
    watcher: Box<Watcher>,
    warnings: RefCell<Vec<String>>,
}

/// Prints a line, unless standard error is closed.
pub fn to_stderr(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn to_stdout(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<(), Failure> {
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
    pub fn new(common: &Common, inputs: &[&Path], settings: Settings) -> Result<Self, Failure> {
        let destination = common
            .out
            .as_deref()
            .map(|path| Destination::new("--out", path, inputs))
            .transpose()?;
        let (bar, watcher) = progress::bar(common.quiet);
        Ok(Self {
            settings,
            files: inputs.iter().map(PathBuf::from).chain(common.out.clone()).collect(),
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

    pub fn note(&self, note: impl Display) {
        if !self.quiet {
            self.bar.suspend(|| to_stderr(&note.to_string()));
        }
    }

    /// Shows a warning once, and keeps it for the JSON.
    pub fn warn(&self, warning: impl Display) {
        let warning = warning.to_string();
        if !self.warnings.borrow().contains(&warning) {
            self.bar.suspend(|| to_stderr(&format!("warning: {warning}")));
            self.warnings.borrow_mut().push(warning);
        }
    }

    /// Says in the JSON alone why it holds a `null` that is no cause for concern.
    pub fn explain_null(&self, reason: impl Display) {
        self.warnings.borrow_mut().push(reason.to_string());
    }

    fn finish(&self, mut fields: Value) -> Value {
        self.bar.finish_and_clear();
        fields["warnings"] = self.warnings.borrow().clone().into();
        fields
    }

    /// Prints a result as text or JSON, and saves the JSON to `--out`.
    pub fn result(&self, fields: Value, text: &str) -> Result<(), Failure> {
        self.print_and_save(fields, text, |out, value| write_json(out, value, true))
    }

    /// Prints a result as text or JSON, and saves the table behind it to `--out`.
    pub fn result_with_table(
        &self,
        fields: Value,
        text: &str,
        table: &Table,
    ) -> Result<(), Failure> {
        self.print_and_save(fields, text, |out, _| table.write_csv(out))
    }

    fn print_and_save(
        &self,
        fields: Value,
        text: &str,
        save: impl FnOnce(&mut dyn Write, &Value) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        let value = self.finish(fields);
        to_stdout(
            |out| if self.json { write_json(out, &value, true) } else { writeln!(out, "{text}") },
        )?;
        self.destination.as_ref().map_or(Ok(()), |file| file.write(|out| save(out, &value)))
    }

    /// Writes a table as CSV or JSON, or shows it briefly on a terminal.
    pub fn table(&self, mut fields: Value, table: &Table) -> Result<(), Failure> {
        if self.json {
            fields["columns"] = table.to_json();
        }
        let value = self.finish(fields);
        let write = |out: &mut dyn Write| {
            if self.json { write_json(out, &value, false) } else { table.write_csv(out) }
        };
        match &self.destination {
            Some(file) => file.write(write),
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
