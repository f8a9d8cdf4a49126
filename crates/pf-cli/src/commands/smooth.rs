//! `pf smooth`.

use super::values::averaging_note;
use super::{fields, method_phrase, named_values, states_table};
use crate::args::Analysis;
use crate::failure::{Failure, Trust};
use crate::figures;
use crate::output::Console;
use serde_json::json;

pub fn run(args: &Analysis, console: &Console) -> Result<Trust, Failure> {
    let loaded = args.load(args.has_no_values(), console)?;
    let chosen = for_a_filter(args).given_or_fitted(&loaded, console)?;
    let draws = args.draws(&loaded, &chosen, console)?;
    let smoothed = args.problem(&loaded, console)?.smooth(&draws)?;
    let paths = smoothed
        .effective_paths
        .map_or(String::new(), |paths| format!("; at worst worth {paths:.0} distinct path(s)"));
    console.note(format!(
        "smoother: {}; method: {}{paths}",
        smoothed.smoother,
        method_phrase(&smoothed.estimator)
    ));
    smoothed.warnings.iter().for_each(|warning| console.warn(warning));
    loaded.explain_blanks(&smoothed.states, console);

    let mut own = json!({
        "reliable": smoothed.is_reliable(),
        "smoother": smoothed.smoother.to_string(),
        "draws": draws.len(),
        "params": named_values(loaded.family.description(), &chosen.values),
    });
    if let Some(paths) = smoothed.effective_paths {
        own["effective_paths"] = paths.into();
    }
    console.table(
        fields(args, &loaded, &smoothed.estimator, own),
        &states_table(&loaded, [], &smoothed.states),
    )?;
    console.report(|| {
        let mut report = figures::page("the state given all the data", &loaded);
        figures::states(&mut report, &loaded, &smoothed.states);
        figures::values_table(&mut report, &loaded, &chosen.values, &averaging_note(draws.len()));
        Ok(report)
    })?;
    Ok(if smoothed.is_reliable() { chosen.trust } else { Trust::Doubtful })
}

/// The options are checked as a filter's before any fit. The lag and EIS are the smoother's own.
fn for_a_filter(args: &Analysis) -> Analysis {
    let mut args = args.clone();
    let method = &mut args.method;
    let has_eis_options =
        method.no_antithetics || method.trajectories.is_some() || method.partial_eis;
    if method.method.map_or(has_eis_options, |method| !method.is_filter()) {
        (method.method, method.defence, method.trajectories) = (None, None, None);
        (method.no_antithetics, method.partial_eis) = (false, false);
    }
    method.lag = None;
    args
}
