//! §4.2, an autoregression seen with noise: Table 3 and Figures 5 and 6.

use super::setup::{
    SHRINKAGE, SIR, STATISTICS, compare, filter, normal_statistics, root_mean_square,
    scaled_errors, statistics, weighted_statistics,
};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, named, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Runs, geometric_mean};
use pf_filters::Filter;
use pf_models::{Family, JointPrior, Prior, Series};
use pf_num::Moments;
use pf_report::{Chart, Tone};
use xtask::model;

const VARIABLES: [&str; 4] = ["state", "sigma_obs^2", "phi", "sigma^2"];
/// The errors of one filter at one time.
const CELLS: usize = 4 * VARIABLES.len();

struct Study {
    family: Box<dyn Family>,
    prior: JointPrior,
    /// Draws from the prior of the three parameters among the [`VARIABLES`].
    draws: [Vec<f64>; 3],
}

impl Study {
    fn new(count: usize) -> Outcome<Self> {
        let (family, variance) = (model("ar1-noise"), Prior::inverse_gamma(2.125, 0.9).on_square());
        let priors =
            [("sigma_obs", variance), ("phi", Prior::normal(0.5, 0.2)), ("sigma", variance)]
                .map(|(name, prior)| (name.into(), prior));
        let prior = JointPrior::new(family.description(), &priors, &named(&[("mu", 0.0)]))?;
        let (space, mut uniforms) = (prior.space(), vec![0.0; 3 * count]);
        key("linear prior").stream().fill_uniform(&mut uniforms);
        let values = Runs::new(
            uniforms
                .chunks(3)
                .map(|uniforms| space.values(&prior.draw(&space, uniforms).0))
                .collect(),
        );
        let squares =
            |position: usize| values.rows().map(|values| values[position].powi(2)).collect();
        let draws = [squares(3), values.column(1), squares(2)];
        Ok(Self { family, prior, draws })
    }

    /// The paper's truth at each time: the prior's draws, weighted by a Kalman filter each. The state's
    /// variance leaves out that of its conditional means, as the paper's does.
    fn truths(&self, series: &Series, times: &[usize]) -> Vec<[f64; 4]> {
        let [noises, phis, shocks] = &self.draws;
        let mut variances: Vec<f64> =
            shocks.iter().zip(phis).map(|(shock, phi)| shock / (1.0 - phi * phi)).collect();
        let ([mut means, mut misses], mut scales, mut truths) =
            ([(); 2].map(|()| vec![0.0; phis.len()]), vec![1.0; phis.len()], Vec::new());
        for (y, time) in series.column(0).zip(1..) {
            for draw in 0..phis.len() {
                let (mean, variance) = (
                    phis[draw] * means[draw],
                    phis[draw] * phis[draw] * variances[draw] + shocks[draw],
                );
                let precision = 1.0 / (variance + noises[draw]);
                (means[draw], variances[draw]) =
                    (mean + variance * precision * (y - mean), variance * precision * noises[draw]);
                (misses[draw], scales[draw]) =
                    (misses[draw] + precision * (y - mean) * (y - mean), scales[draw] * precision);
            }
            if time % 25 == 0 || times.contains(&time) {
                misses
                    .iter_mut()
                    .zip(&mut scales)
                    .for_each(|(miss, scale)| *miss -= std::mem::replace(scale, 1.0).ln());
            }
            if times.contains(&time) {
                let least = misses.iter().copied().fold(f64::INFINITY, f64::min);
                let weights: Vec<f64> =
                    misses.iter().map(|miss| (0.5 * (least - miss)).exp()).collect();
                let [mean, variance] =
                    [&means, &variances].map(|values| Moments::weighted(values, &weights).mean);
                truths.push(normal_statistics(Moments { mean, variance }));
                truths
                    .extend(self.draws.iter().map(|values| weighted_statistics(values, &weights)));
            }
        }
        truths
    }

    /// For SIR and then shrinkage, and for each time: the scaled errors of each variable's statistics.
    fn errors(&self, lab: &Lab, particles: usize, times: &[usize], count: usize) -> Outcome<Runs> {
        let methods = lab.methods;
        lab.replicate(&format!("linear learning {particles}"), count, |_, key| {
            let series =
                draw_series(&*self.family, &[0.0, 0.9, 0.5, 1.0], times[times.len() - 1], key)?;
            let (truths, mut found) = (self.truths(&series, times), Vec::new());
            for rule in [SIR, SHRINKAGE] {
                let mut filter = filter(methods, &*self.family, &self.prior, rule, particles, key)?;
                for row in series.rows() {
                    filter.step(&row)?;
                    if times.contains(&(row.index() + 1)) {
                        found.extend([
                            statistics(&filter, 0),
                            of_square(&filter, 4),
                            statistics(&filter, 2),
                            of_square(&filter, 3),
                        ]);
                    }
                }
            }
            Ok(found
                .into_iter()
                .zip(truths.iter().cycle())
                .flat_map(|(found, truth)| scaled_errors(found, *truth, particles))
                .collect())
        })
    }
}

/// The statistics of the square of a positive variable. Its deviation comes from 200 quantiles.
fn of_square(filter: &dyn Filter, variable: usize) -> [f64; 4] {
    let [mean, sd, low, high] = statistics(filter, variable);
    let squares: Vec<f64> = filter
        .quantiles(variable, &spaced(0.0025, 0.9975, 200))
        .iter()
        .map(|value| value * value)
        .collect();
    [mean * mean + sd * sd, Moments::of_sample(&squares).sd(), low * low, high * high]
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (study, paper) =
        (Study::new(lab.size([20_000, 100_000, 400_000]))?, published!("flury-shephard-table-3"));
    let runs = study.errors(lab, 1000, &[200], lab.size([40, 400, 1000]))?;
    let mut table = Exhibit::new(format!(
        "√n times the root mean squared error at t = 200, with n = 1,000 and {} runs. We jitter phi on the logit scale, and read the filters before they resample.",
        runs.count()
    ));
    for cell in 0..2 * CELLS {
        let (rule, column) = (
            [SIR, SHRINKAGE][cell / CELLS].0,
            format!("{} {}", VARIABLES[cell % CELLS / 4], STATISTICS[cell % 4]),
        );
        let ours = runs.measure(|runs| root_mean_square(runs, cell));
        compare(&mut table, format!("{rule}: {column}"), paper.printed(rule, &column), ours, &runs);
    }
    let gain = |runs: &Runs, cells: std::ops::Range<usize>, apart: usize| {
        geometric_mean(
            cells.map(|cell| root_mean_square(runs, cell + apart) / root_mean_square(runs, cell)),
        )
    };
    table.claim_ratio_under(
        "Shrinkage over SIR, geometric mean",
        None,
        1.0,
        runs.measure(|runs| gain(runs, 0..CELLS, CELLS)),
    );

    const TIMES: [usize; 8] = [1, 5, 25, 100, 200, 300, 400, 500];
    let (runs, apart) =
        (study.errors(lab, 5000, &TIMES, lab.size([8, 60, 400]))?, TIMES.len() * CELLS);
    let figure = |variable: usize| {
        let chart = |(statistic, name): (usize, &str)| {
            [SIR, SHRINKAGE].iter().enumerate().fold(
                Chart::small(&format!("{} {name}, by t", VARIABLES[variable])),
                |chart, (number, rule)| {
                    let curve: Vec<f64> = (0..TIMES.len())
                        .map(|time| {
                            root_mean_square(
                                &runs,
                                number * apart + time * CELLS + 4 * variable + statistic,
                            )
                        })
                        .collect();
                    chart.line(
                        rule.0,
                        Tone::numbered(1 - number),
                        &TIMES.map(|time| time as f64),
                        &curve,
                    )
                },
            )
        };
        let method = format!(
            "√n times the root mean squared error, with n = 5,000 and {} runs.",
            runs.count()
        );
        let (mut exhibit, first) = (
            Exhibit::figure(method, STATISTICS.into_iter().enumerate().map(chart)),
            apart - CELLS + 4 * variable,
        );
        exhibit.claim_ratio_under(
            "Shrinkage over SIR at t = 500, geometric mean",
            None,
            1.0,
            runs.measure(|runs| gain(runs, first..first + 4, apart)),
        );
        exhibit
    };
    Ok(vec![table, figure(2), figure(3)])
}
