//! A table or a figure: its checks, and the verdict that comes of them.

use std::ops::RangeInclusive;

use super::check::{Cell, Finding, Rule};
use super::explanations::Explanation;
use super::published::Printed;
use super::runs::Measured;
use pf_report::Chart;

/// What "of the same rough size" means.
const ROUGHLY: f64 = 3.0;
/// A published ratio beyond this factor from 1 claims that one method beats another.
const CLEAR_GAIN: f64 = 1.5;
/// Where our copy of the data has another source, the share of its resolution that a figure may move.
const OTHER_COPY: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Every check is met, and some compare published numbers.
    Matches,
    /// Every check is met, but they only test claims.
    Confirms,
    Inconclusive,
    Differs,
    StandIn,
    Figure,
}

impl Verdict {
    pub const ALL: [Self; 6] = [
        Self::Matches,
        Self::Confirms,
        Self::Inconclusive,
        Self::Differs,
        Self::StandIn,
        Self::Figure,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Matches => "matches",
            Self::Confirms => "confirms",
            Self::Inconclusive => "inconclusive",
            Self::Differs => "differs",
            Self::StandIn => "stand-in",
            Self::Figure => "figure",
        }
    }
}

#[derive(Default)]
pub struct Exhibit {
    /// How it was made.
    pub method: String,
    pub cells: Vec<Cell>,
    pub charts: Vec<Chart>,
    /// If it needs a series that cannot be shipped, whether it had the real one.
    had_real_series: Option<bool>,
    explanations: Vec<&'static Explanation>,
}

impl Exhibit {
    pub fn new(method: impl Into<String>) -> Self {
        Self { method: method.into(), ..Self::default() }
    }

    pub fn figure(method: impl Into<String>, charts: impl IntoIterator<Item = Chart>) -> Self {
        Self { charts: charts.into_iter().collect(), ..Self::new(method) }
    }

    /// Unless the data are the real ones, published numbers are only shown, and only claims are tested.
    pub fn on_real_data(self, is_real: bool) -> Self {
        Self { had_real_series: Some(is_real), ..self }
    }

    pub fn needs_series(&self) -> bool {
        self.had_real_series.is_some()
    }

    fn is_stand_in(&self) -> bool {
        self.had_real_series == Some(false)
    }

    /// An error unless each name in the explanation is that of exactly one check.
    pub fn explained_by(mut self, explanation: &'static Explanation) -> Result<Self, String> {
        for (label, _) in explanation.checks {
            let is_named = |cell: &&Cell| cell.rule.is_some() && cell.label == *label;
            let count = self.cells.iter().filter(is_named).count();
            if count != 1 {
                return Err(format!("an explanation names `{label}`, which fits {count} checks"));
            }
        }
        self.explanations.push(explanation);
        Ok(self)
    }

    fn check(
        &mut self,
        label: impl Into<String>,
        published: Option<f64>,
        ours: Measured,
        rule: Rule,
    ) {
        self.cells.push(Cell { label: label.into(), published, ours, rule: Some(rule) });
    }

    pub fn show(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        ours: Measured,
    ) {
        let (label, published) = (label.into(), published.into());
        self.cells.push(Cell { label, published, ours, rule: None });
    }

    /// The data and the method are the paper's, whose figure has the Monte Carlo error `error`.
    /// A difference as large as `resolution` would matter.
    pub fn same(
        &mut self,
        label: impl Into<String>,
        printed: Printed,
        error: f64,
        resolution: f64,
        ours: Measured,
    ) {
        let rule = Rule::Same { error, slack: printed.rounding, resolution };
        self.check(label, Some(printed.value), ours, rule);
    }

    /// The same, on another copy of the data.
    pub fn near(
        &mut self,
        label: impl Into<String>,
        printed: Printed,
        error: f64,
        resolution: f64,
        ours: Measured,
    ) {
        let slack = printed.rounding + OTHER_COPY * resolution;
        self.check(label, Some(printed.value), ours, Rule::Same { error, slack, resolution });
    }

    /// The paper's series is lost, or its method is not given in full: only the rough size can agree.
    pub fn roughly(&mut self, label: impl Into<String>, published: f64, ours: Measured) {
        self.within_factor(label, published, ROUGHLY, ours);
    }

    /// The rough size of one method's error over another's. Where the paper has a clear winner, ours
    /// must be the same one.
    pub fn gain(&mut self, label: impl Into<String>, published: f64, ours: Measured) {
        let (low, high) = (published / ROUGHLY, published * ROUGHLY);
        let low = if published > CLEAR_GAIN { low.max(1.0) } else { low };
        let high = if published < 1.0 / CLEAR_GAIN { high.min(1.0) } else { high };
        self.check(label, Some(published), ours, Rule::Size(low..=high));
    }

    pub fn within_factor(
        &mut self,
        label: impl Into<String>,
        published: f64,
        factor: f64,
        ours: Measured,
    ) {
        let rule = Rule::Size(published / factor..=published * factor);
        self.check(label, Some(published), ours, rule);
    }

    /// The paper claims that a figure is in this range, whatever the series.
    pub fn claim(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        range: RangeInclusive<f64>,
        ours: Measured,
    ) {
        self.check(label, published.into(), ours, Rule::Between(range));
    }

    pub fn claim_under(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        limit: f64,
        ours: Measured,
    ) {
        self.claim(label, published, f64::NEG_INFINITY..=limit, ours);
    }

    /// It claims that one positive figure is under this share of another.
    pub fn claim_ratio_under(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        limit: f64,
        ours: Measured,
    ) {
        self.check(label, published.into(), ours, Rule::RatioUnder(limit));
    }

    /// It claims no bias. One as large as `resolution` would matter.
    pub fn claim_zero(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        resolution: f64,
        ours: Measured,
    ) {
        self.check(label, published.into(), ours, Rule::Zero { resolution });
    }

    /// It claims a power law, with an exponent in this range.
    pub fn claim_power(
        &mut self,
        label: impl Into<String>,
        published: f64,
        range: RangeInclusive<f64>,
        ours: Measured,
    ) {
        self.check(label, Some(published), ours, Rule::Power(range));
    }

    /// The cells as they are judged.
    pub fn judged(&self) -> impl Iterator<Item = Cell> {
        self.cells.iter().cloned().map(|cell| {
            let rule = cell.rule.filter(|rule| !(self.is_stand_in() && rule.compares_numbers()));
            Cell { rule, ..cell }
        })
    }

    pub fn checks(&self, finding: Finding) -> impl Iterator<Item = Cell> {
        self.judged().filter(move |cell| cell.finding() == Some(finding))
    }

    pub fn unexplained(&self) -> impl Iterator<Item = Cell> {
        self.checks(Finding::Differs)
            .filter(|cell| !self.explanations.iter().any(|explanation| explanation.covers(cell)))
    }

    pub fn verdict(&self) -> Verdict {
        let has = |finding| self.checks(finding).next().is_some();
        let rules = || self.cells.iter().filter_map(|cell| cell.rule.as_ref());
        match () {
            _ if has(Finding::Differs) => Verdict::Differs,
            _ if self.is_stand_in() => Verdict::StandIn,
            _ if has(Finding::Inconclusive) => Verdict::Inconclusive,
            _ if rules().any(Rule::compares_numbers) => Verdict::Matches,
            _ if has(Finding::Met) => Verdict::Confirms,
            _ => Verdict::Figure,
        }
    }

    /// What the verdict rests on.
    pub fn note(&self) -> String {
        let mut sentences: Vec<String> = Vec::new();
        if self.is_stand_in() {
            sentences.push("The series is a stand-in for the paper's.".into());
        }
        let [met, inconclusive, differing] =
            [Finding::Met, Finding::Inconclusive, Finding::Differs]
                .map(|finding| self.checks(finding).count());
        if met + inconclusive + differing > 0 {
            sentences.push(format!(
                "Checks met: {met}; inconclusive: {inconclusive}; differing: {differing}."
            ));
        }
        if self.verdict() == Verdict::Confirms {
            sentences.push("They test a claim, and compare no published number.".into());
        }
        for explanation in &self.explanations {
            if self.checks(Finding::Differs).any(|cell| explanation.covers(&cell)) {
                sentences.push(explanation.reason.into());
            }
        }
        sentences.extend(self.unexplained().map(|cell| format!("Unexplained: {cell}.")));
        if sentences.is_empty() {
            "It is redrawn, and has no numbers to test.".into()
        } else {
            sentences.join(" ")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_verdict_is_that_of_the_weakest_check() {
        let verdict = |number: Option<(f64, f64)>, claim: Option<(f64, f64)>, is_real| {
            let mut exhibit = Exhibit::new("").on_real_data(is_real);
            exhibit.show("shown", 1.0, Measured::exact(50.0));
            if let Some((value, error)) = number {
                exhibit.roughly("number", 1.0, Measured::new(value, error));
            }
            if let Some((value, error)) = claim {
                exhibit.claim_under("claim", 1.0, 2.0, Measured::new(value, error));
            }
            exhibit.verdict().name()
        };
        let (right, noisy, wrong) = (Some((1.0, 0.1)), Some((1.0, 9.0)), Some((9.0, 0.1)));
        assert_eq!(verdict(None, None, true), "figure");
        assert_eq!(verdict(None, right, true), "confirms");
        assert_eq!(verdict(right, right, true), "matches");
        assert_eq!(verdict(right, noisy, true), "inconclusive");
        assert_eq!(verdict(wrong, noisy, true), "differs");
        assert_eq!(verdict(wrong, right, false), "stand-in");
        assert_eq!(verdict(right, wrong, false), "differs");
    }

    #[test]
    fn a_gain_is_not_met_by_methods_that_are_level() {
        let verdict = |published: f64, ours: f64| {
            let mut exhibit = Exhibit::new("");
            exhibit.gain("", published, Measured::new(ours, 0.01));
            exhibit.verdict().name()
        };
        let found = [(0.45, 0.9), (0.45, 1.0), (0.45, 1.2), (2.0, 0.8), (0.9, 1.2)]
            .map(|(published, ours)| verdict(published, ours));
        assert_eq!(found, ["matches", "inconclusive", "differs", "differs", "matches"]);
    }

    #[test]
    fn an_explanation_excuses_only_the_checks_that_it_names_and_within_its_bounds() {
        const WHY: Explanation =
            Explanation { exhibit: "", checks: &[("bias", 0.5..=2.0)], reason: "Why." };
        let explained = |checks: &[(&str, f64)]| {
            let mut exhibit = Exhibit::new("");
            for &(label, value) in checks {
                exhibit.claim_zero(label, None, 1.0, Measured::new(value, 0.1));
            }
            let exhibit = exhibit.explained_by(&WHY)?;
            Ok::<_, String>((exhibit.unexplained().count(), exhibit.note().contains("Why.")))
        };
        assert_eq!(explained(&[("bias", 1.0)]), Ok((0, true)));
        assert_eq!(explained(&[("bias", 1.0), ("bias of phi", 1.0)]), Ok((1, true)));
        for beyond in [2.1, -1.0, f64::NAN] {
            assert_eq!(explained(&[("bias", beyond)]), Ok((1, false)));
        }
        assert!(explained(&[("bias of phi", 1.0)]).unwrap_err().contains("`bias`, which fits 0"));
        assert!(explained(&[("bias", 1.0); 2]).is_err());
    }
}
