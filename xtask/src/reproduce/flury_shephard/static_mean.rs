//! Example 1, a mean that never moves: Table 2 and Figures 2 to 4.

use super::setup::{
    Rule, SHRINKAGE, SIR, STATISTICS, compare, filter, normal_statistics, root_mean_square,
    scaled_errors, statistics,
};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Methods, key, named, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::Runs;
use pf_filters::{Bandwidth, Filter};
use pf_models::{JointPrior, Key, Series};
use pf_num::{Moments, weighted_quantiles};
use pf_report::{Chart, Tone};
use xtask::model;

const RULES: [Rule; 4] = [
    SHRINKAGE,
    SIR,
    ("jitter", Bandwidth::Distribution, false),
    ("kernel", Bandwidth::KernelDensity, false),
];

/// What `read` makes of the filter and of the exact posterior at each of the `times`, on the series
/// that the key gives. The paper reads after resampling, which a row with nothing in it brings on.
fn follow(
    methods: Methods,
    rule: Rule,
    particles: usize,
    times: &[usize],
    key: Key,
    read: impl Fn(&dyn Filter, Moments) -> Vec<f64>,
) -> Outcome<Vec<f64>> {
    let (family, mut noise) = (model("static-mean"), vec![0.0; times[times.len() - 1]]);
    let prior = JointPrior::new(
        family.description(),
        &[],
        &named(&[("mu0", 0.0), ("sigma0", 1.0), ("sigma_obs", 1.0)]),
    )?;
    key.named("series").stream().fill_normal(&mut noise);
    let with_pauses = noise.iter().zip(1..).flat_map(|(noise, time)| {
        [0.439 + noise].into_iter().chain(times.contains(&time).then_some(f64::NAN))
    });
    let (series, mut filter) = (
        Series::new(&with_pauses.collect::<Vec<_>>())?,
        filter(methods, &*family, &prior, rule, particles, key)?,
    );
    let (mut sum, mut precision, mut readings) = (0.0, 1.0, Vec::new());
    for row in series.rows() {
        filter.step(&row)?;
        if row.is_missing() {
            readings.extend(read(
                &filter,
                Moments { mean: sum / precision, variance: 1.0 / precision },
            ));
        } else {
            (sum, precision) = (sum + row.y(), precision + 1.0);
        }
    }
    Ok(readings)
}

/// For each rule and then each time, the scaled errors of the four statistics.
fn errors(
    lab: &Lab,
    rules: &[Rule],
    particles: usize,
    times: &[usize],
    count: usize,
) -> Outcome<Runs> {
    let methods = lab.methods;
    lab.replicate(
        &format!("static mean {particles} {}", times[times.len() - 1]),
        count,
        |_, key| {
            let read = |filter: &dyn Filter, exact| {
                scaled_errors(statistics(filter, 0), normal_statistics(exact), particles).into()
            };
            Ok(rules
                .iter()
                .map(|rule| follow(methods, *rule, particles, times, key, read))
                .collect::<Outcome<Vec<_>>>()?
                .concat())
        },
    )
}

pub fn degeneracy(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (mut paths, mut charts) = (Vec::new(), Vec::new());
    let (steps, times): (Vec<usize>, _) = ((1..=100).collect(), spaced(1.0, 100.0, 100));
    let (count, methods) = (lab.size([200, 1000, 1000]), lab.methods);
    for rule in [SIR, SHRINKAGE] {
        let places = follow(methods, rule, 20, &steps[..20], key("paths"), |filter, _| {
            filter.quantiles(0, &spaced(0.025, 0.975, 20))
        })?;
        let when: Vec<f64> = times[..20].iter().flat_map(|time| [*time; 20]).collect();
        paths.push(Chart::small(&format!("{}: the particles, by t", rule.0)).dots(
            "",
            Tone::Main,
            &when,
            &places,
        ));

        let runs = lab.replicate(&format!("deviations {}", rule.0), count, |_, key| {
            follow(methods, rule, 100, &steps, key, |filter, _| vec![filter.moments(0).sd()])
        })?;
        let quantile = |probability: f64| {
            (0..100)
                .map(|time| {
                    weighted_quantiles(&runs.column(time), &vec![1.0; count], &[probability])[0]
                })
                .collect::<Vec<_>>()
        };
        let chart = Chart::small(&format!("{}: the posterior deviation, by t", rule.0)).band(
            "90% of runs",
            &times,
            &quantile(0.05),
            &quantile(0.95),
        );
        charts.push(chart.line("median", Tone::Main, &times, &quantile(0.5)).dashed(
            "true",
            &times,
            &times.iter().map(|time| (1.0 + time).powf(-0.5)).collect::<Vec<_>>(),
        ));
    }

    const TIMES: [usize; 11] = [1, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500];
    let runs = errors(lab, &[SIR, SHRINKAGE], 5000, &TIMES, lab.size([24, 300, 4000]))?;
    // The deviation of n independent draws has the mean squared error σ²/2n.
    let inefficiency = |runs: &Runs, rule: usize, time: usize| {
        2.0 * (1 + TIMES[time]) as f64
            * root_mean_square(runs, 4 * (rule * TIMES.len() + time) + 1).powi(2)
    };
    charts.push([SIR, SHRINKAGE].iter().enumerate().fold(
        Chart::wide("Inefficiency beside independent draws, by t"),
        |chart, (number, rule)| {
            let curve: Vec<f64> =
                (0..TIMES.len()).map(|time| inefficiency(&runs, number, time)).collect();
            chart.line(rule.0, Tone::numbered(1 - number), &TIMES.map(|time| time as f64), &curve)
        },
    ));
    let mut figure = Exhibit::figure(
        format!("Above, n = 100 and {count} runs. Below, n = 5,000 and {} runs.", runs.count()),
        charts,
    );
    figure.within_factor(
        "SIR: inefficiency at t = 500",
        800.0,
        1.25,
        runs.measure(|runs| inefficiency(runs, 0, 10)),
    );
    figure.claim_ratio_under(
        "Shrinkage: the same, over that",
        None,
        1.0,
        runs.measure(|runs| inefficiency(runs, 1, 10) / inefficiency(runs, 0, 10)),
    );
    Ok(vec![
        Exhibit::figure("Twenty particles after each resampling, on one series.", paths),
        figure,
    ])
}

pub fn bandwidths(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (paper, counts) = (
        published!("flury-shephard-table-2"),
        lab.size([[400, 200, 30], [1000, 1000, 400], [1000; 3]]),
    );
    let mut table = Exhibit::new(format!(
        "√n times the root mean squared error at t = 100, with multinomial resampling. The runs at each n number {counts:?}."
    ));
    for (particles, count) in [100, 1000, 10_000].into_iter().zip(counts) {
        let runs = errors(lab, &RULES, particles, &[100], count)?;
        for cell in 0..4 * RULES.len() {
            let (rule, statistic, ours) = (
                RULES[cell / 4].0,
                STATISTICS[cell % 4],
                runs.measure(|runs| root_mean_square(runs, cell)),
            );
            compare(
                &mut table,
                format!("n = {particles}, {rule}: {statistic}"),
                paper.printed(rule, format!("{particles} {statistic}")),
                ours,
                &runs,
            );
        }
    }

    const TIMES: [usize; 6] = [1, 5, 25, 100, 500, 1000];
    let runs = errors(lab, &RULES, 100, &TIMES, lab.size([100, 1000, 1000]))?;
    let error = |runs: &Runs, rule: usize, time: usize, statistic: usize| {
        root_mean_square(runs, 4 * (rule * TIMES.len() + time) + statistic)
    };
    let mut figure = Exhibit::new(format!(
        "√n times the root mean squared error, with n = 100 and {} runs.",
        runs.count()
    ));
    for (statistic, name) in STATISTICS.into_iter().enumerate() {
        figure.charts.push(RULES.iter().enumerate().fold(
            Chart::small(&format!("{name}, by t")),
            |chart, (number, rule)| {
                let curve: Vec<f64> =
                    (0..TIMES.len()).map(|time| error(&runs, number, time, statistic)).collect();
                chart.line(rule.0, Tone::numbered(number), &TIMES.map(|time| time as f64), &curve)
            },
        ));
        let ours = runs.measure(|runs| error(runs, 0, 5, statistic) / error(runs, 1, 5, statistic));
        compare(
            &mut figure,
            format!("{name}: shrinkage over SIR at t = 1,000"),
            published!("flury-shephard-figure-4").printed("ratio", name),
            ours,
            &runs,
        );
    }
    Ok(vec![table, figure])
}
