//! `pf filter`.

use super::values::{Chosen, averaging_note};
use super::{fields, method_phrase, named_values, states_table};
use crate::args::Analysis;
use crate::failure::{Failure, Trust};
use crate::figures;
use crate::output::Console;
use serde_json::json;

pub fn run(args: &Analysis, console: &Console) -> Result<Trust, Failure> {
    let mut loaded = args.load_resumable(args.has_no_values(), true, console)?;
    let Chosen { values, trust, .. } =
        match loaded.checkpoint.as_ref().and_then(|saved| saved.header.fitted.clone()) {
            Some((values, is_reliable)) => {
                console.note("the parameters are those fitted when the checkpoint was first made");
                if !is_reliable {
                    console.warn("the fit that gave the parameters cannot be trusted");
                }
                Chosen { values, trust: Trust::unless(!is_reliable), are_estimates: true }
            }
            None => args.given_or_fitted(&loaded, console)?,
        };
    if let Some(checkpoint) = loaded.checkpoint.as_mut().filter(|_| args.has_no_values()) {
        checkpoint.header.fitted = Some((values.clone(), trust == Trust::Sound));
    }
    let filtered = args.problem(&loaded, console)?.filter(&values)?;
    console.note(format!("method: {}", method_phrase(&filtered.estimator)));
    filtered.warnings.iter().for_each(|warning| console.warn(warning));
    loaded.checkpoint.iter().for_each(|saved| saved.note_if_discarded(console));
    loaded.explain_blanks(&filtered.states, console);
    if filtered.estimator.method().is_exact() {
        console.explain_null("the method has no particles, so there is no ess");
    }

    let table = states_table(
        &loaded,
        [("loglik", &filtered.loglik), ("ess", &filtered.ess)],
        &filtered.states,
    );
    let own = json!({ "params": named_values(loaded.family.description(), &values) });
    console.table(fields(args, &loaded, &filtered.estimator, own), &table)?;
    console.report(|| {
        let mut report = figures::page("the state given the data so far", &loaded);
        figures::states(&mut report, &loaded, &filtered.states);
        figures::values_table(&mut report, &loaded, &values, &averaging_note(1));
        Ok(report)
    })?;
    Ok(trust)
}
