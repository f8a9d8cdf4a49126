//! Whether the model fits: one-step forecasts against what then happened.

mod battery;

pub use battery::{Test, test_uniforms};

use super::paths::lacks_law;
use crate::{Error, Estimator, Problem, Warning};
use pf_filters::{Run, transform};

/// The size of the test that gives the verdict.
const LEVEL: f64 = 0.05;

/// What one column's forecast errors look like.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Residuals {
    /// The probability integral transform at each row; NaN where the value is missing or given.
    pub pit: Vec<f64>,
    /// The normal quantile of each. Far in the tails it is the standardised error if the forecast is
    /// normal, and otherwise stops at ±8.2.
    pub errors: Vec<f64>,
    /// The same for those that are there, as the tests take them: always within ±8.2.
    pub normalized: Vec<f64>,
    /// The autocorrelations from lag 1 of those, and of the reflected series.
    pub correlograms: [Vec<f64>; 2],
}

/// A row whose observation few particles could explain.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NearFailure {
    /// The row, counted from 0.
    pub index: usize,
    /// The effective sample size there, which is under a hundredth of the particles.
    pub ess: f64,
    /// The observation's log-density, given the earlier ones.
    pub loglik: f64,
}

/// The evidence on a model's fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// One for each column.
    pub residuals: Vec<Residuals>,
    /// The tests, of which the last is the joint one. With several columns, each has its own, and
    /// the last joins those by Bonferroni's bound.
    pub tests: Vec<Test>,
    /// What they come to, in plain words.
    pub verdict: String,
    /// The rows at which a particle filter nearly failed, the worst first.
    pub near_failures: Vec<NearFailure>,
    /// The filter's effective sample size at each row; NaN without particles.
    pub ess: Vec<f64>,
    /// The filter behind the forecasts.
    pub estimator: Estimator,
    /// Reasons to trust it less.
    pub warnings: Vec<Warning>,
}

impl Diagnosis {
    /// Whether the joint test rejects the model at the 5% level.
    pub fn rejects(&self) -> bool {
        self.tests.last().is_some_and(|joint| joint.p_value <= LEVEL)
    }
}

impl Problem<'_> {
    /// Tests the model at these values. The p-values are exact only if they were not fitted to these data.
    pub fn diagnose(&self, values: &[f64]) -> Result<Diagnosis, Error> {
        // An observation that is sharp enough to call for full adaption would fall between the grid's shocks.
        let estimator =
            self.prepare_for_states(&[values.to_vec()], !self.description().abilities.adapted)?;
        let (model, key, counter) =
            (self.family.at(values)?, self.key.named("diagnose"), self.step_counter(1));
        let (mut filter, mut run, mut tally) =
            (estimator.filter(&*model, key)?, Run::default(), counter.tally(100_000));
        let is_tested = !lacks_law(self.description());
        let mut columns = vec![Vec::new(); if is_tested { self.series.columns() } else { 0 }];
        let mut errors = columns.clone();
        let (mut ess, mut near_failures) = (Vec::new(), Vec::new());
        let few = 0.01 * estimator.particles().unwrap_or(0) as f64;
        for row in self.series.rows() {
            let transforms = match is_tested {
                true => transform(&*model, &*filter, &row, key.numbered(row.index() as u64))?,
                false => Vec::new(),
            };
            for (column, u) in
                transforms.into_iter().enumerate().map(|(own, u)| (own, u.clamp(0.0, 1.0)))
            {
                // A probability so near 1 has too few digits left to give its quantile.
                let laws =
                    if u.min(1.0 - u) < 1e-6 { filter.normal_prediction(&row)? } else { None };
                errors[column].push(match laws {
                    Some(laws) => (row.values()[column] - laws[column].mean) / laws[column].sd(),
                    None if u.is_nan() => u,
                    None => pf_num::special::normal_quantile(battery::inside(u)),
                });
                columns[column].push(u);
            }
            let record = filter.step(&row)?;
            ess.push(record.ess.unwrap_or(f64::NAN));
            if let Some(ess) = record.ess.filter(|ess| *ess < few && !row.is_missing()) {
                near_failures.push(NearFailure { index: row.index(), ess, loglik: record.loglik });
            }
            if !run.add(&row, &record)? {
                return Err(Error::Impossible { index: row.index() });
            } else if tally.count().is_break() {
                break;
            }
        }
        tally.finish()?;

        let (mut residuals, mut tests, count) = (Vec::new(), Vec::new(), columns.len());
        for (column, (pit, errors)) in columns.into_iter().zip(errors).enumerate() {
            let present: Vec<f64> = pit.iter().copied().filter(|u| !u.is_nan()).collect();
            let named = |test: Test| {
                if count == 1 {
                    test
                } else {
                    Test { name: format!("{} y{}", test.name, column + 1), ..test }
                }
            };
            tests.extend(test_uniforms(&present, key.named("tests"))?.into_iter().map(named));
            let [normalized, reflected] = battery::normalized(&present);
            residuals.push(Residuals {
                pit,
                errors,
                correlograms: [&normalized, &reflected].map(|values| battery::correlogram(values)),
                normalized,
            });
        }
        if count > 1 {
            let least = tests
                .iter()
                .filter(|test| test.name.starts_with("joint"))
                .map(|test| test.p_value)
                .fold(1.0, f64::min);
            tests.push(Test {
                name: "joint".into(),
                statistic: least,
                p_value: (least * count as f64).min(1.0),
            });
        }
        let mut warnings = estimator.warnings();
        warnings.extend(Warning::of_runs(&[run], estimator.method()));
        warnings.extend((!is_tested).then_some(Warning::NoObservationLaw));
        near_failures.sort_by(|a, b| a.ess.total_cmp(&b.ess));
        let verdict =
            if is_tested { verdict(&tests) } else { "The forecasts were not tested.".into() };
        Ok(Diagnosis { residuals, verdict, tests, near_failures, ess, estimator, warnings })
    }
}

fn verdict(tests: &[Test]) -> String {
    let joint = tests.last().map_or(1.0, |joint| joint.p_value);
    let has_failed =
        |name: &str| tests.iter().any(|test| test.name.starts_with(name) && test.p_value <= LEVEL);
    let faults: Vec<&str> = battery::TESTS
        .iter()
        .filter(|(name, _)| has_failed(name))
        .map(|(_, fault)| *fault)
        .collect();
    match faults.join("; ") {
        faults if joint <= LEVEL => {
            format!("The model does not fit (joint p-value {joint:.3}): {faults}.")
        }
        faults if faults.is_empty() => {
            format!("The tests find nothing wrong with the model (joint p-value {joint:.3}).")
        }
        faults => format!(
            "Together the tests do not reject the model (joint p-value {joint:.3}). Singly they hint that {faults}."
        ),
    }
}
