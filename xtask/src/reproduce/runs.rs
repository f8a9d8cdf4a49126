//! Replicates, and figures with their Monte Carlo errors.

use std::sync::Arc;

use pf_num::Moments;
use pf_num::special::normal_cdf;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The most groups that the jackknife leaves out in turn.
const GROUPS: usize = 50;

/// A figure of ours.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub value: f64,
    pub error: f64,
    /// The degrees of freedom behind the error; 0 if it is not to be trusted.
    freedom: f64,
}

impl Measured {
    /// With an error that is well known.
    pub fn new(value: f64, error: f64) -> Self {
        Self { value, error, freedom: 1000.0 }
    }

    pub fn exact(value: f64) -> Self {
        Self::new(value, 0.0)
    }

    /// With an error that was judged from this many replicates.
    pub fn from_few(value: f64, error: f64, replicates: usize) -> Self {
        if error == 0.0 {
            Self::exact(value)
        } else {
            Self { value, error, freedom: replicates as f64 - 1.0 }
        }
    }

    /// With the Monte Carlo error that a fit states, which comes from the scores of eight seeds.
    pub fn of_estimate(value: f64, error: f64) -> Self {
        Self::from_few(value, error, 8)
    }

    /// Where the runs are too few to show the figure's error, no check of it can tell.
    pub fn trusted_if(self, is_trusted: bool) -> Self {
        if is_trusted { self } else { Self { freedom: 0.0, ..self } }
    }

    pub fn is_trusted(&self) -> bool {
        self.freedom > 0.0
    }

    /// The number of our errors that is as rare as `errors` are for a normal law.
    pub fn allowance(&self, errors: f64) -> f64 {
        StudentsT::new(0.0, 1.0, self.freedom)
            .map_or(f64::NAN, |law| law.inverse_cdf(normal_cdf(errors)))
    }

    pub fn ln(self) -> Self {
        Self { value: self.value.ln(), error: self.error / self.value, ..self }
    }

    /// By the delta method.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let step = 1e-4 * self.error;
        Self {
            value: function(self.value),
            error: (function(self.value + step) - function(self.value)).abs() * 1e4,
            ..self
        }
    }

    /// The ratio to an independent figure.
    pub fn over(self, other: Self) -> Self {
        let value = self.value / other.value;
        let error = (self.error / other.value).hypot(value * other.error / other.value);
        Self { value, error, freedom: self.freedom.min(other.freedom) }
    }
}

/// The results of independent replicates: a row of numbers from each.
#[derive(Clone)]
pub struct Runs(Vec<Arc<[f64]>>);

impl Runs {
    pub fn new(rows: Vec<Vec<f64>>) -> Self {
        Self(rows.into_iter().map(Arc::from).collect())
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn row(&self, number: usize) -> &[f64] {
        &self.0[number]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().map(|row| &**row)
    }

    pub fn column(&self, column: usize) -> Vec<f64> {
        self.rows().map(|row| row[column]).collect()
    }

    pub fn average(&self, part: impl Fn(&[f64]) -> f64) -> f64 {
        self.rows().map(part).sum::<f64>() / self.count() as f64
    }

    pub fn variance(&self, column: usize) -> f64 {
        Moments::of_sample(&self.column(column)).variance
    }

    /// Any smooth statistic, with its error by the jackknife.
    pub fn measure(&self, statistic: impl Fn(&Self) -> f64) -> Measured {
        let groups = self.count().min(GROUPS);
        let without = |group: usize| {
            let kept = self
                .0
                .iter()
                .enumerate()
                .filter(|(number, _)| number * groups / self.count() != group);
            statistic(&Self(kept.map(|(_, row)| row.clone()).collect()))
        };
        let spread = Moments::of_sample(&(0..groups).map(without).collect::<Vec<_>>()).sd();
        Measured::from_few(
            statistic(self),
            spread * (groups as f64 - 1.0) / (groups as f64).sqrt(),
            groups,
        )
    }

    pub fn mean(&self, part: impl Fn(&[f64]) -> f64) -> Measured {
        self.measure(|runs| runs.average(&part))
    }

    /// The ratio of the means of two columns.
    pub fn ratio(&self, top: usize, bottom: usize) -> Measured {
        self.measure(|runs| runs.average(|row| row[top]) / runs.average(|row| row[bottom]))
    }
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    Moments::of_sample(&values.into_iter().map(f64::ln).collect::<Vec<_>>()).mean.exp()
}

/// The power of `x` that `y` follows, by least squares on their logs.
pub fn power(x: &[f64], y: &[f64]) -> f64 {
    let centre = geometric_mean(x.iter().copied());
    let offsets = || x.iter().map(|x| (x / centre).ln());
    offsets().zip(y).map(|(offset, y)| offset * y.ln()).sum::<f64>()
        / offsets().map(|offset| offset * offset).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_errors_are_those_of_the_closed_forms() {
        let mean = Runs::new([1.0, 2.0, 4.0, 9.0].map(|x| vec![x]).into()).mean(|row| row[0]);
        assert!(mean.value == 4.0 && (mean.error - (38.0_f64 / 3.0 / 4.0).sqrt()).abs() < 1e-12);
        assert!(
            mean.allowance(4.0) > 30.0 && (Measured::exact(1.0).allowance(4.0) - 4.0).abs() < 0.02
        );
        assert!((Measured::new(4.0, 0.4).map(f64::sqrt).error - 0.1).abs() < 1e-5);
        assert!(
            (Measured::new(6.0, 0.18).over(Measured::new(2.0, 0.08)).error - 0.15).abs() < 1e-12
        );
        assert!((power(&[1.0, 3.0, 10.0], &[5.0, 45.0, 500.0]) - 2.0).abs() < 1e-12);
    }
}
