//! Signs that the data were not read as the user meant.

use crate::answer::rounded;
use crate::data::Data;
use crate::log::Log;
use crate::model::Model;
use pf_models::{Description, Series, builtin};

/// Says so, if gaps are too short for a built-in diffusion to divide them.
pub(crate) fn check_euler_steps(model: &Model, series: &Series, log: &Log) {
    if !model.is_built_in() || series.times().is_none() {
        return;
    }
    let per_unit = model.substeps.unwrap_or(builtin::Options::default().substeps) as f64;
    // Exactly one step to a gap is what the user asked for, if the number is the user's.
    let limit = if model.substeps.is_some() { 1.0 - 1e-6 } else { 1.0 + 1e-9 };
    let mut short: Vec<f64> =
        series.rows().map(|row| row.gap()).filter(|gap| gap * per_unit <= limit).collect();
    short.sort_unstable_by(f64::total_cmp);
    let Some(usual) = short.get(short.len() / 2) else { return };
    let found = format!(
        "{} of the {} gaps in time are no longer than 1/{per_unit}, so each gets a single Euler step",
        short.len(),
        series.len()
    );
    if 2 * short.len() < series.len() {
        return log.note(found);
    }
    log.warn(format!(
        "{found}, which may bias the results; --substeps counts the steps in a unit of time, so give --substeps {:.0} for ten in a gap of {}, or measure time in a smaller unit",
        (10.0 / usual).floor(),
        rounded(*usual, 3)
    ));
}

/// Says so, if --inputs goes unused, or the first row's totals span far longer than the others'.
pub(super) fn check_process(model: &Model, description: &Description, series: &Series, log: &Log) {
    if model.inputs.is_some() && description.regressors.is_empty() {
        log.warn(format!("`{}` has no `input` line, so --inputs was not used", description.name));
    }
    let Some(process) = description.form.process.as_ref().filter(|own| own.observes_totals) else {
        return;
    };
    let longest = series.rows().skip(1).map(|row| row.gap()).fold(0.0, f64::max);
    let first = series.rows().take(1).find(|row| !row.is_missing() && longest > 0.0);
    if let Some(span) =
        first.map(|row| row.time() - process.origin).filter(|span| *span > 1.5 * longest)
    {
        log.warn(format!(
            "the first row's totals cover the time of {} since the start, and no other row's cover over {}; if the first count is for a shorter time, put a blank row where that begins",
            rounded(span, 3),
            rounded(longest, 3)
        ));
    }
}

pub(super) fn check_prices(description: &Description, data: &Data, series: &Series, log: &Log) {
    if description.zero_is_singular && !data.prices && looks_like_prices(series) {
        log.warn("the values look like prices, and this model is for returns; add --prices");
    }
}

/// Returns change sign about every other step. Prices do not, even less their mean.
fn looks_like_prices(series: &Series) -> bool {
    let signs: Vec<bool> =
        series.column(0).filter(|value| value.abs() > 0.0).map(|value| value > 0.0).collect();
    let changes = signs.windows(2).filter(|pair| pair[0] != pair[1]).count();
    signs.len() >= 12 && changes == 0 || signs.len() >= 50 && 8 * changes < signs.len()
}
