//! The parameter values for the commands that fit them when none are given.

use crate::args::Analysis;
use crate::failure::{Failure, Trust};
use crate::output::{Console, rounded};
use crate::setup::Loaded;
use pf_infer::{FitOptions, MethodOptions, representative_draws};

/// How many of a saved posterior's draws are averaged over.
const AVERAGED: usize = 200;

pub struct Chosen {
    pub values: Vec<f64>,
    pub trust: Trust,
    /// They are estimates, from a fit now or from a saved one.
    pub are_estimates: bool,
}

impl Analysis {
    pub fn has_no_values(&self) -> bool {
        self.values.param.is_empty() && self.values.from.is_none()
    }

    /// The values that were given, or if none were, those of a fit by the best method.
    pub fn given_or_fitted(&self, loaded: &Loaded, console: &Console) -> Result<Chosen, Failure> {
        let (description, given, problem) =
            (loaded.family.description(), loaded.all_values(), self.problem(loaded, console)?);
        problem.estimator(pf_infer::Job::Filter)?;
        if !loaded.given.is_empty() || given.len() == description.parameters.len() {
            return Ok(Chosen {
                values: description.values(&given)?,
                trust: Trust::Sound,
                are_estimates: self.values.from.is_some(),
            });
        }
        let mut options = FitOptions::default();
        options.fixed = given;
        let fit = problem.with_method(MethodOptions::default()).fit(&options)?;
        let values: Vec<String> = fit
            .estimates
            .iter()
            .map(|estimate| format!("{}={}", estimate.name, rounded(estimate.value, 5)))
            .collect();
        console.note(format!(
            "no parameters were given, so they were fitted first: {}",
            values.join(",")
        ));
        super::estimate_warnings(&fit)
            .for_each(|warning| console.warn(format!("in the fit, {warning}")));
        Ok(Chosen {
            values: fit.values(),
            trust: Trust::unless(!fit.is_reliable()),
            are_estimates: true,
        })
    }

    /// The lists of values to average over: those of a saved posterior, or else the chosen one.
    pub fn draws(
        &self,
        loaded: &Loaded,
        chosen: &Chosen,
        console: &Console,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let Some(saved) = loaded.saved.as_ref().filter(|saved| saved.draws.len() > 1) else {
            if loaded.saved.as_ref().is_some_and(|saved| saved.is_summary) {
                console.warn("--from holds only a posterior's summary, so its means are used; to average over it, give the draws that `pf sample --out` saves for one series");
            }
            return Ok(vec![chosen.values.clone()]);
        };
        console.note(format!("averaging over {AVERAGED} draws from the posterior"));
        let overridden = |draw: Vec<f64>| {
            let named: Vec<(String, f64)> = saved
                .names
                .iter()
                .cloned()
                .zip(draw)
                .chain(self.values.param.clone())
                .chain(loaded.fixed.clone())
                .collect();
            Ok(loaded.family.description().values(&named)?)
        };
        representative_draws(&saved.draws, AVERAGED).into_iter().map(overridden).collect()
    }
}

/// What a report says under the values.
pub fn averaging_note(draws: usize) -> String {
    match draws {
        1 => "The bands take these values as known.".into(),
        _ => format!(
            "These are posterior means. The results average over {draws} draws from the posterior."
        ),
    }
}
