//! The progress bar, and stopping when asked to.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use super::Watcher;
use indicatif::{ProgressBar, ProgressStyle};
use pf_infer::Progress;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Makes Ctrl-C or SIGTERM cancel the work, so that it can save. A second one ends the process at
/// once. SIGHUP is left alone, so that `nohup` works.
pub fn stop_gently_on_interrupt() -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM] {
        let status = crate::failure::INTERRUPTED.into();
        flag::register_conditional_shutdown(signal, status, INTERRUPTED.clone())?;
        flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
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
                shown.set_message(progress.unit);
                shown.set_style(if progress.total.is_some() {
                    counted.clone()
                } else {
                    open.clone()
                });
                shown.set_length(progress.total.unwrap_or(0));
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
