//! What a backtest finds.

use super::entry::Entry;
use crate::question::BacktestOptions;
use crate::questions::run::{Named, named_values};
use pf_infer::{Coverage, MeanScore};
use serde::Serialize;

/// The quantiles whose coverage is tested.
const LEVELS: [f64; 4] = [0.01, 0.05, 0.95, 0.99];
/// The size of the tests behind the verdict.
const SIZE: f64 = 0.05;

/// The scores of one or more models' forecasts. The best model's record is also given on its own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Backtest {
    /// The record of the model with the highest log score.
    #[serde(flatten)]
    pub best: Record,
    /// The seed of the random numbers.
    pub seed: u64,
    /// The number of rows before the first forecast.
    pub origin: usize,
    /// The number of forecasts that every model was scored on.
    pub forecasts: usize,
    /// The rows between fits, if there were several.
    pub refit: Option<usize>,
    /// The finding, in words.
    pub verdict: String,
    /// Every model's record, from the highest log score down.
    pub models: Vec<Record>,
    /// Each other model against the best, on each score.
    pub comparisons: Vec<ScoreTest>,
}

/// How well one model forecast.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// Its name.
    pub model: String,
    /// The filter behind its forecasts.
    pub method: &'static str,
    /// The mean log-density of the observations under their forecasts. Higher is better.
    pub log_score: f64,
    /// Its standard error.
    pub log_score_std_error: f64,
    /// The mean continuous ranked probability score, in the data's units. Lower is better.
    pub crps: f64,
    /// Its standard error.
    pub crps_std_error: f64,
    /// By level, such as `0.05`: the share of the observations that fell below that quantile.
    pub coverage: Named<f64>,
    /// The tests of each column's coverage at each level.
    pub tests: Vec<CoverageTest>,
    /// The values behind the last forecast.
    pub params: Named<f64>,
}

/// A test that the observations fall below a quantile as they should.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CoverageTest {
    /// `kupiec` for how often, or `christoffersen` for that and whether they cluster.
    pub name: &'static str,
    /// The observed column.
    pub column: String,
    /// The quantile's probability.
    pub level: f64,
    /// The share of that column's values that fell below it.
    pub share: f64,
    /// The likelihood ratio.
    pub statistic: f64,
    /// From its chi-squared law.
    pub p_value: f64,
}

/// Diebold and Mariano's test that two models forecast equally well.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScoreTest {
    /// The one.
    pub model: String,
    /// The model with the highest log score.
    pub against: String,
    /// `log_score` or `crps`.
    pub score: &'static str,
    /// The one's mean score, less the other's.
    pub difference: f64,
    /// That over its standard error.
    pub statistic: f64,
    /// Two-sided, from the normal law.
    pub p_value: f64,
}

/// A model's log scores and CRPS, on the rows at which every model has a log score.
fn scores(entry: &Entry, is_common: &[bool]) -> [Vec<f64>; 2] {
    let common = |all: Vec<f64>| {
        all.into_iter().zip(is_common).filter(|own| *own.1).map(|own| own.0).collect()
    };
    [entry.log_scores().collect(), entry.crps()].map(common)
}

impl Record {
    fn new(entry: &Entry, is_common: &[bool]) -> Self {
        let [log_score, crps] = scores(entry, is_common).map(MeanScore::of);
        let transforms: Vec<Vec<f64>> =
            entry.columns().map(|column| entry.path(column, |own| &own.pit)).collect();
        let mut tests = Vec::new();
        for (column, transforms) in
            entry.loaded.data.names.iter().zip(&transforms).filter(|_| !crps.mean.is_nan())
        {
            for Coverage { level, share, kupiec, christoffersen, .. } in
                LEVELS.map(|own| Coverage::of(transforms, own))
            {
                for (name, (statistic, p_value)) in
                    [("kupiec", kupiec), ("christoffersen", christoffersen)]
                {
                    tests.push(CoverageTest {
                        name,
                        column: column.clone(),
                        level,
                        share,
                        statistic,
                        p_value,
                    });
                }
            }
        }
        let (last, pooled) = (&entry.stages[entry.stages.len() - 1], transforms.concat());
        Self {
            model: entry.name().into(),
            method: last.scored.estimator.method().name(),
            log_score: log_score.mean,
            log_score_std_error: log_score.std_error,
            crps: crps.mean,
            crps_std_error: crps.std_error,
            coverage: LEVELS
                .iter()
                .map(|level| (level.to_string(), Coverage::of(&pooled, *level).share))
                .collect(),
            tests,
            params: named_values(entry.loaded.description(), &last.values),
        }
    }

    /// Its tests are many, so Bonferroni's bound keeps their joint size.
    fn finding(&self) -> String {
        let least = self
            .tests
            .iter()
            .filter(|own| !own.p_value.is_nan())
            .min_by(|a, b| a.p_value.total_cmp(&b.p_value));
        match least {
            Some(test) if test.p_value * self.tests.len() as f64 <= SIZE => format!(
                "The quantiles of {} do not hold: {:.1}% of `{}` fell below the {}% point{}.",
                self.model,
                100.0 * test.share,
                test.column.escape_debug(),
                100.0 * test.level,
                if test.name == "kupiec" { "" } else { ", or those beyond it came in clusters" }
            ),
            Some(_) => format!(
                "Together the tests find nothing wrong with the quantiles of {}.",
                self.model
            ),
            None => format!("The quantiles of {} were not tested.", self.model),
        }
    }
}

impl Backtest {
    pub(super) fn new(entries: &[Entry], own: &BacktestOptions) -> Self {
        let mut is_common = vec![true; entries[0].log_scores().count()];
        for entry in entries {
            is_common
                .iter_mut()
                .zip(entry.log_scores())
                .for_each(|(own, score)| *own &= !score.is_nan());
        }
        let mut ranked: Vec<_> = entries
            .iter()
            .map(|entry| (Record::new(entry, &is_common), scores(entry, &is_common)))
            .collect();
        ranked.sort_by(|a, b| b.0.log_score.total_cmp(&a.0.log_score));
        let ((best, best_scores), mut comparisons) = (&ranked[0], Vec::new());
        for (record, scores) in &ranked[1..] {
            for ((score, own), other) in
                ["log_score", "crps"].into_iter().zip(scores).zip(best_scores)
            {
                let gap = MeanScore::of(own.iter().zip(other).map(|(own, other)| own - other));
                let ((statistic, p_value), [model, against]) =
                    (gap.diebold_mariano(), [record, best].map(|own| own.model.clone()));
                comparisons.push(ScoreTest {
                    model,
                    against,
                    score,
                    difference: gap.mean,
                    statistic,
                    p_value,
                });
            }
        }
        Self {
            best: best.clone(),
            seed: entries[0].loaded.options.seed,
            origin: entries[0].origin,
            forecasts: is_common.iter().filter(|own| **own).count(),
            refit: own.refit,
            verdict: ranking(&comparisons) + &best.finding(),
            models: ranked.iter().map(|own| own.0.clone()).collect(),
            comparisons,
        }
    }
}

fn ranking(comparisons: &[ScoreTest]) -> String {
    let Some(first) = comparisons.first() else { return String::new() };
    let close = comparisons.iter().filter(|own| own.score == "log_score" && own.p_value > SIZE);
    match close.map(|own| &*own.model).collect::<Vec<_>>().join(" or ") {
        names if names.is_empty() => {
            format!("{} has the best log score, by more than chance. ", first.against)
        }
        names => format!(
            "{} has the best log score, but its lead over {names} may be chance. ",
            first.against
        ),
    }
}
