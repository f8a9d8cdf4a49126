//! The log-likelihood as a function of unconstrained coordinates, with common random numbers.

use crate::progress::Meter;
use crate::{Error, Estimator, Problem, Progress, tasks};
use nalgebra::{DMatrix, DVector};
use pf_models::{Key, Space};

pub type Point = DVector<f64>;

/// How finely a surface can be read. Lengths are in standard errors.
#[derive(Clone, Copy, Debug)]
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
            Self {
                slope_step: 2.5,
                curvature_step: 0.7,
                level: 0.3,
                near: 0.6,
                slight: 1.5,
                flat: 0.05,
            }
        }
    }
}

pub struct Surface<'a> {
    pub problem: &'a Problem<'a>,
    pub space: Space<'a>,
    pub estimator: Estimator,
    pub grain: Grain,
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
            key,
            evaluations: Meter::new(problem.watcher, "likelihoods", None),
        }
    }

    /// Whether rounding has left the point's values inside their domains.
    pub fn contains(&self, point: &Point) -> bool {
        self.problem.description().check_values(&self.space.values(point.as_slice())).is_ok()
    }

    /// Each observation's log-likelihood, or `None` where the likelihood is 0 or cannot be computed.
    pub fn terms(&self, point: &Point, key: Key) -> Result<Option<DVector<f64>>, Error> {
        self.evaluations.add(1)?;
        if !self.contains(point) {
            return Ok(None);
        }
        let mut terms = Vec::with_capacity(self.problem.series.len());
        let values = self.space.values(point.as_slice());
        match self.heeding_cancellation(|meter| {
            self.problem
                .run(&self.estimator, &values, key, meter, |_, record| terms.push(record.loglik))
        }) {
            Ok(run) => Ok(run.impossible.is_none().then(|| terms.into())),
            Err(error) if error.is_numerical() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Lends a meter that hears a cancellation in mid-run, and leaves the count of likelihoods alone.
    pub fn heeding_cancellation<T>(&self, work: impl FnOnce(&Meter) -> T) -> T {
        let ask = |_: Progress| match self.evaluations.add(0) {
            Ok(()) => std::ops::ControlFlow::Continue(()),
            Err(_) => std::ops::ControlFlow::Break(()),
        };
        work(&Meter::new(&ask, "steps", None))
    }

    /// The log-likelihood, or −∞.
    pub fn height(&self, point: &Point, key: Key) -> Result<f64, Error> {
        Ok(self.terms(point, key)?.map_or(f64::NEG_INFINITY, |terms| terms.sum()))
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
    ) -> Result<Vec<Option<DVector<f64>>>, Error> {
        let end = |task: usize| {
            centre + steps.column(task / 2) * if task.is_multiple_of(2) { 1.0 } else { -1.0 }
        };
        let ends = tasks::map(2 * steps.ncols(), |task| self.terms(&end(task), key))?;
        Ok(ends.chunks(2).map(|ends| Some((ends[0].as_ref()? - ends[1].as_ref()?) * 0.5)).collect())
    }

    /// Each observation's score along each of the `axes`, a column for each axis. `None` if the
    /// likelihood fails on both a long step and a short one.
    pub fn scores(
        &self,
        centre: &Point,
        axes: &DMatrix<f64>,
        key: Key,
    ) -> Result<Option<DMatrix<f64>>, Error> {
        for step in [self.grain.slope_step, 0.05 * self.grain.slope_step] {
            let columns: Option<Vec<_>> =
                self.differences(centre, &(axes * step), key)?.into_iter().collect();
            if let Some(columns) = columns {
                return Ok(Some(DMatrix::from_columns(&columns) / step));
            }
        }
        Ok(None)
    }
}
