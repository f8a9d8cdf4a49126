//! Places where the likelihood grows without bound, and which are no answer: a variance that
//! shrinks onto returns that are exactly 0, or a regime that shrinks onto a few observations.

use super::surface::{Detail, Point, Surface};
use crate::{Error, Problem, Warning};
use nalgebra::DMatrix;
use pf_models::{Description, Domain, Role, Series};

pub struct Spikes {
    pub ties: Option<Ties>,
    /// Continuous observations switch between laws.
    pub has_regimes: bool,
    /// In a model with regimes: each scale's position, and a value far under any guess at it.
    floors: Vec<(usize, f64)>,
}

impl Spikes {
    pub fn find(problem: &Problem) -> Self {
        const FAR_UNDER: f64 = 0.25;
        let description = problem.description();
        let has_regimes = description.has_labels
            && !description.abilities.discrete
            && description.states.iter().any(|state| state.role == Role::Discrete);
        let guesses = if has_regimes { problem.family.guesses(problem.series) } else { Vec::new() };
        let floor = |position: usize| {
            let least =
                guesses.iter().filter_map(|guess| guess.get(position)).copied().reduce(f64::min)?;
            (description.parameters[position].domain == Domain::POSITIVE)
                .then_some((position, FAR_UNDER * least))
        };
        Self {
            has_regimes,
            ties: Ties::find(description, problem.series),
            floors: (0..description.parameters.len()).filter_map(floor).collect(),
        }
    }
}

impl Surface<'_> {
    pub fn is_on_spike(&self, point: &Point) -> Result<bool, Error> {
        if let Some(ties) = &self.spikes.ties
            && self
                .terms(point, self.key, Detail::Rows)?
                .is_some_and(|terms| ties.dominate(terms.as_slice()))
        {
            return Ok(true);
        }
        let values = self.space.values(point.as_slice());
        for (position, _) in
            self.spikes.floors.iter().filter(|(position, floor)| values[*position] < *floor)
        {
            if let Some(coordinate) = self.space.free().iter().position(|free| free == position)
                && self.rests_on_few_rows(point, coordinate)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the log of a scale matters, but only to a handful of rows. Each row that a normal law
    /// holds gives it an information of 2, or of 1 if the law passes through the row.
    fn rests_on_few_rows(&self, point: &Point, coordinate: usize) -> Result<bool, Error> {
        const STEP: f64 = 0.2;
        const HANDFUL: f64 = 16.0;
        let step =
            DMatrix::from_fn(point.len(), 1, |row, _| if row == coordinate { STEP } else { 0.0 });
        let change = self.differences(point, &step, self.key, Detail::Rows)?.pop().flatten();
        Ok(change.is_none_or(|change| {
            let scores = change.rows(0, self.problem.series.len()) / STEP;
            scores.amax() > 0.5 && scores.norm_squared() < HANDFUL
        }))
    }
}

/// The observations that are exactly 0, or that share the value to which demeaning moved 0.
pub struct Ties {
    value: f64,
    rows: Vec<usize>,
    /// The distance from that value to the nearest other one. Demeaning leaves the spike finite, so
    /// for a value other than 0 it is the width of the central half of the others.
    tick: f64,
    observations: usize,
}

impl Ties {
    pub fn find(description: &Description, series: &Series) -> Option<Self> {
        if !description.zero_is_singular {
            return None;
        }
        (0..series.columns())
            .filter_map(|column| Self::in_column(series, column))
            .max_by_key(|ties| ties.rows.len())
    }

    fn in_column(series: &Series, column: usize) -> Option<Self> {
        let mut sorted: Vec<f64> = series.column(column).filter(|y| !y.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        let commonest = sorted.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
        let value = if commonest.len() > 2 + sorted.len() / 20 { commonest[0] } else { 0.0 };
        let rows: Vec<usize> = series
            .column(column)
            .enumerate()
            .filter(|(_, y)| *y == value)
            .map(|(row, _)| row)
            .collect();
        let mut gaps: Vec<f64> =
            sorted.iter().map(|y| (y - value).abs()).filter(|gap| *gap > 0.0).collect();
        gaps.sort_by(f64::total_cmp);
        let tick = if value == 0.0 { *gaps.first()? } else { 2.0 * gaps.get(gaps.len() / 2)? };
        (!rows.is_empty()).then_some(Self { value, rows, tick, observations: sorted.len() })
    }

    /// Whether the model puts more than all its probability within one tick of the tied value: it
    /// has then stopped describing the data, and is climbing the spike.
    pub fn dominate(&self, terms: &[f64]) -> bool {
        self.rows.iter().map(|row| terms[*row]).sum::<f64>() / self.rows.len() as f64
            + self.tick.ln()
            > 1.0
    }

    /// Whether there are enough to distort a fit, or to be the likely cause of its failure.
    pub fn are_many(&self) -> bool {
        10 * self.rows.len() > self.observations
    }

    pub fn warning(&self, fatal: bool) -> Warning {
        Warning::Ties {
            value: self.value,
            count: self.rows.len(),
            observations: self.observations,
            fatal,
        }
    }
}
