//! Profile likelihoods, and the intervals that they give.

use super::climb::climb;
use super::errors::NORMAL_975;
use super::quadratic::Quadratic;
use super::search::{Goal, search};
use super::spikes::Spikes;
use super::surface::{Point, Surface};
use super::tolerances::Tolerances;
use crate::core::progress::Counter;
use crate::core::tasks;
use crate::{Error, Estimate, EstimateStatus, Fit, Problem, Profile, Termination};
use pf_models::{Domain, Space};
use pf_num::Moments;

/// The likelihood's estimates at each point, under a method with Monte Carlo error.
pub const SEEDS: usize = 8;
/// The walk aims at steps of this size in the signed root √(2 × drop), and stops beyond the last.
const STRIDE: f64 = 0.8;
const LAST_ROOT: f64 = 2.2;
/// On a log or logit scale: the longest step, and how far the walk goes before it gives up on a bound.
const LONGEST_STEP: f64 = 3.0;
const FURTHEST: f64 = 16.0;
const MOST_STEPS: usize = 24;

impl Problem<'_> {
    /// A profile for each parameter that has a standard error or is on a boundary.
    pub fn profiles(&self, fit: &Fit) -> Result<Vec<Profile>, Error> {
        if let Some(series) = &self.without_blank_end() {
            return Problem { series, ..self.clone() }.profiles(fit);
        }
        let search = &fit.search;
        if !search.profiles.is_empty() || search.ridges.is_empty() {
            return Ok(search.profiles.clone());
        }
        if let Some(family) = self.family.collapsed().filter(|_| search.is_collapsed) {
            return Problem { family, ..self.clone() }.profiles_of(fit);
        }
        self.profiles_of(fit)
    }

    fn profiles_of(&self, fit: &Fit) -> Result<Vec<Profile>, Error> {
        let search = &fit.search;
        let space = Space::new(self.description(), &fixed_values(&fit.estimates))?;
        let (counter, spikes) =
            (Counter::new(self.watcher, "likelihoods", None), Spikes::find(self));
        let mut surface = Surface::new(self, space, search.estimator.clone(), &counter, &spikes);
        surface.tolerances = search.tolerances;
        let profiler = Profiler::new(&surface, &fit.estimates, &search.point, SEEDS)?;
        Ok(profiler.trace(&search.ridges)?.0)
    }
}

fn fixed_values(estimates: &[Estimate]) -> Vec<(String, f64)> {
    let fixed = estimates.iter().filter(|estimate| estimate.standing == EstimateStatus::Fixed);
    fixed.map(|estimate| (estimate.name.clone(), estimate.value)).collect()
}

/// A point of a profile.
#[derive(Clone)]
struct Node {
    /// The parameter, on its unconstrained scale.
    place: f64,
    point: Point,
    /// How far the log-likelihood is under the maximum, and the Monte Carlo error of that.
    drop: f64,
    error: f64,
}

impl Node {
    fn root(&self) -> f64 {
        (2.0 * self.drop.max(0.0)).sqrt()
    }

    /// How far the signed root is beyond its 95% limit. Its Monte Carlo variance adds to its
    /// sampling variance of 1, as in Ionides and others (2017).
    fn excess(&self) -> f64 {
        self.root() - NORMAL_975 * (self.error / NORMAL_975).hypot(1.0)
    }
}

pub struct Profiler<'a> {
    surface: &'a Surface<'a>,
    estimates: &'a [Estimate],
    top: &'a Point,
    /// The log-likelihood there, for each seed.
    heights: Vec<f64>,
    /// If given, each node climbs in this shape's frame, and leaves any parameter on a boundary there.
    shape: Option<&'a Quadratic>,
}

impl<'a> Profiler<'a> {
    pub fn new(
        surface: &'a Surface<'a>,
        estimates: &'a [Estimate],
        top: &'a Point,
        seeds: usize,
    ) -> Result<Self, Error> {
        let seeds = if surface.estimator.method().is_deterministic() { 1 } else { seeds };
        Ok(Self {
            surface,
            estimates,
            top,
            heights: Self::heights(surface, top, seeds)?,
            shape: None,
        })
    }

    /// The same, for a check that needs each drop only roughly. That saves most of the time of a large model.
    pub fn rough(self, shape: &'a Quadratic) -> Self {
        Self { shape: Some(shape), ..self }
    }

    /// The likeliest point that some climbs from `start` reach, and what they gain, if the shape serves.
    fn climb_roughly(
        &self,
        surface: &mut Surface,
        position: usize,
        start: &Point,
    ) -> Result<Option<(Point, f64)>, Error> {
        const MOST_ROUNDS: usize = 3;
        let held = self.surface.space.free().iter().position(|own| *own == position);
        let frame = self.shape.zip(held).and_then(|(shape, held)| {
            shape.frame.holding(held, &(&shape.inverse + &shape.flat), start.clone())
        });
        let Some(mut frame) = frame else { return Ok(None) };
        surface.tolerances.slope = 0.2;
        let mut gain = 0.0;
        for _ in 0..MOST_ROUNDS {
            let ascent = climb(surface, &frame, surface.optimizer())?;
            (frame, gain) = (frame.moved_to(ascent.point), gain + ascent.gain);
            if ascent.finished || ascent.gain < 0.1 {
                break;
            }
        }
        Ok(Some((frame.origin, gain)))
    }

    fn heights(surface: &Surface, point: &Point, seeds: usize) -> Result<Vec<f64>, Error> {
        let key = |seed: usize| surface.key.named("profile").numbered(seed as u64);
        surface.converged().heights_by_seed(point, &(0..seeds).map(key).collect::<Vec<_>>())
    }

    /// The profile's drop where the parameter has the value that it has at `point`, and the likeliest point there.
    pub fn drop_at(&self, position: usize, point: &Point) -> Result<(f64, Point), Error> {
        let value = self.surface.space.values(point.as_slice())[position];
        let place = self.surface.space.range(position).unconstrain(value);
        let node = self.node(position, place, &[point.clone(), self.top.clone()])?;
        Ok(node.map_or((f64::INFINITY, point.clone()), |node| (node.drop, node.point)))
    }

    /// The profiles, and the likeliest point on them if it is clearly above the estimate. `ridges`
    /// gives the directions in which to set out.
    pub fn trace(&self, ridges: &[(usize, Point)]) -> Result<(Vec<Profile>, Option<Point>), Error> {
        let ridge = |position| ridges.iter().find(|own| own.0 == position).map(|own| &own.1);
        let positions: Vec<usize> = (0..self.estimates.len())
            .filter(|p| {
                ridge(*p).is_some() || self.estimates[*p].standing == EstimateStatus::Boundary
            })
            .collect();
        let walks = tasks::map(2 * positions.len(), |task| {
            self.walk(positions[task / 2], [-1.0, 1.0][task % 2], ridge(positions[task / 2]))
        })?;

        let profile = |(&position, sides): (&usize, &[(Vec<Node>, f64)])| {
            let range = self.surface.space.range(position);
            let mut nodes: Vec<&Node> = sides[0].0.iter().chain(&sides[1].0[1..]).collect();
            nodes.retain(|node| node.root() < 2.0 * LAST_ROOT);
            nodes.sort_by(|a, b| a.place.total_cmp(&b.place));
            let end = |place: f64| if place.is_finite() { range.constrain(place) } else { place };
            Profile {
                position,
                values: nodes.iter().map(|node| range.constrain(node.place)).collect(),
                drops: nodes.iter().map(|node| -node.drop).collect(),
                interval: (end(sides[0].1), end(sides[1].1)),
            }
        };
        let margin = 0.02 + 3.0 * self.surface.tolerances.loglik;
        let higher = (walks.iter().flat_map(|walk| &walk.0))
            .filter(|node| node.drop < -margin - 4.0 * node.error)
            .min_by(|a, b| a.drop.total_cmp(&b.drop));
        let profiles = positions.iter().zip(walks.chunks(2)).map(profile).collect();
        Ok((profiles, higher.map(|node| node.point.clone())))
    }

    /// The nodes on one side, from the estimate on, and the place where the interval ends.
    fn walk(
        &self,
        position: usize,
        side: f64,
        ridge: Option<&Point>,
    ) -> Result<(Vec<Node>, f64), Error> {
        let (space, estimate) = (&self.surface.space, &self.estimates[position]);
        let range = space.range(position);
        let (origin, is_bounded) = (range.unconstrain(estimate.value), range != Domain::REAL);
        let unit = estimate.std_error / range.log_slope(origin).exp();
        let longest = if is_bounded { LONGEST_STEP } else { f64::MAX };
        let mut heading = ridge.map_or(self.top * 0.0, |ridge| ridge / unit);
        let mut step = (STRIDE * unit).min(longest);
        let mut nodes =
            vec![Node { place: origin, point: self.top.clone(), drop: 0.0, error: 0.0 }];
        while nodes.len() < MOST_STEPS {
            let last = &nodes[nodes.len() - 1];
            let guesses = [&last.point + &heading * (side * step), last.point.clone()];
            let Some(node) = self.node(position, last.place + side * step, &guesses)? else {
                break;
            };
            let (rise, distance) = (node.root() - last.root(), (node.place - origin).abs());
            // From a boundary, the way back into the domain may be level for long.
            let is_outward = ridge.is_some() || side * origin > 0.0 && distance > FURTHEST;
            let is_level = distance > 0.5 * FURTHEST && (node.drop - last.drop).abs() < 1e-3;
            let is_over = node.root() > LAST_ROOT && node.excess() > 0.0
                || is_bounded && is_outward && (is_level || distance > FURTHEST);
            heading = (&node.point - &last.point) / (side * step);
            step = (step * (STRIDE / rise.max(0.0)).clamp(0.5, 2.5)).min(longest);
            nodes.push(node);
            if is_over {
                break;
            }
        }
        let end = match nodes.iter().rposition(|node| node.excess() <= 0.0) {
            Some(inner) if inner + 1 < nodes.len() => self.crossing(
                position,
                [nodes[inner].clone(), nodes[inner + 1].clone()],
                &mut nodes,
            )?,
            _ => side * f64::INFINITY,
        };
        Ok((nodes, end))
    }

    /// Where the profile crosses its limit between two nodes, by false position on the signed root.
    fn crossing(
        &self,
        position: usize,
        [mut inner, mut outer]: [Node; 2],
        nodes: &mut Vec<Node>,
    ) -> Result<f64, Error> {
        const MOST_TRIES: usize = 8;
        let share = |inner: &Node, outer: &Node| inner.excess() / (inner.excess() - outer.excess());
        for _ in 0..MOST_TRIES {
            let tolerance = 0.05 + inner.error;
            if inner.excess() > -tolerance || outer.excess() < tolerance {
                break;
            }
            let share = share(&inner, &outer).clamp(0.1, 0.9);
            let place = inner.place + share * (outer.place - inner.place);
            let guesses = [inner.point.lerp(&outer.point, share), inner.point.clone()];
            let Some(node) = self.node(position, place, &guesses)? else { break };
            *if node.excess() > 0.0 { &mut outer } else { &mut inner } = node.clone();
            nodes.push(node);
        }
        Ok(inner.place + share(&inner, &outer) * (outer.place - inner.place))
    }

    /// Maximises over the other parameters, from the likeliest guess. `None` beyond the domain.
    fn node(&self, position: usize, place: f64, guesses: &[Point]) -> Result<Option<Node>, Error> {
        let whole = &self.surface.space;
        let mut fixed = fixed_values(self.estimates);
        fixed.push((self.estimates[position].name.clone(), whole.range(position).constrain(place)));
        let Ok(space) = Space::new(self.surface.problem.description(), &fixed) else {
            return Ok(None);
        };
        let reduced = |guess: &Point| Point::from(space.point(&whole.values(guess.as_slice())));
        let guesses: Vec<Point> = guesses.iter().map(reduced).collect();
        let mut surface = Surface { space, ..self.surface.clone() };
        let Some((height, start)) = surface.converged().ranked(&guesses)?.into_iter().next() else {
            return Ok(Some(Node {
                place,
                point: self.top.clone(),
                drop: f64::MAX / 4.0,
                error: 0.0,
            }));
        };
        surface.move_warm_start(&start)?;
        if surface.tolerances != Tolerances::ROUGH {
            surface.tolerances.slope = surface.tolerances.slope.max(0.03);
        }
        let (best, gain) = match self.climb_roughly(&mut surface, position, &start)? {
            Some((best, gain)) => (best, Some(gain)),
            None => {
                let optimizer = surface.optimizer();
                let optimum = search(&mut surface, &start, optimizer, Goal::Height)?;
                let is_spike = optimum.termination == Termination::Unbounded;
                (if is_spike { start } else { optimum.point }, None)
            }
        };

        let heights = match gain.filter(|_| surface.estimator.method().is_exact()) {
            Some(gain) => vec![height + gain],
            None => Self::heights(&surface, &best, self.heights.len())?,
        };
        let drops: Vec<f64> =
            self.heights.iter().zip(heights).map(|(top, own)| top - own).collect();
        let drop = Moments::of_sample(&drops);
        Ok(Some(Node {
            place,
            point: whole.point(&surface.space.values(best.as_slice())).into(),
            drop: drop.mean.min(f64::MAX / 4.0),
            error: (drop.variance / drops.len() as f64).sqrt().max(0.0),
        }))
    }
}
