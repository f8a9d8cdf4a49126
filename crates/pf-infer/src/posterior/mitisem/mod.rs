//! MitISEM: a mixture of Student's t laws fitted to any density, by importance-weighted EM
//! (Hoogerheide, Opschoor and van Dijk 2012, as Scharth and Kohn use it in §5).
//!
//! ```
//! use pf_infer::mitisem::{Mitisem, StudentMixture};
//! use pf_models::Key;
//!
//! let log_density = |x: &[f64], _: Key| Ok(-0.5 * (x[0] - 3.0).powi(2));
//! let start = StudentMixture::single(&[0.0], &[4.0], 3.0)?;
//! let fitted = Mitisem::default().fit(start, &log_density, Key::new(1))?;
//! assert!((fitted.log_integral - 0.919).abs() < 0.02);
//! # Ok::<(), pf_infer::Error>(())
//! ```

mod mixture;

pub use mixture::StudentMixture;

use crate::Error;
use crate::core::tasks;
use crate::core::weights::{effective_size, normalized, tempered};
use nalgebra::DMatrix;
use pf_models::Key;
use pf_num::LogMean;
use pf_num::special::ln_add_exp;
use pf_rng::Halton;

const MOST_ROUNDS: usize = 40;
/// A component stays if it raises the mixture's mean log-density under the target by this much.
const WORTHWHILE: f64 = 0.015;
/// The power of the target that the guarding components are fitted to, and their share.
const FLATTENING: f64 = 0.4;
const GUARD: f64 = 0.25;

/// A log-density up to a constant, or the log of an unbiased estimate of the density. The key names
/// its random numbers, and differs at every call.
pub type LogDensity<'a> = &'a (dyn Fn(&[f64], Key) -> Result<f64, Error> + Sync);

/// Gives a round's numbered point, and the key for the density there.
pub(crate) type Proposals<'a> = &'a (dyn Fn(usize) -> (Vec<f64>, Key) + Sync);

/// Gives so many of the points, each with its log-density.
type Round<'a> = &'a dyn Fn(usize, Proposals) -> Result<Vec<(Vec<f64>, f64)>, Error>;

/// The settings of the fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mitisem {
    /// The Halton points of a round, each of which also gives its antithetic twin. Unless given,
    /// 100 and 20 more for each dimension.
    pub points: Option<usize>,
    /// The most components, not counting those that guard the tails.
    pub most_components: usize,
}

impl Default for Mitisem {
    fn default() -> Self {
        Self { points: None, most_components: 6 }
    }
}

/// A fitted mixture, and what its training showed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The mixture.
    pub mixture: StudentMixture,
    /// The effective sample size that importance sampling from it gives for each draw, as estimated.
    pub efficiency: f64,
    /// The log of the density's integral, from the training draws.
    pub log_integral: f64,
}

/// Every round's draws. They are weighed as draws from the mixture of all the rounds' proposals.
#[derive(Default)]
struct Pool {
    /// The power to which the target is raised.
    power: f64,
    points: Vec<f64>,
    log_targets: Vec<f64>,
    /// The log of the sum of the proposals' densities at each point.
    log_sums: Vec<f64>,
    proposals: Vec<StudentMixture>,
}

impl Pool {
    fn matrix(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(
            self.points.len() / self.log_targets.len(),
            self.log_targets.len(),
            &self.points,
        )
    }

    fn add(
        &mut self,
        proposal: &StudentMixture,
        pairs: usize,
        round: Round,
        key: Key,
    ) -> Result<(), Error> {
        let (halton, old) = (Halton::new(proposal.dimensions() + 2, key), self.log_targets.len());
        let draws = round(2 * pairs, &|number| {
            (proposal.draw(&halton.point(number / 2), number % 2 == 1), key.numbered(number as u64))
        })?;
        for (point, log) in draws {
            if log.is_nan() || log == f64::INFINITY {
                return Err(Error::Request(format!("the log-density is {log} at {point:?}")));
            }
            self.log_sums.push(
                self.proposals
                    .iter()
                    .map(|earlier| earlier.log_density(&point))
                    .fold(f64::NEG_INFINITY, ln_add_exp),
            );
            self.points.extend(point);
            self.log_targets.push(log);
        }
        let latest = proposal.log_densities(&self.matrix());
        self.log_sums.iter_mut().zip(latest).for_each(|(sum, log)| *sum = ln_add_exp(*sum, log));
        self.proposals.push(proposal.clone());
        if self.log_targets[old..].iter().all(|log| !log.is_finite()) && old == 0 {
            return Err(Error::NoStart);
        }
        Ok(())
    }

    fn log_weights(&self) -> Vec<f64> {
        let log_rounds = (self.proposals.len() as f64).ln();
        self.log_targets
            .iter()
            .zip(&self.log_sums)
            .map(|(target, sum)| self.power * target - sum + log_rounds)
            .collect()
    }

    /// The log of the target over a candidate, at each point.
    fn log_ratios(&self, candidate: &StudentMixture) -> Vec<f64> {
        self.log_targets
            .iter()
            .zip(candidate.log_densities(&self.matrix()))
            .map(|(target, own)| self.power * target - own)
            .collect()
    }

    /// (E w)² / E w² for the candidate's weights w.
    fn efficiency(&self, candidate: &StudentMixture) -> f64 {
        let weights = self.log_weights();
        let products: Vec<f64> = weights
            .iter()
            .zip(self.log_ratios(candidate))
            .map(|(weight, ratio)| weight + ratio)
            .collect();
        (2.0 * LogMean::of(&weights).value - LogMean::of(&products).value).exp()
    }

    /// The candidate's mean log-density under the target, less an allowance for its
    /// parameters. The efficiency is too noisy to choose by, since a few weights decide it.
    fn fitness(&self, candidate: &StudentMixture) -> f64 {
        let (weights, size) = (normalized(&self.log_weights(), 1.0), candidate.dimensions());
        let mean: f64 = candidate
            .log_densities(&self.matrix())
            .iter()
            .zip(&weights)
            .map(|(log, weight)| log * weight)
            .sum();
        mean - (candidate.components() * (size + 1) * (size + 2) / 4) as f64
            / effective_size(&weights)
    }

    /// The best mixture with a new component, started where the weights of `current` are highest: on
    /// the points with the highest, or on the neighbours of the point that adds most to their variance.
    fn extend(&self, current: &StudentMixture) -> Option<StudentMixture> {
        let (points, logs, ratios) = (self.matrix(), self.log_weights(), self.log_ratios(current));
        let weights = normalized(&logs, 1.0);
        let ordered = |key: &dyn Fn(usize) -> f64| {
            let mut order: Vec<usize> = (0..ratios.len()).collect();
            order.sort_by(|a, b| key(*a).total_cmp(&key(*b)));
            order
        };
        let worst = ordered(&|point| -logs[point] - ratios[point])[0];
        let distances = current.distances_from(&points, worst);
        let (highest, nearest) =
            (ordered(&|point| -ratios[point]), ordered(&|point| distances[point]));
        let candidate = |number: usize| {
            let (order, percent) = [(&highest, 2), (&highest, 10), (&nearest, 8)][number];
            let top = &order[..(order.len() * percent / 100).max(2)];
            let own: Vec<f64> = top.iter().map(|point| weights[*point]).collect();
            let mixture = current
                .extended(&points.select_columns(top), &own)
                .map(|mixture| mixture.refined_within(0.2 * WORTHWHILE, &points, &weights));
            Ok::<_, Error>(mixture.map(|mixture| (self.fitness(&mixture), mixture)))
        };
        tasks::map(3, candidate)
            .ok()?
            .into_iter()
            .flatten()
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1)
    }
}

impl Mitisem {
    /// Fits a mixture to `target`. The start should be wide enough to reach every mode.
    ///
    /// It is first fitted to a flattened target, whose funnels and lesser modes are easier to find.
    /// Those components keep a quarter of the mass, and guard against vast weights there.
    pub fn fit(
        &self,
        start: StudentMixture,
        target: LogDensity,
        key: Key,
    ) -> Result<Trained, Error> {
        let round = |count, draw: Proposals| {
            tasks::map(count, |number| {
                let (point, key) = draw(number);
                target(&point, key).map(|log| (point, log))
            })
        };
        self.fit_by_rounds(start, &round, key)
    }

    pub(crate) fn fit_by_rounds(
        &self,
        start: StudentMixture,
        round: Round,
        key: Key,
    ) -> Result<Trained, Error> {
        let pairs = self.points.unwrap_or(100 + 20 * start.dimensions()).max(10);
        let enough = (10.0 * start.dimensions() as f64 + 20.0).min(0.5 * pairs as f64);
        let pool = Pool { power: FLATTENING, ..Pool::default() };
        let mut training = Training { pool, pairs, enough, round, key };
        let moved = training.settle(start)?;
        let guard = training.grow(moved, self.most_components)?;

        training.pool.power = 1.0;
        let narrowed = training.refit(guard.clone()).0;
        let moved = training.settle(narrowed)?;
        let mixture =
            training.grow(moved, self.most_components)?.mixed(&guard.with_heavy_tails(), GUARD);
        let (efficiency, log_integral) = (
            training.pool.efficiency(&mixture).min(1.0),
            LogMean::of(&training.pool.log_weights()).value,
        );
        Ok(Trained { mixture, efficiency, log_integral })
    }
}

struct Training<'a> {
    pool: Pool,
    pairs: usize,
    /// The effective number of draws that a fit needs.
    enough: f64,
    round: Round<'a>,
    key: Key,
}

impl Training<'_> {
    fn draw(&mut self, proposal: &StudentMixture) -> Result<(), Error> {
        let key = self.key.numbered(self.pool.proposals.len() as u64);
        self.pool.add(proposal, self.pairs, self.round, key)
    }

    /// Returns whether the weights had to be tempered.
    fn refit(&self, mixture: StudentMixture) -> (StudentMixture, bool) {
        let (weights, was_tempered) = tempered(&self.pool.log_weights(), self.enough);
        (mixture.refined(&self.pool.matrix(), &weights), was_tempered)
    }

    /// Moves the mixture toward the target until enough draws share the weight.
    fn settle(&mut self, mut mixture: StudentMixture) -> Result<StudentMixture, Error> {
        for _ in 0..MOST_ROUNDS {
            self.draw(&mixture)?;
            let was_tempered;
            (mixture, was_tempered) = self.refit(mixture);
            if !was_tempered && self.pool.proposals.len() > 1 {
                break;
            }
        }
        Ok(mixture)
    }

    /// Adds components for as long as they help. The pool flatters a candidate that was fitted to
    /// it, so each must also pass on its own draws.
    fn grow(&mut self, mut mixture: StudentMixture, most: usize) -> Result<StudentMixture, Error> {
        let mut failures = 0;
        for _ in 0..most + 2 {
            let helps = |pool: &Pool, new: &StudentMixture| {
                pool.fitness(new) > WORTHWHILE + pool.fitness(&mixture)
            };
            let candidate =
                (mixture.components() < most && failures < 2).then(|| self.pool.extend(&mixture));
            let Some(candidate) =
                candidate.flatten().filter(|candidate| helps(&self.pool, candidate))
            else {
                break;
            };
            self.draw(&candidate)?;
            let is_kept = helps(&self.pool, &candidate);
            failures += usize::from(!is_kept);
            mixture = self.refit(if is_kept { candidate } else { mixture }).0;
        }
        Ok(mixture)
    }
}
