//! A table or a figure, and the rules that give its verdict.

use std::fmt;
use std::ops::RangeInclusive;

use super::published::Printed;
use super::runs::Measured;
use crate::bench::rounded;
use pf_report::Chart;

/// What "of the same rough size" means.
const ROUGHLY: f64 = 3.0;
/// Where our copy of the data has another source, how many of its standard errors an estimate may move.
const OTHER_COPY: f64 = 0.5;

/// Why ratios of times may differ, wherever they are compared.
pub const TIMES: &str = "Ratios of times belong to an implementation and a machine. Ours run on SIMD lanes, which speed some methods more than others.";

/// What our figure must be, give or take its [allowance](Measured::allowance) of errors.
#[derive(Clone, Debug)]
enum Rule {
    None,
    /// The published figure, which has this error, within this slack.
    Same {
        error: f64,
        slack: f64,
    },
    /// Within this factor of the published figure.
    Factor(f64),
    Within(RangeInclusive<f64>),
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub label: String,
    pub published: Option<f64>,
    pub ours: Measured,
    rule: Rule,
}

impl Cell {
    /// `None` if it is only shown. NaN never agrees.
    pub fn agrees(&self) -> Option<bool> {
        let (Measured { value, error, .. }, allowance) = (self.ours, self.ours.allowance());
        let published = self.published.unwrap_or(f64::NAN);
        Some(match &self.rule {
            Rule::None => return None,
            Rule::Same { error: theirs, slack } => {
                (value - published).abs() <= allowance * error.hypot(*theirs) + slack
            }
            Rule::Factor(factor) => {
                (value / published).ln().abs() <= factor.ln() + allowance * error / value.abs()
            }
            Rule::Within(range) => (range.start() - allowance * error
                ..=range.end() + allowance * error)
                .contains(&value),
        })
    }

    pub fn rule(&self) -> String {
        match &self.rule {
            Rule::None => String::new(),
            Rule::Same { error: 0.0, slack } => format!("within {}", rounded(*slack)),
            Rule::Same { error, .. } => format!("same; theirs ± {}", rounded(*error)),
            Rule::Factor(factor) => format!("within a factor of {factor}"),
            Rule::Within(range) => match range.clone().into_inner() {
                (low, high) if low == high => format!("is {low}"),
                (f64::NEG_INFINITY, high) => format!("under {high}"),
                (low, f64::INFINITY) => format!("over {low}"),
                (low, high) => format!("from {low} to {high}"),
            },
        }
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
            self.rule()
        )
    }
}

#[derive(Default)]
pub struct Exhibit {
    /// How it was made.
    pub method: String,
    pub cells: Vec<Cell>,
    pub charts: Vec<Chart>,
    is_stand_in: bool,
    /// For the cells whose labels hold these words, why they may differ.
    explanations: Vec<(&'static str, &'static str)>,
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
        Self { is_stand_in: !is_real, ..self }
    }

    pub fn explaining(mut self, words: &'static str, reason: &'static str) -> Self {
        self.explanations.push((words, reason));
        self
    }

    fn add(
        &mut self,
        label: impl Into<String>,
        published: Option<f64>,
        ours: Measured,
        rule: Rule,
    ) {
        self.cells.push(Cell { label: label.into(), published, ours, rule });
    }

    pub fn show(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        ours: Measured,
    ) {
        self.add(label, published.into(), ours, Rule::None);
    }

    /// The data and the method are the paper's, whose figure has the Monte Carlo error `error`.
    pub fn same(&mut self, label: impl Into<String>, printed: Printed, error: f64, ours: Measured) {
        self.add(label, Some(printed.value), ours, Rule::Same { error, slack: printed.rounding });
    }

    /// The same, on another copy of the data, for an estimate with the standard error `sd`.
    pub fn near(
        &mut self,
        label: impl Into<String>,
        printed: Printed,
        error: f64,
        sd: f64,
        ours: Measured,
    ) {
        self.add(
            label,
            Some(printed.value),
            ours,
            Rule::Same { error, slack: printed.rounding + OTHER_COPY * sd },
        );
    }

    /// The paper's series is lost, or its method is not given in full: only the rough size can agree.
    pub fn roughly(&mut self, label: impl Into<String>, published: f64, ours: Measured) {
        self.within_factor(label, published, ROUGHLY, ours);
    }

    pub fn within_factor(
        &mut self,
        label: impl Into<String>,
        published: f64,
        factor: f64,
        ours: Measured,
    ) {
        self.add(label, Some(published), ours, Rule::Factor(factor));
    }

    /// Something that the paper claims, whatever the series.
    pub fn claim(
        &mut self,
        label: impl Into<String>,
        published: impl Into<Option<f64>>,
        range: RangeInclusive<f64>,
        ours: Measured,
    ) {
        self.add(label, published.into(), ours, Rule::Within(range));
    }

    /// The cells as they are judged.
    pub fn judged(&self) -> impl Iterator<Item = Cell> {
        self.cells.iter().cloned().map(|cell| match cell.rule {
            Rule::Same { .. } | Rule::Factor(_) if self.is_stand_in => {
                Cell { rule: Rule::None, ..cell }
            }
            _ => cell,
        })
    }

    fn differing(&self) -> impl Iterator<Item = Cell> {
        self.judged().filter(|cell| cell.agrees() == Some(false))
    }

    pub fn unexplained(&self) -> impl Iterator<Item = Cell> {
        self.differing()
            .filter(|cell| !self.explanations.iter().any(|(words, _)| cell.label.contains(words)))
    }

    pub fn verdict(&self) -> &'static str {
        match () {
            _ if self.differing().next().is_some() => "differs",
            _ if self.is_stand_in => "stand-in",
            _ if self.judged().any(|cell| cell.agrees().is_some()) => "agrees",
            _ => "figure",
        }
    }

    /// What the verdict rests on.
    pub fn note(&self) -> String {
        let (tested, differing) = (
            self.judged().filter(|cell| cell.agrees().is_some()).count(),
            self.differing().count(),
        );
        let mut sentences: Vec<String> = self
            .is_stand_in
            .then(|| "The series is a stand-in for the paper's.".into())
            .into_iter()
            .collect();
        sentences.extend(
            (tested > 0).then(|| format!("{} of {tested} checks agree.", tested - differing)),
        );
        for (words, reason) in &self.explanations {
            if self.differing().any(|cell| cell.label.contains(words))
                && !sentences.iter().any(|sentence| sentence == reason)
            {
                sentences.push(reason.to_string());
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
    fn each_rule_can_pass_and_can_fail() {
        let printed = Printed { value: 10.0, rounding: 0.05 };
        type Judge<'a> = &'a dyn Fn(&mut Exhibit, Measured);
        let rules: [(Judge, f64, f64); 4] = [
            (&|exhibit, ours| exhibit.same("", printed, 0.4, ours), 12.0, 12.1),
            (&|exhibit, ours| exhibit.near("", printed, 0.4, 2.0, ours), 7.0, 6.9),
            (&|exhibit, ours| exhibit.roughly("", 10.0, ours), 31.0, 31.5),
            (&|exhibit, ours| exhibit.claim("", None, 0.0..=10.0, ours), 11.2, 11.3),
        ];
        for (number, (rule, inside, outside)) in rules.into_iter().enumerate() {
            let verdict = |value: f64, is_real: bool| {
                let mut exhibit = Exhibit::new("").on_real_data(is_real);
                rule(&mut exhibit, Measured::new(value, 0.3));
                exhibit.verdict()
            };
            assert_eq!(
                [inside, outside, f64::NAN].map(|value| verdict(value, true)),
                ["agrees", "differs", "differs"]
            );
            assert_eq!(verdict(outside, false), if number == 3 { "differs" } else { "stand-in" });
        }
    }
}
