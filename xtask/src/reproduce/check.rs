//! One figure of ours, and the rules that say whether it bears a paper out.
//!
//! Noise never helps a check to be met. It can only keep one from differing, and leave it inconclusive.

use std::fmt;
use std::ops::RangeInclusive;

use super::runs::Measured;
use crate::bench::rounded;

/// The errors by which a figure must miss to differ. One check among hundreds is enough to make its
/// exhibit differ, so chance must hardly ever do it.
const TO_DIFFER: f64 = 4.0;
/// The errors by which a figure must clear the ends of a range. Every check of an exhibit must be
/// met, so their number needs no allowance.
const TO_MEET: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Finding {
    Met,
    Inconclusive,
    Differs,
}

impl Finding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Met => "met",
            Self::Inconclusive => "inconclusive",
            Self::Differs => "differs",
        }
    }
}

/// What our figure must be.
#[derive(Clone, Debug)]
pub enum Rule {
    /// The published figure, which has this `error`, within `slack`. Four of our errors must come to
    /// no more than `resolution`, the size of a difference that would matter.
    Same { error: f64, slack: f64, resolution: f64 },
    /// Near the published figure: between these two, on a scale of logs.
    Size(RangeInclusive<f64>),
    /// Zero, to this resolution.
    Zero { resolution: f64 },
    /// Strictly between these two.
    Between(RangeInclusive<f64>),
    /// A ratio strictly under this, on a scale of logs.
    RatioUnder(f64),
    /// An exponent in this range, four errors clear of 0.
    Power(RangeInclusive<f64>),
}

impl Rule {
    /// Whether it compares a published number, and does not only test a claim.
    pub fn compares_numbers(&self) -> bool {
        matches!(self, Self::Same { .. } | Self::Size(_))
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Same { error, slack, resolution } => {
                let [error, slack, resolution] = [error, slack, resolution].map(|x| rounded(*x));
                write!(f, "same; theirs ± {error}, slack {slack}, resolution {resolution}")
            }
            Self::Size(range) => {
                write!(f, "from {} to {}", rounded(*range.start()), rounded(*range.end()))
            }
            Self::Zero { resolution } => write!(f, "is 0; resolution {}", rounded(*resolution)),
            Self::Between(range) => match range.clone().into_inner() {
                (f64::NEG_INFINITY, high) => write!(f, "under {high}"),
                (low, f64::INFINITY) => write!(f, "over {low}"),
                (low, high) => write!(f, "from {low} to {high}"),
            },
            Self::RatioUnder(limit) => write!(f, "under {limit}"),
            Self::Power(range) => write!(f, "from {} to {}; not 0", range.start(), range.end()),
        }
    }
}

/// A line of an exhibit. With no rule it is only shown.
#[derive(Clone, Debug)]
pub struct Cell {
    pub label: String,
    pub published: Option<f64>,
    pub ours: Measured,
    pub rule: Option<Rule>,
}

/// Whether a figure is further from a range than chance would put it. NaN always is.
fn misses(ours: Measured, range: &RangeInclusive<f64>) -> bool {
    let reach = ours.allowance(TO_DIFFER) * ours.error;
    !(range.start() - reach..=range.end() + reach).contains(&ours.value)
}

/// Whether a figure is shown to be outside a range, and whether it is shown to be inside.
fn inside(ours: Measured, range: &RangeInclusive<f64>) -> (bool, bool) {
    let reach = ours.allowance(TO_MEET) * ours.error;
    let clears = *range.start() < ours.value - reach && ours.value + reach < *range.end();
    // With no error, a figure on the boundary is the effect's absence, known for certain.
    (misses(ours, range) || ours.error == 0.0 && !clears, clears)
}

impl Cell {
    pub fn finding(&self) -> Option<Finding> {
        let (rule, ours) = (self.rule.as_ref()?, self.ours);
        if !ours.is_trusted() {
            return Some(Finding::Inconclusive);
        }
        let reach = ours.allowance(TO_DIFFER) * ours.error;
        let (differs, has_evidence) = match rule {
            Rule::Same { error, slack, resolution } => {
                let gap = ours.value - self.published.unwrap_or(f64::NAN);
                let tolerance = reach.hypot(TO_DIFFER * error) + slack;
                (!(-tolerance..=tolerance).contains(&gap), reach <= *resolution)
            }
            Rule::Size(range) => inside(ours.ln(), &(range.start().ln()..=range.end().ln())),
            Rule::Zero { resolution } => (misses(ours, &(0.0..=0.0)), reach <= *resolution),
            Rule::Between(range) => inside(ours, range),
            Rule::RatioUnder(limit) => inside(ours.ln(), &(f64::NEG_INFINITY..=limit.ln())),
            Rule::Power(range) => {
                (misses(ours, range), range.contains(&ours.value) && ours.value.abs() > reach)
            }
        };
        Some(match (differs, has_evidence) {
            (true, _) => Finding::Differs,
            (false, true) => Finding::Met,
            (false, false) => Finding::Inconclusive,
        })
    }

    pub fn rule_in_words(&self) -> String {
        let doubt = if self.ours.is_trusted() { "" } else { "; too few runs to judge" };
        self.rule.as_ref().map_or(String::new(), |rule| format!("{rule}{doubt}"))
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let published =
            self.published.map_or(String::new(), |value| format!("published {value}, "));
        write!(
            f,
            "{}: {published}ours {} ± {} ({})",
            self.label,
            self.ours.value,
            rounded(self.ours.error),
            self.rule_in_words()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Finding::{Differs, Inconclusive, Met};
    use super::*;

    fn finding(rule: &Rule, ours: Measured) -> Finding {
        let cell =
            Cell { label: String::new(), published: Some(10.0), ours, rule: Some(rule.clone()) };
        cell.finding().unwrap()
    }

    /// Each rule, with a figure that is right and one that is wrong.
    const RULES: [(Rule, f64, f64); 6] = [
        (Rule::Same { error: 0.1, slack: 0.05, resolution: 1.0 }, 10.0, 12.0),
        (Rule::Size(5.0..=20.0), 10.0, 22.0),
        (Rule::Zero { resolution: 1.0 }, 0.0, 1.5),
        (Rule::Between(f64::NEG_INFINITY..=1.0), 0.5, 1.5),
        (Rule::RatioUnder(1.0), 0.5, 1.5),
        (Rule::Power(0.8..=1.2), 1.0, 0.0),
    ];

    #[test]
    fn each_rule_can_be_met_can_differ_and_can_be_unable_to_tell() {
        for (rule, right, wrong) in &RULES {
            let found = [(*right, 0.05), (*wrong, 0.05), (f64::NAN, 0.05), (*right, 5.0)]
                .map(|(value, error)| finding(rule, Measured::new(value, error)));
            assert_eq!(found, [Met, Differs, Differs, Inconclusive], "{rule}");
            for value in [*right, *wrong] {
                assert_eq!(finding(rule, Measured::exact(value).trusted_if(false)), Inconclusive);
            }
        }
    }

    #[test]
    fn no_amount_of_noise_lets_a_wrong_figure_meet_a_rule() {
        for (rule, _, wrong) in &RULES {
            for (step, replicates) in (0..200).flat_map(|step| [(step, 4), (step, 1000)]) {
                let ours = Measured::from_few(*wrong, 1e-3 * 1.07_f64.powi(step), replicates);
                assert_ne!(finding(rule, ours), Met, "{rule}: {ours:?}");
            }
        }
    }

    #[test]
    fn an_effect_needs_evidence() {
        let under_one = Rule::Between(f64::NEG_INFINITY..=1.0);
        let found = [(0.79, 0.1), (0.81, 0.1), (1.39, 0.1), (1.41, 0.1), (1.0, 0.0)]
            .map(|(value, error)| finding(&under_one, Measured::new(value, error)));
        assert_eq!(found, [Met, Inconclusive, Inconclusive, Differs, Differs]);
    }

    #[test]
    fn a_number_may_miss_by_both_errors_and_the_slack() {
        let rule = Rule::Same { error: 0.4, slack: 0.05, resolution: 1.25 };
        let found = [(12.0, 0.3), (12.1, 0.3), (7.9, 0.3), (10.0, 0.32)]
            .map(|(value, error)| finding(&rule, Measured::new(value, error)));
        assert_eq!(found, [Met, Differs, Differs, Inconclusive]);
    }
}
