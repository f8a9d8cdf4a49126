//! Standard output and error, the progress bar, and stopping when asked to.

use std::io::{ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use pfkit::{Answer, Error, Observer, Progress};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// Prints a line, unless standard error is closed. A name in it cannot drive the terminal.
pub fn to_stderr(line: &str) {
    let _ = writeln!(std::io::stderr(), "{}", line.replace(char::is_control, "?"));
}

pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<(), Error> {
    let mut out = std::io::BufWriter::new(std::io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// A table is shortened for a terminal, and is CSV for anything else.
pub fn print(answer: &Answer, json: bool) -> Result<(), Error> {
    let is_for_people = std::io::stdout().is_terminal() && !pf_cluster::is_launched();
    to_stdout(|out| match answer.table().filter(|_| answer.is_table() && !is_for_people) {
        _ if json => answer.write_json(out),
        Some(table) => table.write_csv(out),
        None => writeln!(out, "{answer}"),
    })
}

/// Shows progress, notes and warnings on standard error. The bar draws only on a terminal.
pub struct Terminal {
    bar: ProgressBar,
    is_quiet: bool,
    /// Other ranks than the leader say nothing.
    is_leader: bool,
    is_interrupted: Arc<AtomicBool>,
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid")
}

impl Terminal {
    pub fn new(is_quiet: bool, is_leader: bool) -> Self {
        let bar =
            if is_quiet || !is_leader { ProgressBar::hidden() } else { ProgressBar::no_length() };
        Self { bar: bar.with_style(style("")), is_quiet, is_leader, is_interrupted: Arc::default() }
    }

    /// Makes Ctrl-C or SIGTERM cancel the work, so that it can save. A second one ends the process at
    /// once. SIGHUP is left alone, so that `nohup` works.
    pub fn stop_gently_on_interrupt(&self) {
        let status = pfkit::ErrorKind::Cancelled.status().into();
        let register = |signal| {
            flag::register_conditional_shutdown(signal, status, self.is_interrupted.clone())?;
            flag::register(signal, self.is_interrupted.clone()).map(drop)
        };
        if let Err(error) = [SIGINT, SIGTERM].into_iter().try_for_each(register) {
            self.warning(&format!("Ctrl-C will not save the checkpoint: {error}"));
        }
    }

    pub fn clear_bar(&self) {
        self.bar.finish_and_clear();
    }

    fn say(&self, line: &str) {
        if self.is_leader {
            self.bar.suspend(|| to_stderr(line));
        }
    }
}

impl Observer for Terminal {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        let bar = &self.bar;
        if !bar.is_hidden() && bar.elapsed() > PATIENCE {
            if bar.message() != progress.unit {
                bar.set_message(progress.unit);
                bar.set_style(style(match progress.total {
                    Some(_) => "{bar:30} {percent}% of the {msg}, {eta} left",
                    None => "{spinner} {human_pos} {msg}, {elapsed}",
                }));
                bar.set_length(progress.total.unwrap_or(0));
            }
            bar.set_position(progress.done);
        }
        match self.is_interrupted.load(Ordering::Relaxed) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    fn note(&self, note: &str) {
        if !self.is_quiet {
            self.say(note);
        }
    }

    fn warning(&self, warning: &str) {
        self.say(&format!("warning: {warning}"));
    }
}
