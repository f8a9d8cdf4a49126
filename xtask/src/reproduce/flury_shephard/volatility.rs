//! §4.3, on the S&P 500: Table 5 and Figure 7.

use super::leverage::Leverage;
use super::setup::{
    SHRINKAGE, SIR, STATISTICS, filter, root_mean_square, scaled_errors, statistics,
    weighted_statistics,
};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Source, draw_series, key, spaced, stretch};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Runs, geometric_mean};
use pf_filters::{Filter, ParticleFilter, Settings};
use pf_infer::{Problem, SampleOptions};
use pf_models::{Family, JointPrior, Series, family};
use pf_num::weighted_quantiles;
use pf_report::{Chart, Tone};

const VARIABLES: [&str; 6] = ["state", "mu", "beta0", "beta1", "phi", "rho"];
const CELLS: usize = 4 * VARIABLES.len();
/// The estimates on the real series, from which its stand-in is drawn.
const ESTIMATES: [f64; 5] = [0.042, -0.137, 0.079, 0.982, -0.755];

/// For each variable, values and weights from its posterior: by IS², and for the last state, by
/// filters at some of its draws.
fn truth(lab: &Lab, family: &dyn Family, series: &Series) -> Outcome<Vec<(Vec<f64>, Vec<f64>)>> {
    let (study, mut options) =
        (format!("leverage truth {}", series.len()), SampleOptions::default());
    options.draws = Some(lab.size([1500, 10_000, 50_000]));
    let flat = lab.once(&study, |_| {
        Ok(Problem::new(family, series)?
            .sample(&options)?
            .draws
            .iter()
            .flat_map(|draw| [&draw.values[..], &[draw.weight]].concat())
            .collect())
    })?;
    let (draws, mut chosen) = (
        Runs::new(flat.chunks(6).map(<[f64]>::to_vec).collect()),
        vec![0; lab.size([50, 400, 2000])],
    );
    pf_resample::systematic(&draws.column(5), 0.5, &mut chosen)?;
    let states = lab.replicate(&format!("{study} states"), chosen.len(), |number, key| {
        let model = family.at(&draws.row(chosen[number] as usize)[..5])?;
        let mut filter = ParticleFilter::bootstrap(&*model, &Settings::new(2000), key)?;
        pf_filters::run(&mut filter, series)?;
        Ok(filter.quantiles(0, &spaced(0.005, 0.995, 100)))
    })?;
    let states: Vec<f64> = states.rows().flatten().copied().collect();
    let even = vec![1.0; states.len()];
    Ok([(states, even)]
        .into_iter()
        .chain((0..5).map(|position| (draws.column(position), draws.column(5))))
        .collect())
}

fn table(lab: &Lab, family: &dyn Family, prior: &JointPrior, series: &Series) -> Outcome<Exhibit> {
    let truths: Vec<[f64; 4]> = truth(lab, family, series)?
        .iter()
        .map(|(values, weights)| weighted_statistics(values, weights))
        .collect();
    let (paper, counts) =
        (published!("flury-shephard-table-5"), lab.size([[10, 0, 0], [60, 16, 12], [1000; 3]]));
    let mut exhibit = Exhibit::new(format!(
        "√n times the root mean squared error at the last day. The runs at each n number {counts:?}. The truth is from IS², in place of PMMH. We jitter phi and rho on the logit scale, so only the rough size can agree."
    ));
    for (particles, count) in
        [1000, 5000, 10_000].into_iter().zip(counts).filter(|(_, count)| *count > 0)
    {
        let methods = lab.methods;
        let runs = lab.replicate(&format!("leverage learning {particles}"), count, |_, key| {
            let mut errors = Vec::new();
            for rule in [SIR, SHRINKAGE] {
                let mut filter =
                    filter(methods, family, prior, rule, particles, key.named(rule.0))?;
                pf_filters::run(&mut filter, series)?;
                errors.extend(truths.iter().enumerate().flat_map(|(variable, truth)| {
                    scaled_errors(statistics(&filter, variable), *truth, particles)
                }));
            }
            Ok(errors)
        })?;
        let names = |cell: usize| {
            (
                format!("{} {particles}", [SIR, SHRINKAGE][cell / CELLS].0),
                format!("{} {}", VARIABLES[cell % CELLS / 4], STATISTICS[cell % 4]),
            )
        };
        let theirs = |cell: usize| paper.value(names(cell).0, names(cell).1);
        for cell in 0..2 * CELLS {
            exhibit.roughly(
                format!("{}: {}", names(cell).0, names(cell).1),
                theirs(cell),
                runs.measure(|runs| root_mean_square(runs, cell)),
            );
        }
        let gain = |error: &dyn Fn(usize) -> f64| {
            geometric_mean((0..CELLS).map(|cell| error(cell + CELLS) / error(cell)))
        };
        exhibit.claim_ratio_under(
            format!("n = {particles}: shrinkage over SIR, geometric mean"),
            gain(&theirs),
            1.0,
            runs.measure(|runs| gain(&|cell| root_mean_square(runs, cell))),
        );
    }
    Ok(exhibit)
}

fn figure(lab: &Lab, family: &dyn Family, prior: &JointPrior, series: &Series) -> Outcome<Exhibit> {
    let (probabilities, mut filters) = (spaced(0.005, 0.995, 199), Vec::new());
    for rule in [SHRINKAGE, SIR] {
        let mut filter = filter(lab.methods, family, prior, rule, 1000, key("last days"))?;
        pf_filters::run(&mut filter, series)?;
        filters.push((rule.0, filter));
    }
    let chart = |(variable, (values, weights)): (usize, &(Vec<f64>, Vec<f64>))| {
        let chart = Chart::small(VARIABLES[variable]).line(
            "IS²",
            Tone::Faint,
            &weighted_quantiles(values, weights, &probabilities),
            &probabilities,
        );
        filters.iter().enumerate().fold(chart, |chart, (number, (name, filter))| {
            chart.line(
                name,
                Tone::numbered(number),
                &filter.quantiles(variable, &probabilities),
                &probabilities,
            )
        })
    };
    let method = "Posterior distribution functions from one run of each filter, with n = 1,000.";
    Ok(Exhibit::figure(method, truth(lab, family, series)?.iter().enumerate().map(chart)))
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let family = family(Leverage);
    let (series, is_real) =
        lab.series(Source::Sp500, || draw_series(&*family, &ESTIMATES, 3271, key("index")))?;
    let (prior, last_days) = (
        JointPrior::new(family.description(), &[], &[])?,
        stretch(&series, series.len().saturating_sub(100)..series.len())?,
    );
    Ok(vec![
        table(lab, &*family, &prior, &series)?.on_real_data(is_real),
        figure(lab, &*family, &prior, &last_days)?.on_real_data(is_real),
    ])
}
