//! One round of an optimiser, within a frame.

use std::cell::RefCell;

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
    /// If the gradient comes with each height.
    visits: Option<&'a RefCell<Visits>>,
}

#[derive(Default)]
struct Visits {
    /// Where the line search set out from, and where it was last.
    base: Option<Visit>,
    latest: Option<Visit>,
}

#[derive(Clone)]
struct Visit {
    position: DVector<f64>,
    height: f64,
    slope: DVector<f64>,
    cost: f64,
}

impl Visit {
    /// A simulated gradient is not quite that of the simulated heights, and near the top a line search would
    /// stall on the difference. So where the two agree within the noise, the gradients say what a step gains.
    fn cost_after(&self, position: &DVector<f64>, height: f64, slope: &DVector<f64>) -> f64 {
        /// In the log-likelihood: for each standard error of the step, and for any step.
        const NOISE: [f64; 2] = [0.2, 0.02];
        let step = position - &self.position;
        let (by_heights, by_slopes) =
            (height - self.height, 0.5 * (slope + &self.slope).dot(&step));
        let is_noise = (by_heights - by_slopes).abs() < NOISE[0] * step.norm().min(1.0) + NOISE[1];
        self.cost - if is_noise { by_slopes } else { by_heights }
    }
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
        let (surface, point) = (self.surface, self.point(position));
        let Some(visits) = self.visits else { return Ok(-surface.height(&point, surface.key)?) };
        let (position, Visits { base, latest }) =
            (DVector::from_column_slice(position), &mut *visits.borrow_mut());
        if let Some(known) = latest.as_ref().filter(|latest| latest.position == position) {
            return Ok(known.cost);
        }
        let Some((height, gradient)) = surface.gradient(&point, surface.key)? else {
            let offset = base.as_ref().map_or(0.0, |base| base.cost + base.height);
            return Ok(offset - surface.height(&point, surface.key)?);
        };
        let slope = self.frame.axes.tr_mul(&gradient);
        let noisy = base.as_ref().filter(|_| !surface.estimator.method().is_exact());
        let cost = noisy.map_or(-height, |base| base.cost_after(&position, height, &slope));
        *latest = Some(Visit { position, height, slope, cost });
        Ok(cost)
    }
}

impl Gradient for Cost<'_> {
    type Gradient = Vec<f64>;

    /// Where the scores cannot be had the slope is 0, which ends the round.
    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, Error> {
        if let Some(visits) = self.visits {
            self.cost(position)?;
            let Visits { base, latest } = &mut *visits.borrow_mut();
            if let Some(own) =
                latest.as_ref().filter(|latest| latest.position.as_slice() == position)
            {
                *base = Some(own.clone());
                return Ok((-&own.slope).data.into());
            }
        }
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
    let visits =
        (optimizer == Optimizer::Bfgs && surface.estimator.has_gradient()).then(RefCell::default);
    let cost = Cost { surface, frame, visits: visits.as_ref() };
    match optimizer {
        _ if frame.size() == 0 => Ok(cost.ascent(&[], [cost.cost(&Vec::new())?; 2], true)),
        Optimizer::Bfgs => bfgs(cost),
        Optimizer::NelderMead | Optimizer::If2 => nelder_mead(cost),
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
