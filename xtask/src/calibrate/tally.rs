//! What many trials add up to.

use statrs::distribution::{Binomial, ChiSquared, ContinuousCDF, DiscreteCDF, Normal};

pub const HEADER: &str = "| Design | Series | Converged | With no warning | Symmetric | Profile | Ranks | `loglik` | Estimates | Means | Evidence | Quietly wrong |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|";

/// A result that a sound program gives less often than this fails the run.
const RARE: f64 = 1e-4;
/// Large-sample intervals do not reach 95% on 40 rows, but they must reach this.
const LEAST_COVERAGE: f64 = 0.9;
/// The most by which the spread over seeds may exceed the stated error.
const MOST_UNDERSTATED: f64 = 1.3;

#[derive(Clone, Copy, Default)]
pub struct Coverage {
    intervals: u64,
    covering: u64,
}

impl Coverage {
    pub fn add(&mut self, (low, high): (f64, f64), truth: f64) {
        self.intervals += 1;
        self.covering += u64::from(low <= truth && truth <= high);
    }

    fn text(self) -> String {
        match self.intervals {
            0 => String::new(),
            count => format!("{:.0}% of {count}", 100.0 * self.covering as f64 / count as f64),
        }
    }

    fn is_too_low(self) -> bool {
        Binomial::new(LEAST_COVERAGE, self.intervals).is_ok_and(|law| law.cdf(self.covering) < RARE)
    }
}

/// Differences that are all Monte Carlo error, each over its stated error.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    count: usize,
    squares: f64,
}

impl Spread {
    pub fn add(&mut self, difference: f64, error: f64) {
        self.count += 1;
        self.squares += (difference / error).powi(2);
    }

    fn text(self) -> String {
        match self.count {
            0 => String::new(),
            count => format!("{:.2}", (self.squares / count as f64).sqrt()),
        }
    }

    fn is_too_wide(self) -> bool {
        let statistic = self.squares / MOST_UNDERSTATED.powi(2);
        ChiSquared::new(self.count as f64)
            .is_ok_and(|law| statistic.is_nan() || law.sf(statistic) < RARE)
    }
}

#[derive(Default)]
pub struct Tally {
    pub series: usize,
    pub converged: usize,
    pub quiet_fits: usize,
    pub quiet_posteriors: usize,
    /// Of the fits with no warning.
    pub symmetric: Coverage,
    /// Of all that converged.
    pub profile: Coverage,
    /// For each posterior, its probability below each true value.
    pub ranks: Vec<Vec<f64>>,
    pub likelihoods: Spread,
    pub estimates: Spread,
    pub means: Spread,
    pub evidence: Spread,
    /// A line for each answer that was wrong with no warning.
    pub quietly_wrong: Vec<String>,
}

impl Tally {
    pub fn joined(mut self, other: Self) -> Self {
        self.series += other.series;
        self.converged += other.converged;
        self.quiet_fits += other.quiet_fits;
        self.quiet_posteriors += other.quiet_posteriors;
        for (own, more) in
            [(&mut self.symmetric, other.symmetric), (&mut self.profile, other.profile)]
        {
            own.intervals += more.intervals;
            own.covering += more.covering;
        }
        let spreads =
            [&mut self.likelihoods, &mut self.estimates, &mut self.means, &mut self.evidence];
        for (own, more) in spreads.into_iter().zip([
            other.likelihoods,
            other.estimates,
            other.means,
            other.evidence,
        ]) {
            own.count += more.count;
            own.squares += more.squares;
        }
        self.ranks.extend(other.ranks);
        self.quietly_wrong.extend(other.quietly_wrong);
        self
    }

    /// A p-value for uniform ranks (Talts and others 2018). Their normal scores have mean 0 and
    /// variance 1, unless the posterior is shifted, or too narrow or wide. Each parameter has its own
    /// two tests, joined by Bonferroni's bound.
    fn uniformity(&self) -> Option<f64> {
        let (normal, parameters) = (Normal::standard(), self.ranks.iter().map(Vec::len).max()?);
        let least = |position: usize| {
            let ranks = self.ranks.iter().filter_map(|ranks| ranks.get(position));
            let scores: Vec<f64> = ranks.map(|rank| normal.inverse_cdf(*rank)).collect();
            let count = scores.len() as f64;
            let shift = normal.cdf(scores.iter().sum::<f64>() / count.sqrt());
            let law = ChiSquared::new(count).expect("some posterior has this parameter");
            let width = law.cdf(scores.iter().map(|score| score * score).sum());
            2.0 * shift.min(1.0 - shift).min(width).min(1.0 - width)
        };
        Some((2.0 * parameters as f64 * (0..parameters).map(least).fold(1.0, f64::min)).min(1.0))
    }

    fn spreads(&self) -> [(&str, Spread); 4] {
        [
            ("log-likelihoods", self.likelihoods),
            ("estimates", self.estimates),
            ("posterior means", self.means),
            ("marginal likelihoods", self.evidence),
        ]
    }

    pub fn row(&self, label: &str) -> String {
        let mut cells = vec![
            label.into(),
            self.series.to_string(),
            self.converged.to_string(),
            format!("{}, {}", self.quiet_fits, self.quiet_posteriors),
            self.symmetric.text(),
            self.profile.text(),
            self.uniformity().map_or(String::new(), |p| format!("{p:.2}")),
        ];
        cells.extend(self.spreads().map(|(_, spread)| spread.text()));
        format!("| {} | {} |", cells.join(" | "), self.quietly_wrong.len())
    }

    pub fn faults(&self) -> Vec<String> {
        let wrong = self.quietly_wrong.len();
        let mut faults = Vec::from_iter(
            (wrong > 0).then(|| format!("{wrong} answer(s) were wrong with no warning")),
        );
        for (name, coverage) in [("symmetric", self.symmetric), ("profile", self.profile)] {
            faults.extend(
                coverage
                    .is_too_low()
                    .then(|| format!("the {name} intervals cover only {}", coverage.text())),
            );
        }
        faults.extend(
            self.uniformity()
                .filter(|p| *p < RARE)
                .map(|_| "the posterior's ranks are not uniform".into()),
        );
        for (name, spread) in self.spreads().into_iter().filter(|own| own.1.is_too_wide()) {
            faults.push(format!("the {name} vary by {} times their stated errors", spread.text()));
        }
        faults
    }
}
