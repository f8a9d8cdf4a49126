//! Estimates from moment conditions.

use super::figures;
use super::fit::{Estimate, HEADER, estimate_row, explain_fixed, named_estimates, verdict};
use super::run::{Named, Run, method_phrase};
use crate::answer::{Answer, Body, aligned, rounded};
use crate::error::Error;
use crate::problem::Problem;
use crate::question::Question;
use crate::stored::{Clock, Estimates, FIT_FORMAT, FIT_VERSION, Level};
use pf_infer::{Conditions, FitOptions, Termination};
use serde::Serialize;

const USUAL_LAGS: usize = 4;
const MOST_LAGS: usize = 1000;

/// Estimates from moment conditions, in the stored format of a fit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MomentFit {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    format: &'static str,
    version: u32,
    /// Whether the search converged.
    pub converged: bool,
    /// Why it ended.
    pub stopped: String,
    /// The estimates.
    pub params: Named<Estimate>,
    /// Where each observed column lies.
    pub data: Vec<Level>,
    /// How time was measured, if the model depends on it.
    pub clock: Option<Clock>,
    loglik: (),
    /// How well the conditions are met.
    pub moments: MomentTest,
}

/// Hansen's test of the moment conditions.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MomentTest {
    /// How many earlier errors each error must be uncorrelated with.
    pub lags: usize,
    /// Hansen's J.
    pub statistic: f64,
    /// The number of conditions beyond the parameters.
    pub degrees_of_freedom: usize,
    /// From the chi-squared law.
    pub p_value: f64,
}

impl From<&Answer<MomentFit>> for Estimates {
    fn from(fit: &Answer<MomentFit>) -> Self {
        Self::from_json(fit.to_json().to_string())
    }
}

impl Problem {
    /// Estimates from the conditions that each prediction error has mean 0, and is uncorrelated
    /// with the `lags` before it; 4 unless given.
    pub fn fit_moments(&self, lags: Option<usize>) -> Result<Answer<MomentFit>, Error> {
        if lags > Some(MOST_LAGS) {
            return Err(Error::input(format!("--moment-lags must be from 0 to {MOST_LAGS}")));
        }
        let (loaded, log) = self.load(&Question::Moments { lags })?;
        let (lags, mut options) = (lags.unwrap_or(USUAL_LAGS), FitOptions::default());
        (options.start, options.fixed) = (loaded.given.clone(), loaded.fixed.clone());
        let conditions = Conditions::usual(loaded.description(), lags);
        let fit = loaded.problem()?.fit_moments(&conditions, &options)?;

        fit.warnings.iter().for_each(|warning| log.warn(warning));
        log.explain_null("a fit by moment conditions has no log-likelihood");
        explain_fixed(&fit.estimates, &log);
        let pf_infer::MomentFit { statistic, degrees_of_freedom, p_value, .. } = fit;
        let converged = fit.termination == Termination::Converged;
        let result = MomentFit {
            run: Run::new(&loaded, &fit.estimator),
            format: FIT_FORMAT,
            version: FIT_VERSION,
            converged,
            stopped: fit.termination.to_string(),
            params: named_estimates(&fit.estimates),
            data: Level::of_columns(&loaded.data.series),
            clock: loaded.clock.clone(),
            loglik: (),
            moments: MomentTest { lags, statistic, degrees_of_freedom, p_value },
        };
        let lines = format!(
            "Hansen's J: {statistic:.2} on {degrees_of_freedom} degree(s) of freedom (p-value {})\nmethod: {}; {lags} lag(s)\n{}",
            rounded(p_value, 2),
            method_phrase(&fit.estimator),
            verdict(fit.termination),
        );
        let rows: Vec<Vec<String>> = fit.estimates.iter().map(estimate_row).collect();
        let text = format!(
            "{}: moment conditions on {} observations\n\n{}\n\n{lines}",
            result.run.model,
            result.run.observations,
            aligned(&HEADER, rows.clone(), 1),
        );
        Ok(Answer::new(result, Body::Text(text), converged, log, move || {
            let mut report = figures::page("moment conditions", &loaded);
            report.table("Estimates", &HEADER, rows.clone(), &lines.replace('\n', "; "));
            Ok(report)
        }))
    }
}
