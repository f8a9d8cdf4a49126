//! The known differences from the papers. Any other makes the run fail.

use std::ops::RangeInclusive;

use super::check::Cell;

pub struct Explanation {
    pub exhibit: &'static str,
    /// Each check by its whole label, with the values of ours that the reason accounts for.
    pub checks: &'static [(&'static str, RangeInclusive<f64>)],
    pub reason: &'static str,
}

impl Explanation {
    /// The bounds make no allowance for our error, so noise cannot stretch them.
    pub fn covers(&self, cell: &Cell) -> bool {
        self.checks
            .iter()
            .any(|(label, bounds)| *label == cell.label && bounds.contains(&cell.ours.value))
    }
}

const TIMES: &str = "Ratios of times belong to an implementation and a machine. Ours run on SIMD lanes, which speed some methods more than others.";

pub const EXPLANATIONS: &[Explanation] = &[
    Explanation {
        exhibit: "pitt-table-5",
        checks: &[("M = 300, T = 10000: mean", 0.0..=30.0)],
        reason: "The score is biased on a long series with few particles. The correction removes the bias that each step's weights cause, and not that of the cloud carried from earlier steps. The paper's own mean at M = 300 is 2.7 of its errors above 0.",
    },
    Explanation {
        exhibit: "pitt-table-7",
        // From 1.5 to 3 times the published ones.
        checks: &[
            ("garch-noise, beta0: standard error", 0.00099..=0.002),
            ("garch-noise, beta1: standard error", 0.041..=0.083),
            ("garch-noise, beta2: standard error", 0.041..=0.083),
            ("garch-noise, sigma_obs: standard error", 0.040..=0.081),
        ],
        reason: "The paper's standard errors for GARCH with noise are about half of ours, and too small: by them the profile log-likelihood would fall by 2 where it falls by under 0.5. A Hessian from short steps on a kinked surface would do that.",
    },
    Explanation {
        exhibit: "pitt-shephard-table-4",
        checks: &[("10 √sigma: variance of the mean score", 1e-8..=1e-7)],
        reason: "Our score is the less noisy. Its variance depends on the series and on the step of the difference, and the paper gives neither. Which of them is the cause is not known.",
    },
    Explanation {
        exhibit: "scharth-kohn-table-1",
        checks: &[
            ("n = 2500, SISR(2): time ratio", 1.5..=6.5),
            ("n = 5000, SISR(2): time ratio", 1.5..=6.5),
            ("n = 10000, SISR(2): time ratio", 1.5..=6.5),
        ],
        reason: TIMES,
    },
    Explanation {
        exhibit: "scharth-kohn-table-2",
        checks: &[
            ("n = 2500, APF(0): time ratio", 0.5..=1.2),
            ("n = 5000, APF(0): time ratio", 0.5..=1.2),
            ("n = 10000, APF(0): time ratio", 0.5..=1.2),
        ],
        reason: TIMES,
    },
];

#[cfg(test)]
mod tests {
    use super::EXPLANATIONS;
    use crate::reproduce::ids;

    #[test]
    fn each_explanation_is_of_an_exhibit_and_has_finite_bounds() {
        for explanation in EXPLANATIONS {
            assert!(ids().iter().any(|id| id == explanation.exhibit), "{}", explanation.exhibit);
            for (label, bounds) in explanation.checks {
                let width = bounds.end() - bounds.start();
                assert!(width > 0.0 && width.is_finite(), "{label}");
            }
        }
    }
}
