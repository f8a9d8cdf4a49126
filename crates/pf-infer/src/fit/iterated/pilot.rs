//! What is learnt before the searches: how far each parameter may move, and which act only at the start.

use super::landscape::Landscape;
use super::shear::shear;
use crate::Error;
use crate::core::error::unless_numerical;
use crate::fit::surface::Point;
use nalgebra::DMatrix;
use pf_filters::Spread;
use pf_models::{CloudModel, Columns, Key};
use pf_rng::Normals;

pub struct Pilot {
    pub centre: Point,
    /// For each coordinate, the direction in which it moves, which is mostly its own. And the inverse of that.
    pub shear: DMatrix<f64>,
    pub unshear: DMatrix<f64>,
    /// Along each direction, a move that is large but not absurd.
    pub units: Point,
    /// Whether each direction is perturbed only at the start, as one is that bears on the first state alone.
    pub is_initial: Vec<bool>,
}

impl Pilot {
    pub fn run(
        land: &Landscape,
        centre: &Point,
        particles: usize,
        key: Key,
    ) -> Result<Self, Error> {
        let mut units = units(land, centre, particles, key)?;
        let is_initial = |coordinate: usize| {
            let mut moved = centre.clone();
            moved[coordinate] += units[coordinate];
            Ok(unless_numerical(differ_only_at_start(land, [centre, &moved], key))? == Some(true))
        };
        let mut is_initial: Vec<bool> =
            (0..land.size()).map(is_initial).collect::<Result<_, Error>>()?;
        let (shear, mut unshear) = (
            shear(land, (centre, &mut units), &is_initial, key)?,
            DMatrix::identity(land.size(), land.size()),
        );
        // Such parameters may cancel only if the state has had them both from the start.
        (0..land.size()).for_each(|own| is_initial[own] |= shear.column(own).lp_norm(1) > 1.0);
        shear.solve_upper_triangular_mut(&mut unshear);
        Ok(Self { centre: centre.clone(), shear, unshear, units, is_initial })
    }

    /// It takes a move to its shares of the longest ones, which are `bounded` on a log or logit scale and so many `units` on another.
    pub fn limits(&self, land: &Landscape, bounded: f64, units: f64) -> DMatrix<f64> {
        let longest =
            |own: usize| if land.space.is_bounded(own) { bounded } else { units * self.units[own] };
        DMatrix::from_diagonal(&Point::from_fn(land.size(), |own, _| longest(own).recip()))
            * &self.unshear
    }
}

/// On a log or logit scale a unit is 1, and otherwise half the value. It then shrinks until a move by
/// that much costs little more than one in the log-likelihood for each observation. With no bounds, it may grow too.
fn units(land: &Landscape, centre: &Point, particles: usize, key: Key) -> Result<Point, Error> {
    const SHRINK: f64 = 3.0;
    const GROW: f64 = 30.0;
    let usual = |own: usize| {
        if land.space.is_bounded(own) { 1.0 } else { 0.5 * centre[own].abs().max(1.0) }
    };
    let mut units = Point::from_fn(centre.len(), |own, _| usual(own));
    let middle = land.heights(std::slice::from_ref(centre), (6, particles), key)?[0];
    // Far from the top, a filter's noise may be in the thousands.
    let absurd = 20.0 + 0.5 * land.problem.series.observed() as f64 + 8.0 * middle.std_error;
    // The coordinates for which a move of these lengths is absurd, and the others.
    let split = |open: Vec<usize>, lengths: &Point, round: u64| {
        let end = |own: usize, side: f64| {
            let mut point = centre.clone();
            point[own] += side * lengths[own];
            point
        };
        let ends: Vec<Point> =
            open.iter().flat_map(|own| [end(*own, -1.0), end(*own, 1.0)]).collect();
        let runs = land.filters(&ends, particles, key.numbered(round))?;
        let mut pairs =
            runs.chunks(2).map(|pair| [0, 1].map(|side| middle.value - pair[side].run.loglik));
        // A filter may fail by bad luck, so one side that does says nothing.
        Ok::<(Vec<usize>, Vec<usize>), Error>(open.into_iter().partition(|_| match pairs.next() {
            Some([f64::INFINITY, drop] | [drop, f64::INFINITY]) => drop > absurd,
            drops => drops.is_some_and(|[below, above]| below + above > 2.0 * absurd),
        }))
    };

    let all: Vec<usize> = (0..centre.len()).filter(|_| middle.value.is_finite()).collect();
    let mut open = all.clone();
    for round in 0..25 {
        open = split(open, &units, round)?.0;
        open.iter().for_each(|own| units[*own] /= SHRINK);
    }
    // One whose moves never become absurd keeps its unit.
    open = all
        .into_iter()
        .filter(|own| !land.space.is_bounded(*own) && units[*own] == usual(*own))
        .collect();
    for round in 1..=8 {
        let lengths = &units * GROW.powi(round);
        let (reached, rest) = split(open, &lengths, 100 + round as u64)?;
        open = rest;
        reached
            .iter()
            .for_each(|own| units[*own] = units[*own].max(lengths[*own] / (GROW * SHRINK)));
    }
    Ok(units)
}

/// Whether the models at two points start differently, and then do just the same to the same particles.
/// That needs nothing of a model but that it runs.
fn differ_only_at_start(land: &Landscape, points: [&Point; 2], key: Key) -> Result<bool, Error> {
    const PARTICLES: usize = 64;
    let (problem, values) = (land.problem, points.map(|point| land.values(point)));
    if values.iter().any(|own| problem.description().check_values(own).is_err()) {
        return Ok(false);
    }
    let models = [problem.family.at(&values[0])?, problem.family.at(&values[1])?];
    let mut cloud = Columns::new(problem.description().states.len(), PARTICLES);
    for row in problem.series.rows() {
        let key = key.numbered(row.index() as u64);
        let advanced = |model: &dyn CloudModel| {
            let (mut own, mut noise) =
                (cloud.clone(), Normals::new(key.stream(), Spread::Independent));
            model.advance(&row, &mut own, &mut noise).map(|()| own)
        };
        let [next, other] = [advanced(&*models[0])?, advanced(&*models[1])?];
        let mut logs = [(); 2].map(|()| vec![0.0; next.stride()]);
        let is_weighed = !row.is_missing()
            && problem.description().abilities.density != pf_models::Density::Absent;
        for (model, logs) in models.iter().zip(&mut logs).filter(|_| is_weighed) {
            model.add_log_density(&row, &next, logs)?;
        }
        let is_same = (0..next.count()).all(|state| next[state] == other[state]);
        if is_same == row.is_first() || logs[0] != logs[1] {
            return Ok(false);
        }
        cloud = next;
    }
    Ok(true)
}
