//! `pf fit --moments`.

use super::fit::{HEADER, estimate_row, saved_fields, verdict};
use super::{fields, method_phrase};
use crate::args;
use crate::failure::{Failure, Trust};
use crate::figures;
use crate::output::{Console, aligned, rounded};
use pf_infer::{Conditions, FitOptions, Termination};
use serde_json::{Value, json};

const USUAL_LAGS: u16 = 4;

pub fn run(args: &args::Fit, console: &Console) -> Result<Trust, Failure> {
    let (analysis, lags) = (&args.analysis, args.moment_lags.unwrap_or(USUAL_LAGS));
    let loaded = analysis.load(true, console)?;
    let (description, mut options) = (loaded.family.description(), FitOptions::default());
    (options.start, options.fixed) = (loaded.given.clone(), loaded.fixed.clone());
    let conditions = Conditions::usual(description, lags.into());
    let fit = analysis.problem(&loaded, console)?.fit_moments(&conditions, &options)?;

    fit.warnings.iter().for_each(|warning| console.warn(warning));
    console.explain_null("a fit by moment conditions has no log-likelihood");
    let mut own = saved_fields(&fit.estimates, fit.termination, &loaded, console);
    own["loglik"] = Value::Null;
    own["moments"] = json!({
        "lags": lags,
        "statistic": fit.statistic,
        "degrees_of_freedom": fit.degrees_of_freedom,
        "p_value": fit.p_value,
    });
    let lines = format!(
        "Hansen's J: {:.2} on {} degree(s) of freedom (p-value {})\nmethod: {}; {lags} lag(s)\n{}",
        fit.statistic,
        fit.degrees_of_freedom,
        rounded(fit.p_value, 2),
        method_phrase(&fit.estimator),
        verdict(fit.termination),
    );
    let rows = || fit.estimates.iter().map(estimate_row);
    let text = format!(
        "{}: moment conditions on {} observations\n\n{}\n\n{lines}",
        description.name,
        loaded.data.series.observed(),
        aligned(&HEADER, rows(), 1),
    );
    console.result(fields(analysis, &loaded, &fit.estimator, own), &text)?;
    console.report(|| {
        let mut report = figures::page("moment conditions", &loaded);
        report.table("Estimates", &HEADER, rows(), &lines.replace('\n', "; "));
        Ok(report)
    })?;
    Ok(Trust::unless(fit.termination != Termination::Converged))
}
