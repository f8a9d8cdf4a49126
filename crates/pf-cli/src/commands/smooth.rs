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
    // The lag is the smoother's, and no filter's.
    let mut unlagged = args.clone();
    unlagged.method.lag = None;
    let chosen = unlagged.given_or_fitted(&loaded, console)?;
    let draws = args.draws(&loaded, &chosen, console)?;
    let smoothed = args.problem(&loaded, console)?.smooth(&draws)?;
    console.note(format!(
        "smoother: {}; method: {}",
        smoothed.smoother,
        method_phrase(&smoothed.estimator)
    ));
    smoothed.warnings.iter().for_each(|warning| console.warn(warning));

    let own = json!({
        "smoother": smoothed.smoother.to_string(),
        "draws": draws.len(),
        "params": named_values(loaded.family.description(), &chosen.values),
    });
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
    Ok(chosen.trust)
}
