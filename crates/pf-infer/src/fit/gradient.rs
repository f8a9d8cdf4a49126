//! The surface's derivatives where the method gives them with no differences.

use std::ops::RangeInclusive;

use super::surface::{Detail, Penalty, Point, Surface};
use crate::Error;
use crate::core::engine::Engine;
use crate::core::error::unless_numerical;
use crate::core::tasks;
use nalgebra::{DMatrix, DVector};
use pf_eis::ImportanceRun;
use pf_models::{Key, Space};

type HeightAndGradient = (f64, Point);

impl Surface<'_> {
    /// The point's values, if a gradient may be had there. That counts as an evaluation.
    fn differentiable(&self, point: &Point) -> Result<Option<Vec<f64>>, Error> {
        if !self.estimator.has_gradient() || !self.contains(point) {
            return Ok(None);
        }
        self.evaluations.add(1)?;
        Ok(Some(self.space.values(point.as_slice())))
    }

    /// Whether it has exact gradients, and a state of some size.
    pub fn is_large(&self) -> bool {
        let description = self.problem.description();
        self.estimator.method().is_deterministic()
            && self.estimator.has_gradient()
            && (description.states.len() > 2 || !description.form.components.is_empty())
    }

    /// The height, and the gradient in the coordinates.
    pub fn gradient(&self, point: &Point, key: Key) -> Result<Option<HeightAndGradient>, Error> {
        Ok(self.gradient_with_run(point, key)?.map(|(found, _)| found))
    }

    /// The same, with the run of EIS that gave them.
    pub fn gradient_with_run(
        &self,
        point: &Point,
        key: Key,
    ) -> Result<Option<(HeightAndGradient, ImportanceRun)>, Error> {
        let Some(values) = self.differentiable(point)? else { return Ok(None) };
        let Some((score, run)) =
            unless_numerical(self.problem.score(&self.estimator, &values, key))?.flatten()
        else {
            return Ok(None);
        };
        let (mut height, mut gradient) = match &self.penalty {
            Some(penalty) => penalty.with_gradient(&self.space, point),
            None => (0.0, point * 0.0),
        };
        height += score.loglik;
        for (position, coordinate, slope) in self.space.slopes(point.as_slice()) {
            gradient[coordinate] += slope * score.gradient[position];
        }
        Ok((height + gradient.sum()).is_finite().then_some(((height, gradient), run)))
    }

    /// The gradients of the [terms](Self::terms), with a column for each coordinate.
    pub fn row_scores(
        &self,
        point: &Point,
        is_refined: bool,
    ) -> Result<Option<DMatrix<f64>>, Error> {
        let Some(values) = self.differentiable(point)? else { return Ok(None) };
        let found = unless_numerical(self.problem.row_scores(
            &self.estimator,
            &values,
            self.key,
            is_refined,
        ))?;
        Ok(found.flatten().map(|rows| {
            let (length, mut scores) =
                (self.problem.series.len(), DMatrix::zeros(self.rows(), point.len()));
            for (position, coordinate, slope) in self.space.slopes(point.as_slice()) {
                let own = rows.iter().skip(position).step_by(values.len());
                scores
                    .column_mut(coordinate)
                    .iter_mut()
                    .zip(own)
                    .for_each(|(sum, own)| *sum += slope * own);
            }
            for (coordinate, scale) in
                self.penalty.iter().flat_map(|penalty| &penalty.scales).enumerate()
            {
                scores[(length + coordinate, coordinate)] = scale.recip();
            }
            scores
        }))
    }
}

impl Penalty<'_> {
    /// A prior costs so little that differences serve.
    fn with_gradient(&self, space: &Space, point: &Point) -> (f64, Point) {
        let slope = |coordinate: usize| {
            let step = 1e-4 * self.scales[coordinate];
            let at = |side: f64| {
                let mut moved = point.clone();
                moved[coordinate] += side * step;
                self.prior.log_density(space, moved.as_slice())
            };
            (at(1.0) - at(-1.0)) / (2.0 * step)
        };
        (
            self.prior.log_density(space, point.as_slice()),
            Point::from_fn(point.len(), |own, _| slope(own)),
        )
    }
}

/// How each row's log-likelihood changes about one point.
pub struct RowScores<'a> {
    pub surface: &'a Surface<'a>,
    origin: &'a Point,
    /// Without them, each change takes two likelihoods.
    scores: Option<DMatrix<f64>>,
    /// The terms at the origin, if they are so precise that one likelihood serves instead.
    terms: Option<DVector<f64>>,
}

impl<'a> RowScores<'a> {
    pub fn at(surface: &'a Surface<'a>, origin: &'a Point) -> Result<Self, Error> {
        let scores = surface.row_scores(origin, false)?;
        let is_precise = scores.is_none()
            && matches!(surface.estimator.engine(), Engine::Sparse | Engine::Sites);
        let terms = is_precise
            .then(|| surface.terms(origin, surface.key, Detail::Rows))
            .transpose()?
            .flatten();
        Ok(Self { surface, origin, scores, terms })
    }

    /// The factors by which a step may be too long or too short, and still give the scores.
    pub fn latitude(&self) -> RangeInclusive<f64> {
        if self.terms.is_some() { 0.1..=30.0 } else { 0.4..=4.0 }
    }

    /// The changes over each column of `steps`. `None` where the likelihood fails.
    pub fn changes(&self, steps: &DMatrix<f64>) -> Result<Vec<Option<DVector<f64>>>, Error> {
        self.changes_on(self.surface, steps)
    }

    /// The changes over a step that may shift the state, which a warm-started density cannot follow.
    pub fn long_change(&self, step: Point) -> Result<Option<DVector<f64>>, Error> {
        Ok(self
            .changes_on(&self.surface.cold_started(), &DMatrix::from_columns(&[step]))?
            .pop()
            .flatten())
    }

    fn changes_on(
        &self,
        surface: &Surface,
        steps: &DMatrix<f64>,
    ) -> Result<Vec<Option<DVector<f64>>>, Error> {
        if let Some(terms) = &self.terms {
            let changes = tasks::map(steps.ncols(), |step| {
                let moved = surface.terms(
                    &(self.origin + steps.column(step)),
                    surface.key,
                    Detail::Rows,
                )?;
                Ok::<_, Error>(moved.map(|moved| moved - terms))
            })?;
            return Ok(surface.with_start_folded(changes));
        }
        let Some(scores) = &self.scores else {
            return surface.differences(self.origin, steps, surface.key, Detail::Rows);
        };
        let change = |step: usize| {
            let mut change = DVector::zeros(scores.nrows());
            for (coordinate, length) in
                steps.column(step).iter().enumerate().filter(|(_, own)| **own != 0.0)
            {
                change.axpy(*length, &scores.column(coordinate), 1.0);
            }
            Some(change).filter(|change| change.norm_squared().is_finite())
        };
        Ok((0..steps.ncols()).map(change).collect())
    }
}
