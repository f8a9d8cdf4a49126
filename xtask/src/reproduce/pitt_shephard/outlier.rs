//! Tables 1 and 2.

use super::setup::sir;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::Lab;
use crate::reproduce::published::{Printed, Published, published};
use crate::reproduce::runs::Measured;
use pf_filters::{Bootstrap, Filter, FixedLag, KalmanFilter, Proposal};
use pf_models::Series;
use xtask::model;

const SERIES: [f64; 6] = [-0.65201, -0.34482, -0.67626, 1.1423, 0.72085, 20.0];
const VALUES: [f64; 4] = [0.0, 0.9, 0.1, 1.0];
const KEPT: [usize; 3] = [1000, 10_000, 50_000];
const PROPOSED: [usize; 7] = [50, 250, 2000, 10_000, 25_000, 100_000, 400_000];
const PUBLISHED_SEEDS: usize = 125;

/// About the gap between the two filters' means.
const RESOLUTION: f64 = 0.1;
/// For a mean over a table's cells.
const POOLED_RESOLUTION: f64 = 0.02;

type Maker = fn() -> Box<dyn Proposal>;

fn last_mean(filter: &mut dyn Filter) -> Outcome<f64> {
    pf_filters::run(filter, &Series::new(&SERIES)?)?;
    Ok(filter.moments(0).mean)
}

/// Checks the mean of a filter's cells, which shows a common shift that each alone would hide.
fn add_pooled(exhibit: &mut Exhibit, name: &str, cells: &[(Printed, Measured)], seeds: usize) {
    let count = cells.len() as f64;
    let mean = |part: fn(&(Printed, Measured)) -> f64| cells.iter().map(part).sum::<f64>() / count;
    let error = (mean(|(_, ours)| ours.error * ours.error) / count).sqrt();
    exhibit.same(
        format!("{name}: mean of all cells"),
        Printed { value: mean(|(theirs, _)| theirs.value), rounding: cells[0].0.rounding },
        error * (seeds as f64 / PUBLISHED_SEEDS as f64).sqrt(),
        POOLED_RESOLUTION,
        Measured::new(mean(|(_, ours)| ours.value), error),
    );
}

fn table(lab: &Lab, lags: &[(usize, Published)]) -> Outcome<Exhibit> {
    let (family, seeds) = (model("ar1-noise"), lab.size([50, PUBLISHED_SEEDS, PUBLISHED_SEEDS]));
    let model = family.at(&VALUES)?;
    let filters: [(&str, Maker); 2] =
        [("particle", || Box::new(Bootstrap)), ("auxiliary", lab.methods.auxiliary)];
    let mut cells = [Vec::new(), Vec::new()];
    let mut exhibit = Exhibit::new(format!(
        "The paper's series and filters, with multinomial resampling. Each cell is the mean of {seeds} seeds."
    ));
    let truth = Measured::exact(last_mean(&mut KalmanFilter::new(&*model)?)?);
    exhibit.same("Kalman", Printed { value: 0.90743, rounding: 5e-6 }, 0.0, RESOLUTION, truth);
    for &(lag, paper) in lags {
        for &proposed in PROPOSED.iter().take(lab.size([4, 7, 7]).min(if lag == 1 { 6 } else { 7 }))
        {
            for ((name, proposal), cells) in filters.iter().zip(&mut cells) {
                for &kept in &KEPT[..lab.size([2, 3, 3])] {
                    let label = format!("{name}, lag {lag}, R = {proposed}, M = {kept}");
                    let runs = lab.replicate(&label, seeds, |_, key| {
                        Ok(vec![last_mean(&mut FixedLag::new(
                            &*model,
                            &|| proposal(),
                            &sir(kept, proposed),
                            lag,
                            key,
                        )?)?])
                    })?;
                    let their_error = (runs.variance(0) / PUBLISHED_SEEDS as f64).sqrt();
                    let (theirs, ours) = (
                        paper.printed(proposed, format!("{name} {kept}")),
                        runs.mean(|row| row[0]),
                    );
                    exhibit.same(label, theirs, their_error, RESOLUTION, ours);
                    cells.push((theirs, ours));
                }
            }
        }
    }
    for ((name, _), cells) in filters.iter().zip(&cells) {
        add_pooled(&mut exhibit, name, cells, seeds);
    }
    Ok(exhibit)
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let lags = [
        (2, published!("pitt-shephard-table-2-lag-2")),
        (3, published!("pitt-shephard-table-2-lag-3")),
    ];
    Ok(vec![table(lab, &[(1, published!("pitt-shephard-table-1"))])?, table(lab, &lags)?])
}
