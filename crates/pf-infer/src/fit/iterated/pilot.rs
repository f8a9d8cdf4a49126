//! What is learnt before the searches: how far each parameter may move, and which act only at the start.

use super::landscape::Landscape;
use crate::Error;
use crate::core::error::unless_numerical;
use crate::fit::surface::Point;
use pf_filters::Spread;
use pf_models::{CloudModel, Columns, Key};
use pf_rng::Normals;

pub struct Pilot {
    pub centre: Point,
    /// For each coordinate, a move that is large but not absurd.
    pub units: Point,
    /// Whether each coordinate bears on the first state alone.
    pub is_initial: Vec<bool>,
}

impl Pilot {
    pub fn run(
        land: &Landscape,
        centre: &Point,
        particles: usize,
        key: Key,
    ) -> Result<Self, Error> {
        let units = units(land, centre, particles, key)?;
        let is_initial = |coordinate: usize| {
            let mut moved = centre.clone();
            moved[coordinate] += units[coordinate];
            Ok(unless_numerical(differ_only_at_start(land, [centre, &moved], key))? == Some(true))
        };
        let is_initial = (0..land.size()).map(is_initial).collect::<Result<_, Error>>()?;
        Ok(Self { centre: centre.clone(), units, is_initial })
    }
}

/// On a log or logit scale a unit is 1, and otherwise half the value. It then shrinks until a move by
/// that much costs little more than one in the log-likelihood for each observation.
fn units(land: &Landscape, centre: &Point, particles: usize, key: Key) -> Result<Point, Error> {
    const SHRINK: f64 = 3.0;
    const MOST_ROUNDS: u64 = 20;
    let usual = |own: usize| {
        if land.space.is_bounded(own) { 1.0 } else { 0.5 * centre[own].abs().max(1.0) }
    };
    let mut units = Point::from_fn(centre.len(), |own, _| usual(own));
    let middle = land.heights(std::slice::from_ref(centre), (2, particles), key)?[0];
    let absurd = 20.0 + 0.5 * land.problem.series.observed() as f64 + 4.0 * middle.std_error;
    let mut open: Vec<usize> = (0..centre.len()).filter(|_| middle.value.is_finite()).collect();
    for round in 0..MOST_ROUNDS {
        let end = |own: usize, side: f64| {
            let mut point = centre.clone();
            point[own] += side * units[own];
            point
        };
        let ends: Vec<Point> =
            open.iter().flat_map(|own| [end(*own, -1.0), end(*own, 1.0)]).collect();
        let runs = land.filters(&ends, particles, key.numbered(round))?;
        let mut pairs =
            runs.chunks(2).map(|pair| [0, 1].map(|side| middle.value - pair[side].run.loglik));
        // A filter may fail by bad luck, so one side that does says nothing.
        open.retain(|_| match pairs.next() {
            Some([f64::INFINITY, drop] | [drop, f64::INFINITY]) => drop > absurd,
            drops => drops.is_some_and(|[below, above]| below + above > 2.0 * absurd),
        });
        if open.is_empty() {
            break;
        }
        open.iter().for_each(|own| units[*own] /= SHRINK);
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
