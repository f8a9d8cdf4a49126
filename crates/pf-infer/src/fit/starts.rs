//! Where searches begin, and which of them lead to distinct maxima.

use super::approach::draw_near;
use super::frame::Frame;
use super::surface::{Point, Surface};
use crate::{Error, FitOptions, Method, Problem, tasks};
use pf_models::Space;
use pf_num::special::normal_quantile;
use pf_rng::Halton;

/// A point, after its log-likelihood.
pub type Ranked = (f64, Point);

impl Problem<'_> {
    /// The model's guesses, with the user's starting values written over them.
    pub(super) fn starting_points(
        &self,
        space: &Space,
        options: &FitOptions,
    ) -> Result<Vec<Point>, Error> {
        let description = self.description();
        let given = description.arrange(&[&options.start[..], &options.fixed].concat())?;
        if let Some(values) = given.iter().copied().collect::<Option<Vec<f64>>>() {
            description.check_values(&values)?;
        }
        let mut guesses = self.family.guesses(self.series);
        if guesses.is_empty() {
            guesses.push(space.values(&vec![0.0; space.free().len()]));
        }
        let mut points = Vec::new();
        for guess in guesses {
            if guess.len() != given.len() {
                return Err(description
                    .check_values(&guess)
                    .expect_err("the length is wrong")
                    .into());
            }
            let values: Vec<f64> =
                guess.iter().zip(&given).map(|(guess, given)| given.unwrap_or(*guess)).collect();
            let point = Point::from(space.point(&values));
            if !points.contains(&point) {
                points.push(point);
            }
        }
        Ok(points)
    }
}

/// How many starts a fit makes unless it is told: more where they are cheap, or the model has labels.
fn usual_count(surface: &Surface) -> usize {
    let (description, free) = (surface.problem.description(), surface.space.free().len());
    let work = surface.problem.series.len() * description.states.len().pow(2) * free * free;
    let affordable = |budget: usize| budget / work.max(1);
    match (surface.estimator.method(), description.has_labels) {
        (Method::Exact, true) => affordable(1_000_000).clamp(8, 32),
        (Method::Exact, false) => affordable(100_000).clamp(3, 8),
        (_, true) => 3,
        (Method::Eis | Method::Peis, _) if affordable(5000) > 0 => 4,
        _ => 1,
    }
}

/// The starts, with the user's first, or else the likeliest guess.
pub fn choose(
    surface: &Surface,
    options: &FitOptions,
    given: &[Point],
    guesses: &[Point],
) -> Result<Vec<Ranked>, Error> {
    let judge =
        if surface.estimator.method().is_filter() { surface.clone() } else { surface.light() };
    let count = options.starts.unwrap_or_else(|| usual_count(surface));
    let mut rest = judge.ranked(given)?;
    let mut starts: Vec<Ranked> = rest.drain(..rest.len().min(1)).collect();
    if given != guesses && options.starts != Some(1) {
        rest = judge.ranked(guesses)?;
        // A start that a mere guess beats may be on the wrong hill, or on a plateau.
        let is_beaten =
            |best: &Ranked| count > 1 || starts.first().is_none_or(|own| best.0 > own.0);
        starts.extend(rest.first().filter(|best| is_beaten(best)).cloned());
    }
    let centre = starts.iter().max_by(|a, b| a.0.total_cmp(&b.0)).ok_or(Error::NoStart)?.1.clone();

    // The guesses most unlike the starts so far, in the coordinates that have no units.
    let distance = |a: &Point, b: &Point| {
        let bounded = (0..a.len()).filter(|c| surface.space.is_bounded(*c));
        bounded.map(|c| (a[c] - b[c]).powi(2)).sum::<f64>()
    };
    while starts.len() < count.min(3 + count / 4) {
        let novelty = |guess: &Ranked| {
            starts.iter().map(|start| distance(&start.1, &guess.1)).fold(f64::INFINITY, f64::min)
        };
        let novel = rest.iter().filter(|guess| novelty(guess) > 0.0);
        let Some(next) = novel.max_by(|a, b| novelty(a).total_cmp(&novelty(b))) else { break };
        starts.push(next.clone());
    }
    if let Some(wanted) = count.checked_sub(starts.len()).filter(|wanted| *wanted > 0) {
        starts.extend(judge.ranked(&scattered(&judge, &centre, wanted)?)?);
    }
    Ok(starts)
}

/// Points that cover each finite interval, factors of about e in each scale, and in the unbounded
/// coordinates as much as one observation would leave open.
fn scattered(surface: &Surface, centre: &Point, count: usize) -> Result<Vec<Point>, Error> {
    let (space, size) = (&surface.space, centre.len());
    let unbounded: Vec<usize> = (0..size).filter(|c| !space.is_bounded(*c)).collect();
    let frame = Frame::survey(&surface.afresh(), centre, &unbounded, &mut vec![0.1; size])?;
    let (halton, width) = (
        Halton::new(size, surface.key.named("starts")),
        0.5 * (surface.problem.series.observed() as f64).sqrt(),
    );
    let point = |number: usize| {
        let uniforms = halton.point(number);
        let normal = |coordinate: usize| normal_quantile(uniforms[coordinate]);
        let mut point =
            frame.at(&Point::from_fn(frame.size(), |axis, _| width * normal(unbounded[axis])));
        for coordinate in (0..size).filter(|c| space.is_bounded(*c)) {
            let (range, share) = (space.range(space.free()[coordinate]), uniforms[coordinate]);
            point[coordinate] = match (range.high() - range.low()).is_finite() {
                true => (share / (1.0 - share)).ln().clamp(-4.0, 4.0),
                false => centre[coordinate] + normal(coordinate),
            };
        }
        point
    };
    Ok((0..count).map(point).collect())
}

/// Climbs roughly from each start, and keeps one point on each hill, in the order of the starts.
/// Hills more than `within` under the highest are left out.
pub fn scout(surface: &Surface, starts: &[Ranked], within: f64) -> Result<Vec<Point>, Error> {
    if let [(_, only)] = starts {
        return Ok(vec![only.clone()]);
    }
    let light = surface.light();
    let climb = |number: usize| {
        let (point, _) = match draw_near(&mut light.clone(), &starts[number].1) {
            Err(error) if error.is_numerical() => return Ok(None),
            other => other?,
        };
        let point = if number == 0 { point } else { relabelled(surface, point) };
        let height = light.height(&point, light.key)?;
        let is_sound = height.is_finite() && !light.is_on_spike(&point)?;
        Ok::<_, Error>(is_sound.then_some((number, height, point)))
    };
    let mut tops: Vec<_> = tasks::map(starts.len(), climb)?.into_iter().flatten().collect();
    tops.sort_by(|a, b| b.1.total_cmp(&a.1));
    let Some(highest) = tops.first().map(|top| top.1) else { return Ok(vec![starts[0].1.clone()]) };

    let noise = if light.estimator.method().is_exact() { 0.02 } else { 0.3 + light.grain.slight };
    let mut hills: Vec<(usize, Point)> = Vec::new();
    'tops: for (number, height, point) in tops.into_iter().filter(|top| top.1 >= highest - within) {
        for (first, peak) in &mut hills {
            let between = [0.15, 0.5].map(|share| point.lerp(peak, share));
            if light.heights(&between)?.iter().all(|own| *own > height - noise) {
                *first = number.min(*first);
                continue 'tops;
            }
        }
        hills.push((number, point));
    }
    hills.sort_by_key(|(first, _)| *first);
    Ok(hills.into_iter().map(|(_, point)| point).collect())
}

/// With the labels in their usual order, unless that would move a fixed parameter.
fn relabelled(surface: &Surface, point: Point) -> Point {
    let before = surface.space.values(point.as_slice());
    let mut values = before.clone();
    surface.problem.family.relabel(&mut values);
    let mut moved = (0..values.len()).filter(|position| values[*position] != before[*position]);
    if values != before && moved.all(|position| surface.space.free().contains(&position)) {
        return surface.space.point(&values).into();
    }
    point
}
