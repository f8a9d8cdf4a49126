//! The progress bar, and stopping when asked to.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Watcher;
use indicatif::{ProgressBar, ProgressStyle};
use pf_infer::Progress;

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes Ctrl-C cancel the work, so that it can save. A second one ends the process at once.
pub fn stop_gently_on_interrupt() -> Result<(), ctrlc::Error> {
    ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(crate::failure::INTERRUPTED.into());
        }
    })
}

/// A bar that draws only on a terminal, and the callback that moves it.
pub fn bar(quiet: bool) -> (ProgressBar, Box<Watcher<'static>>) {
    let style =
        |template: &str| ProgressStyle::with_template(template).expect("the template is valid");
    let (counted, open) = (
        style("{bar:30} {percent}% of the {msg}, {eta} left"),
        style("{spinner} {human_pos} {msg}, {elapsed}"),
    );
    let bar =
        if quiet { ProgressBar::hidden() } else { ProgressBar::no_length() }.with_style(style(""));
    let shown = bar.clone();
    let watcher = move |progress: Progress| {
        if !shown.is_hidden() && shown.elapsed() > PATIENCE {
            if shown.message() != progress.unit {
                shown.set_style(if progress.total.is_some() {
                    counted.clone()
                } else {
                    open.clone()
                });
                shown.set_length(progress.total.unwrap_or(0));
                shown.set_message(progress.unit);
            }
            shown.set_position(progress.done);
        }
        if INTERRUPTED.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    (bar, Box::new(watcher))
}
