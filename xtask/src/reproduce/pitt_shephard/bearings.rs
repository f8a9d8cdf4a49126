//! Figures 1 and 2.

use super::setup::sir;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Methods, key, spaced};
use crate::reproduce::runs::Runs;
use pf_filters::{Bootstrap, Filter, ParticleFilter, Proposal};
use pf_models::builtin::{Options, by_name};
use pf_models::{Key, Path, Series, simulate};
use pf_report::{Chart, Tone};
use xtask::model;

const VALUES: [f64; 2] = [0.001, 1.0 - 0.005 * 0.005];
const STATES: [&str; 4] = ["x", "vx", "z", "vz"];
const LENGTH: usize = 20;
const KEPT: usize = 2000;
const PROPOSED: [(&str, usize); 4] =
    [("R = M/4", KEPT / 4), ("R = M", KEPT), ("R = 4M", 4 * KEPT), ("R = 16M", 16 * KEPT)];

/// A ship that starts at the mean of the filters' prior.
fn voyage(length: usize, key: Key) -> Outcome<Path> {
    let mut options = Options::default();
    options.start_variance = [0.0; 4];
    let family = by_name("bearings", &options)?;
    Ok(simulate(&*family.at(&VALUES)?, Series::missing(length, 1), key)?)
}

/// The filtered means, time after time. With no number of proposals the filter is the auxiliary one.
fn track(
    methods: Methods,
    series: &Series,
    kept: usize,
    proposed: Option<usize>,
    key: Key,
) -> Outcome<Vec<f64>> {
    let family = model("bearings");
    let proposal: Box<dyn Proposal> =
        if proposed.is_some() { Box::new(Bootstrap) } else { (methods.auxiliary)() };
    let mut filter = ParticleFilter::owning(
        family.at(&VALUES)?,
        proposal,
        &sir(kept, proposed.unwrap_or(kept)),
        key,
    )?;
    let mut means = Vec::new();
    for row in series.rows() {
        filter.step(&row)?;
        means.extend((0..STATES.len()).map(|state| filter.moments(state).mean));
    }
    Ok(means)
}

fn one_voyage(methods: Methods) -> Outcome<Exhibit> {
    let (path, mut chart) = (voyage(10, key("voyage"))?, Chart::wide("x, by z"));
    for ((angle, x), z) in path.series.column(0).zip(&path.states[0]).zip(&path.states[2]) {
        let range = 1.15 * x.hypot(*z);
        chart =
            chart.line("", Tone::Faint, &[0.0, range * angle.sin()], &[0.0, range * angle.cos()]);
    }
    let mut courses = vec![("true course", path.states[2].clone(), path.states[0].clone())];
    for (name, proposed) in [("particle filter", Some(500)), ("auxiliary filter", None)] {
        let means = track(methods, &path.series, 300, proposed, key(name))?;
        courses.push((
            name,
            means.chunks(4).map(|state| state[2]).collect(),
            means.chunks(4).map(|state| state[0]).collect(),
        ));
    }
    for (number, (name, z, x)) in courses.iter().enumerate() {
        chart =
            chart.line(name, Tone::numbered(number), z, x).dots("", Tone::numbered(number), z, x);
    }
    Ok(Exhibit::figure(
        "A new voyage of ten steps, from right to left, with M = 300 and R = 500. The rays are the observed bearings.",
        [chart],
    ))
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    const CELLS: usize = LENGTH * STATES.len();
    let (voyages, seeds) = (lab.size([12, 20, 20]), lab.size([5, 20, 20]));
    let methods = lab.methods;
    // The squared errors of the auxiliary filter, and then of each plain one.
    let runs = lab.replicate("bearings", voyages, |_, key| {
        let series = voyage(LENGTH, key)?.series;
        let (truth, mut squares) =
            (track(methods, &series, 80_000, None, key.named("truth"))?, vec![0.0; 5 * CELLS]);
        let filters = [None].into_iter().chain(PROPOSED.map(|(_, proposed)| Some(proposed)));
        for (number, (proposed, squares)) in filters.zip(squares.chunks_mut(CELLS)).enumerate() {
            for seed in 0..seeds {
                let means = track(
                    methods,
                    &series,
                    KEPT,
                    proposed,
                    key.numbered(number as u64).numbered(seed),
                )?;
                (0..CELLS).for_each(|cell| squares[cell] += (means[cell] - truth[cell]).powi(2));
            }
        }
        Ok(squares)
    })?;
    let gap = |runs: &Runs, filter: usize, cell: usize| {
        (runs.average(|row| row[cell]) / runs.average(|row| row[(1 + filter) * CELLS + cell])).ln()
    };
    let chart = |(state, name): (usize, &str)| {
        PROPOSED.iter().enumerate().fold(
            Chart::small(&format!("{name}, by time")),
            |chart, (filter, (label, _))| {
                let gaps: Vec<f64> =
                    (0..LENGTH).map(|time| gap(&runs, filter, 4 * time + state)).collect();
                chart.line(
                    label,
                    Tone::numbered(filter),
                    &spaced(1.0, LENGTH as f64, LENGTH),
                    &gaps,
                )
            },
        )
    };
    let method = format!(
        "The log of the auxiliary filter's MSE over the plain filter's, with M = {KEPT}, on {voyages} voyages with {seeds} seeds each. Under 0 the auxiliary filter is the better."
    );
    let mut exhibit = Exhibit::figure(method, STATES.into_iter().enumerate().map(chart));
    let overall = |runs: &Runs, filter: usize| {
        (0..CELLS).map(|cell| gap(runs, filter, cell)).sum::<f64>() / CELLS as f64
    };
    for (filter, (label, _)) in PROPOSED.into_iter().enumerate().take(2) {
        exhibit.claim_under(
            format!("{label}: mean over states and times"),
            None,
            0.0,
            runs.measure(|runs| overall(runs, filter)),
        );
    }
    exhibit.claim(
        "Its rise from R = M/4 to R = 16M",
        None,
        0.0..=f64::INFINITY,
        runs.measure(|runs| overall(runs, 3) - overall(runs, 0)),
    );
    Ok(vec![one_voyage(methods)?, exhibit])
}
