//! The log-likelihood as a function of unconstrained coordinates, with common random numbers.

use super::ties::Ties;
use crate::progress::Meter;
use crate::{Error, Estimator, Job, MethodOptions, Problem, Warning, tasks};
use nalgebra::{DMatrix, DVector};
use pf_eis::ImportanceRun;
use pf_models::{JointPrior, Key, Space};
use pf_num::weighted_quantiles;

pub type Point = DVector<f64>;

/// Whether differences are wanted for each observation, or only for the whole log-likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    Rows,
    Total,
}

/// How finely a surface can be read. Lengths are in standard errors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grain {
    /// The step of a central difference.
    pub slope_step: f64,
    /// The step of a second difference. A simulated surface has small kinks, so this is long.
    pub curvature_step: f64,
    /// The slope at which climbing stops.
    pub level: f64,
    /// The longest Newton step that still counts as convergence.
    pub near: f64,
    /// A change in the log-likelihood that means nothing.
    pub slight: f64,
    /// A curvature that cannot be told from 0, where 1 is that of a well-identified direction.
    pub flat: f64,
}

impl Grain {
    /// That of a surface which must be read by regression.
    pub const ROUGH: Self = Self {
        slope_step: 2.5,
        curvature_step: 0.7,
        level: 0.3,
        near: 0.6,
        slight: 1.5,
        flat: 0.05,
    };

    fn of(estimator: &Estimator) -> Self {
        if estimator.method().is_exact() {
            Self {
                slope_step: 0.005,
                curvature_step: 0.05,
                level: 3e-4,
                near: 0.005,
                slight: 0.002,
                flat: 0.005,
            }
        } else if estimator.is_continuous() && estimator.importance().is_some() {
            Self {
                slope_step: 0.02,
                curvature_step: 0.2,
                level: 0.01,
                near: 0.05,
                slight: 0.03,
                flat: 0.01,
            }
        } else if estimator.is_continuous() {
            Self {
                slope_step: 0.15,
                curvature_step: 0.6,
                level: 0.02,
                near: 0.2,
                slight: 0.03,
                flat: 0.02,
            }
        } else {
            Self::ROUGH
        }
    }
}

/// A prior, which turns the surface into a log-posterior.
pub struct Belief<'a> {
    pub prior: &'a JointPrior,
    /// Its width in each coordinate.
    pub scales: Point,
}

pub struct Surface<'a> {
    pub problem: &'a Problem<'a>,
    pub space: Space<'a>,
    pub estimator: Estimator,
    pub grain: Grain,
    pub belief: Option<Belief<'a>>,
    /// The random numbers of the search.
    pub key: Key,
    pub evaluations: Meter<'a>,
}

impl<'a> Surface<'a> {
    pub fn new(problem: &'a Problem<'a>, space: Space<'a>, estimator: Estimator) -> Self {
        let (grain, key) = (Grain::of(&estimator), problem.key.named("fit"));
        Self {
            problem,
            space,
            estimator,
            grain,
            belief: None,
            key,
            evaluations: Meter::new(problem.watcher, "likelihoods", None),
        }
    }

    /// The number of terms with [`Detail::Rows`].
    pub fn rows(&self) -> usize {
        self.problem.series.len() + self.belief.as_ref().map_or(0, |belief| belief.scales.len())
    }

    pub fn set_estimator(&mut self, estimator: Estimator) {
        (self.grain, self.estimator) = (Grain::of(&estimator), estimator);
    }

    /// The same surface, by a method whose terms for single rows are accurate. Those of EIS are so
    /// noisy that they would inflate the outer product of the scores.
    pub fn for_rows(&self) -> Result<Self, Error> {
        let (problem, mut estimator) = (self.problem, self.estimator.clone());
        if let Some(particles) = estimator.particles().filter(|_| !estimator.method().is_filter()) {
            let usual = MethodOptions::default();
            estimator.set_particles(particles.max(4096));
            estimator = Some(Estimator::choose_filter(
                problem.description(),
                problem.series,
                &usual,
                Job::Surface,
            )?)
            .filter(Estimator::is_continuous)
            .unwrap_or(estimator);
        }
        Ok(Self::new(problem, self.space.clone(), estimator))
    }

    /// Whether rounding has left the point's values inside their domains.
    pub fn contains(&self, point: &Point) -> bool {
        self.problem.description().check_values(&self.space.values(point.as_slice())).is_ok()
    }

    /// `None` where the likelihood is 0 or cannot be computed.
    fn estimate(
        &self,
        point: &Point,
        key: Key,
        terms: bool,
    ) -> Result<Option<ImportanceRun>, Error> {
        self.evaluations.add(1)?;
        if !self.contains(point) {
            return Ok(None);
        }
        let values = self.space.values(point.as_slice());
        match self.evaluations.heeding_cancellation(|meter| {
            self.problem.estimate(&self.estimator, &values, key, terms, meter)
        }) {
            Ok(mut estimate) => {
                estimate.run.loglik += self
                    .belief
                    .as_ref()
                    .map_or(0.0, |belief| belief.prior.log_density(&self.space, point.as_slice()));
                Ok(estimate.run.loglik.is_finite().then_some(estimate))
            }
            Err(error) if error.is_numerical() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Each observation's log-likelihood, or with `Detail::Total`, their sum alone.
    fn terms(
        &self,
        point: &Point,
        key: Key,
        detail: Detail,
    ) -> Result<Option<DVector<f64>>, Error> {
        Ok(self.estimate(point, key, detail == Detail::Rows)?.map(|estimate| match detail {
            // A further row for each coordinate lends the scores' outer product the prior's precision.
            Detail::Rows => {
                let by_prior = self.belief.iter().flat_map(|belief| {
                    point.iter().zip(&belief.scales).map(|(free, scale)| free / scale)
                });
                estimate.terms.into_iter().chain(by_prior).collect::<Vec<_>>().into()
            }
            Detail::Total => vec![estimate.run.loglik].into(),
        }))
    }

    /// Whether the point is on the spike that tied observations give the likelihood.
    pub fn is_on_spike(&self, point: &Point, ties: Option<&Ties>) -> Result<bool, Error> {
        let Some(ties) = ties else { return Ok(false) };
        Ok(self
            .terms(point, self.key, Detail::Rows)?
            .is_some_and(|terms| ties.dominate(terms.as_slice())))
    }

    /// A warning if the law of the first state is far from the data. EIS has no term for one row.
    pub fn far_start(&self, point: &Point) -> Result<Option<Warning>, Error> {
        /// Six standard deviations of a normal law.
        const FAR: f64 = 18.0;
        if !self.estimator.method().is_filter() {
            return Ok(None);
        }
        let Some(all) = self.terms(point, self.key, Detail::Rows)? else { return Ok(None) };
        let seen = self.problem.series.rows().zip(&all).filter(|(row, _)| !row.is_missing());
        let terms: Vec<f64> = seen.map(|(_, term)| *term).collect();
        let median = weighted_quantiles(&terms, &vec![1.0; terms.len()], &[0.5])[0];
        let drop = terms.first().map(|first| median - first).filter(|drop| *drop > FAR);
        Ok(drop.map(|drop| Warning::FarStart { drop }))
    }

    /// The points at which the likelihood is not 0, likeliest first.
    pub fn ranked<'p>(&self, points: &'p [Point]) -> Result<Vec<&'p Point>, Error> {
        let mut ranked: Vec<(f64, &Point)> =
            self.heights(points)?.into_iter().zip(points).collect();
        ranked.retain(|(height, _)| height.is_finite());
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(ranked.into_iter().map(|(_, point)| point).collect())
    }

    /// The log-likelihood, or −∞.
    pub fn height(&self, point: &Point, key: Key) -> Result<f64, Error> {
        Ok(self
            .estimate(point, key, false)?
            .map_or(f64::NEG_INFINITY, |estimate| estimate.run.loglik))
    }

    pub fn heights(&self, points: &[Point]) -> Result<Vec<f64>, Error> {
        tasks::map(points.len(), |index| self.height(&points[index], self.key))
    }

    /// For each column of `steps`, half the change in each observation's log-likelihood from one
    /// step behind `centre` to one step ahead. `None` where either end fails.
    pub fn differences(
        &self,
        centre: &Point,
        steps: &DMatrix<f64>,
        key: Key,
        detail: Detail,
    ) -> Result<Vec<Option<DVector<f64>>>, Error> {
        let end = |task: usize| {
            centre + steps.column(task / 2) * if task.is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        let ends = tasks::map(2 * steps.ncols(), |task| self.terms(&end(task), key, detail))?;
        Ok(ends.chunks(2).map(|ends| Some((ends[0].as_ref()? - ends[1].as_ref()?) * 0.5)).collect())
    }

    /// Each observation's score along each of the `axes`, a column for each axis. `None` if the
    /// likelihood fails on both a long step and a short one.
    pub fn scores(
        &self,
        centre: &Point,
        axes: &DMatrix<f64>,
        key: Key,
        detail: Detail,
    ) -> Result<Option<DMatrix<f64>>, Error> {
        for step in [self.grain.slope_step, 0.05 * self.grain.slope_step] {
            let columns: Option<Vec<_>> =
                self.differences(centre, &(axes * step), key, detail)?.into_iter().collect();
            if let Some(columns) = columns {
                return Ok(Some(DMatrix::from_columns(&columns) / step));
            }
        }
        Ok(None)
    }
}
