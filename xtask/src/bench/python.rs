//! Calls from Python to a problem that is bound once, beside statsmodels'.

use std::path::Path;

use super::peers::{install, time_peer};
use super::table::Table;
use super::yardstick::Yardstick;
use crate::Outcome;

/// The table, and an error if some answer of statsmodels' disagrees.
pub fn measure(root: &Path, yardstick: &Yardstick) -> Outcome<(Table, Outcome)> {
    let note = "One call on a local level model, on one core, in thousandths of U.";
    let mut table = Table::new(
        "Python",
        note,
        &["Call", "Rows", "Answers"],
        &["pfkit", "statsmodels", "Ratio"],
    );
    let python = install(root, "python", &[&root.to_string_lossy(), "statsmodels"])?;
    let (timings, mut verdict) =
        (time_peer(root, yardstick, &python, "bound", "sterling")?, Ok(()));
    for calls in timings.chunk_by(|(_, one), (_, next)| one.job == next.job) {
        let ((time, own), peer) = (&calls[0], calls.get(1));
        let agrees = peer.map(|(_, peer)| (peer.logliks[0] / own.logliks[0] - 1.0).abs() < 1e-5);
        if agrees == Some(false) {
            verdict =
                Err(format!("statsmodels differs in the {} of {} rows", own.job, own.size).into());
        }
        let answers = agrees.map_or("", |agrees| if agrees { "agree" } else { "DIFFER" });
        let theirs = peer.map_or(f64::NAN, |(time, _)| *time);
        table.add(
            &[&own.job, &own.size.to_string(), answers],
            &[1000.0 * time, 1000.0 * theirs, theirs / time],
        );
    }
    Ok((table, verdict))
}
