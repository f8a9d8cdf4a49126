//! A plain model of counts, against which a mechanism can be judged.
//!
//! Each count is negative binomial with the mean a + b × (the count before), and each column has its
//! own a, b and size. The first count has a mean of its own, as a mechanism has its own start.

use super::results::Benchmark;
use crate::Problem;
use basin::{CostFunction, Executor, NelderMead, SimplexProgress, StepOutcome};
use pf_models::Series;
use pf_num::special::{ln_factorial, ln_gamma};

/// Beyond e to this power, a size is as good as a Poisson law's, and its gamma functions lose their digits.
const LARGEST_LOG_SIZE: f64 = 15.0;

struct Autoregression<'a>(&'a [f64]);

impl Autoregression<'_> {
    /// At the logs of a, b and the size.
    fn loglik(&self, point: &[f64]) -> f64 {
        let (a, b, size) = (point[0].exp(), point[1].exp(), point[2].min(LARGEST_LOG_SIZE).exp());
        let means = self.0[..1].iter().copied().chain(self.0.iter().map(|last| a + b * last));
        let term = |(y, mean): (&f64, f64)| {
            let successes = if *y > 0.0 { y * (mean / (size + mean)).ln() } else { 0.0 };
            ln_gamma(y + size) - ln_gamma(size) - ln_factorial(*y) - size * (mean / size).ln_1p()
                + successes
        };
        self.0.iter().zip(means).map(term).sum()
    }

    fn highest(&self) -> f64 {
        const ROUNDS: usize = 3;
        const STEPS: usize = 150;
        let mean = self.0.iter().sum::<f64>() / self.0.len() as f64;
        let mut best = vec![(0.2 * mean + 0.1).ln(), -0.2, 1.0];
        for _ in 0..ROUNDS {
            let vertex = |number: usize| {
                (0..3).map(|own| best[own] + f64::from(own + 1 == number)).collect()
            };
            let simplex = SimplexProgress::<Vec<f64>>::from_simplex((0..4).map(vertex).collect());
            let Ok(mut stepper) =
                Executor::new(Autoregression(self.0), NelderMead::new(), simplex).into_stepper();
            for _ in 0..STEPS {
                if stepper.step() != Ok(StepOutcome::Continue) {
                    break;
                }
            }
            best.clone_from(&stepper.state().vertices()[0]);
        }
        self.loglik(&best)
    }
}

impl CostFunction for Autoregression<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = std::convert::Infallible;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Self::Error> {
        Ok((-self.loglik(point)).min(f64::MAX))
    }
}

/// `None` unless the series is of counts.
fn of(series: &Series) -> Option<Benchmark> {
    let mut loglik = 0.0;
    for column in 0..series.columns() {
        let counts: Vec<f64> = series.column(column).filter(|y| !y.is_nan()).collect();
        if counts.is_empty() || counts.iter().any(|y| *y < 0.0 || y.fract() > 0.0) {
            return None;
        }
        loglik += Autoregression(&counts).highest();
    }
    Some(Benchmark { loglik, parameters: 4 * series.columns() })
}

impl Problem<'_> {
    /// The benchmark, if the model gives counts their probabilities, and covers every one.
    pub(super) fn benchmark(&self) -> Option<Benchmark> {
        let abilities = self.description().abilities;
        let may_count = abilities.discrete || abilities.observation_noise.is_none();
        of(self.series).filter(|_| may_count && self.covered() == self.series.observed())
    }
}
