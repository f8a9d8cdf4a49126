//! The state given all the data.

use super::run::{Named, Run, method_phrase, named_values, states_table};
use super::{figures, mechanism};
use crate::answer::{Answer, Body};
use crate::error::Error;
use crate::problem::Problem;
use crate::question::Question;
use pf_infer::MethodOptions;
use serde::Serialize;

/// What stands beside the table of smoothed states.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Smoothed {
    /// What was run.
    #[serde(flatten)]
    pub run: Run,
    /// Whether the smoother passed its checks.
    pub reliable: bool,
    /// The smoother.
    pub smoother: String,
    /// The number of parameter values that were averaged over.
    pub draws: usize,
    /// The parameter values, or their posterior means.
    pub params: Named<f64>,
    /// How many distinct paths the particles are worth, at the worst row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effective_paths: Option<f64>,
}

impl Problem {
    /// The state given all the data. The table has each state's `_mean`, `_sd`, `_q05`, `_q50`
    /// and `_q95`.
    pub fn smooth(&self) -> Result<Answer<Smoothed>, Error> {
        let (loaded, log) = self.load(&Question::Smooth)?;
        let chosen = loaded.given_or_fitted(&for_a_filter(&loaded.options.method), &log)?;
        let draws = loaded.draws(&chosen, &log)?;
        let smoothed = loaded.problem()?.smooth(&draws)?;
        let paths = smoothed
            .effective_paths
            .map_or(String::new(), |paths| format!("; at worst worth {paths:.0} distinct path(s)"));
        log.note(format!(
            "smoother: {}; method: {}{paths}",
            smoothed.smoother,
            method_phrase(&smoothed.estimator)
        ));
        smoothed.warnings.iter().for_each(|warning| log.warn(warning));
        loaded.explain_blanks(&smoothed.states, &log);

        let result = Smoothed {
            run: Run::new(&loaded, &smoothed.estimator),
            reliable: smoothed.is_reliable(),
            smoother: smoothed.smoother.to_string(),
            draws: draws.len(),
            params: named_values(loaded.description(), &chosen.values),
            effective_paths: smoothed.effective_paths,
        };
        let body = Body::Table(states_table(&loaded, &[], &smoothed.states));
        let (is_reliable, note) =
            (result.reliable && chosen.is_reliable, figures::averaging_note(draws.len()));
        Ok(Answer::new(result, body, is_reliable, log, move || {
            let mut report = figures::page("the state given all the data", &loaded);
            mechanism::add_flows(&mut report, loaded.description());
            figures::states(&mut report, &loaded, &smoothed.states);
            figures::values_table(&mut report, &loaded, &chosen.values, &note);
            Ok(report)
        }))
    }
}

/// The options are checked as a filter's before any fit. The lag and EIS are the smoother's own.
fn for_a_filter(method: &MethodOptions) -> MethodOptions {
    let mut method = method.clone();
    let has_eis_options =
        method.no_antithetics || method.trajectories.is_some() || method.partial_eis;
    if method.method.map_or(has_eis_options, |method| !method.is_filter()) {
        (method.method, method.defence, method.trajectories) = (None, None, None);
        (method.no_antithetics, method.partial_eis) = (false, false);
    }
    method.lag = None;
    method
}
