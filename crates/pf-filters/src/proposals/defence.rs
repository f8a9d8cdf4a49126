//! A defensive mixture for the first-stage weights: ḡ becomes ḡ + share × mean(ḡ).

use crate::Error;
use pf_models::{Columns, Row};
use pf_num::special::ln_add_exp;
use pf_num::{Real, Simd, Weights, dispatch};

/// Mixes a share of their mean into first-stage weights, so that a poor look-ahead loses no
/// particle for good and no second-stage weight is vast. It changes the variance, never the mean.
pub fn defend(
    notes: &mut Columns,
    share: f64,
    scratch: &mut Weights,
    row: &Row,
) -> Result<(), Error> {
    /// Even with no defence, a weight must not underflow.
    const LEAST_SHARE: f64 = 1e-250;
    scratch.reset(notes.rows());
    scratch.add_logs(notes.padded(0));
    let log_mean = scratch.settle().map_err(|_| Error::not_finite(row))?;
    let floor = if log_mean.is_finite() { log_mean + share.max(LEAST_SHARE).ln() } else { 0.0 };
    let logs = notes.padded_mut(0);
    dispatch!(simd => for lanes in logs.chunks_exact_mut(simd.width()) {
        let log = simd.load(lanes);
        if share > 0.0 { ln_add_exp(log, simd.constant(floor)) } else { log.at_least(floor) }.store(lanes);
    });
    Ok(())
}
