//! One round of an optimiser, within a frame.

use super::frame::Frame;
use super::surface::{Detail, Point, Surface};
use crate::{Error, Optimizer};
use basin::{
    Backtracking, Bfgs, CostFunction, Executor, FirstOrderState, Gradient, NelderMead,
    SimplexProgress, StepOutcome,
};
use nalgebra::DVector;

/// How far a bounded coordinate may move in one round. Further on, the frame no longer holds, and a
/// leap could land on the plateau near a boundary or on a spike of the likelihood.
const TRUSTED: f64 = 3.0;

/// Where a round ended.
pub struct Ascent {
    pub point: Point,
    /// In the log-likelihood, over the frame's origin.
    pub gain: f64,
    /// Whether the optimiser had nothing left to do, and was not cut short.
    pub finished: bool,
}

impl Ascent {
    /// Whether EIS's density at the round's first point serves at its last.
    pub fn is_short(&self) -> bool {
        const SMALL_GAIN: f64 = 8.0;
        self.gain < SMALL_GAIN
    }
}

/// Minus the log-likelihood, in a frame's coordinates.
#[derive(Clone, Copy)]
struct Cost<'a> {
    surface: &'a Surface<'a>,
    frame: &'a Frame,
}

impl Cost<'_> {
    fn point(&self, position: &[f64]) -> Point {
        self.frame.at(&DVector::from_column_slice(position))
    }

    fn distance(&self, position: &[f64]) -> f64 {
        let moves = self.point(position) - &self.frame.origin;
        (0..moves.len())
            .filter(|c| self.surface.space.is_bounded(*c))
            .map(|c| moves[c].abs())
            .fold(0.0, f64::max)
    }

    fn is_far(&self, position: &[f64]) -> bool {
        self.distance(position) > 0.5 * TRUSTED
    }

    fn ascent(&self, position: &[f64], [first, last]: [f64; 2], finished: bool) -> Ascent {
        Ascent { point: self.point(position), gain: first - last, finished }
    }
}

impl CostFunction for Cost<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Error;

    fn cost(&self, position: &Vec<f64>) -> Result<f64, Error> {
        if self.distance(position) > TRUSTED {
            return Ok(f64::INFINITY);
        }
        Ok(-self.surface.height(&self.point(position), self.surface.key)?)
    }
}

impl Gradient for Cost<'_> {
    type Gradient = Vec<f64>;

    /// Where the scores cannot be had the slope is 0, which ends the round.
    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let scores = self.surface.scores(
            &self.point(position),
            &self.frame.axes,
            self.surface.key,
            Detail::Total,
        )?;
        Ok(scores.map_or(vec![0.0; position.len()], |scores| {
            scores.row_sum().iter().map(|slope| -slope).collect()
        }))
    }
}

pub fn climb(surface: &Surface, frame: &Frame, optimizer: Optimizer) -> Result<Ascent, Error> {
    let cost = Cost { surface, frame };
    match optimizer {
        _ if frame.size() == 0 => Ok(cost.ascent(&[], [cost.cost(&Vec::new())?; 2], true)),
        Optimizer::Bfgs => bfgs(cost),
        Optimizer::NelderMead => nelder_mead(cost),
    }
}

fn bfgs(cost: Cost) -> Result<Ascent, Error> {
    let (size, tolerance) = (cost.frame.size(), cost.surface.tolerances.slope);
    let solver = Bfgs::with_line_search(Backtracking::new().rho(0.3).max_iter(9));
    let mut stepper =
        Executor::new(cost, solver, FirstOrderState::new(vec![0.0; size])).into_stepper()?;
    let (mut first_value, mut last_value, mut stopped) = (None, f64::INFINITY, false);
    loop {
        let (position, value, slope) =
            stepper.state().current().expect("the stepper has evaluated its start");
        let first_value = *first_value.get_or_insert(value);
        let gain = std::mem::replace(&mut last_value, value) - value;
        let finished = stopped
            || slope.iter().all(|slope| slope.abs() < tolerance)
            || gain < 0.1 * tolerance * tolerance;
        if finished || cost.is_far(position) || stepper.iter() >= 15 + 2 * size as u64 {
            return Ok(cost.ascent(position, [first_value, value], finished));
        }
        stopped = stepper.step()? != StepOutcome::Continue;
    }
}

fn nelder_mead(cost: Cost) -> Result<Ascent, Error> {
    let (size, tolerances) = (cost.frame.size(), cost.surface.tolerances);
    let edge = tolerances.slope_step.max(0.5);
    let vertex = |number: usize| {
        (0..size).map(|axis| if axis + 1 == number { edge } else { 0.0 }).collect::<Vec<f64>>()
    };
    let simplex = SimplexProgress::from_simplex((0..=size).map(vertex).collect());
    let solver = if size > 2 { NelderMead::adaptive() } else { NelderMead::new() };
    let mut stepper = Executor::new(cost, solver, simplex).into_stepper()?;
    let (mut first_value, mut stopped) = (None, false);
    loop {
        let (best, value) = stepper.state().current().expect("the stepper has evaluated its start");
        let first_value = *first_value.get_or_insert(value);
        let is_close = |vertex: &Vec<f64>| {
            vertex.iter().zip(best).all(|(a, b)| (a - b).abs() < 2.0 * tolerances.slope)
        };
        let finished = stopped || stepper.state().vertices().iter().all(is_close);
        if finished || cost.is_far(best) || stepper.iter() >= 60 * size as u64 {
            return Ok(cost.ascent(best, [first_value, value], finished));
        }
        stopped = stepper.step()? != StepOutcome::Continue;
    }
}
