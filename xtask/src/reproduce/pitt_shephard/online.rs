//! Table 6 and Figures 7 and 8: a sorted filter for each of many draws from the prior.

use super::setup::{NAMES, as_in_paper, priors, sorted_sir, sterling};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, key, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs};
use pf_filters::{Filter, ParticleFilter};
use pf_infer::test_uniforms;
use pf_models::{Columns, JointPrior, Series};
use pf_num::special::{normal_cdf, normal_quantile};
use pf_num::{Moments, weighted_quantiles};
use pf_report::{Chart, Tone};
use xtask::{SV, model};

const STRATA: usize = 840;
/// The row by which a stratum must have proved itself.
const TRIAL: usize = 100;
const TAILS: [f64; 2] = [0.025, 0.975];

/// The parameters, and at each row the transform and the log-likelihood so far. `None` if that is
/// under `floor` when the trial ends.
fn stratum(
    values: &[f64],
    series: &Series,
    proposed: usize,
    floor: f64,
) -> Outcome<Option<Vec<f64>>> {
    let family = model("sv");
    let (model, mut below) = (family.at(values)?, Columns::default());
    let mut filter =
        ParticleFilter::bootstrap(&*model, &sorted_sir(proposed / 2, proposed), key("common"))?;
    let (mut record, mut loglik) = (as_in_paper(values).to_vec(), 0.0);
    for row in series.rows() {
        loglik += filter.step(&row)?.loglik;
        if row.index() + 1 == TRIAL && loglik < floor {
            return Ok(None);
        }
        // Before they are weighed, the particles are draws from the prediction.
        model.distribution(&row, filter.cloud(), &mut below)?;
        record.extend([Moments::of_sample(&below[0]).mean, loglik]);
    }
    Ok(Some(record))
}

/// Draws from the prior, each replaced until its likelihood over the trial is within 10⁴⁰ of a good one's.
fn strata(lab: &Lab, series: &Series, proposed: usize) -> Outcome<Runs> {
    let prior = JointPrior::new(model("sv").description(), &priors(), &[])?;
    let good = stratum(&SV, series, proposed, f64::NEG_INFINITY)?
        .and_then(|record| record.get(2 + 2 * TRIAL).copied());
    let floor = good.ok_or("the series is too short")? - 40.0 * std::f64::consts::LN_10;
    lab.replicate("strata", STRATA, |_, own| {
        let (space, mut stream, mut uniforms) = (prior.space(), own.stream(), [0.0; 3]);
        loop {
            stream.fill_uniform(&mut uniforms);
            if let Some(record) =
                stratum(&space.values(&prior.draw(&space, &uniforms).0), series, proposed, floor)?
            {
                return Ok(record);
            }
        }
    })
}

/// The strata's weights after this many rows.
fn weights(strata: &Runs, rows: usize) -> Vec<f64> {
    let logs = if rows == 0 { vec![0.0; strata.count()] } else { strata.column(2 + 2 * rows) };
    let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    logs.iter().map(|log| (log - peak).exp()).collect()
}

/// A p-value from the library's thousand simulated series.
fn p_value(share: f64) -> Measured {
    Measured::new(share, (share * (1.0 - share) / 1000.0).sqrt())
}

fn diagnostics(series: &Series, transforms: &[f64], is_real: bool) -> Outcome<Exhibit> {
    const LAGS: usize = 50;
    const OF_SIZE: [&str; 2] = ["uniformity", "clustering"];
    const LEVEL: f64 = 0.01;
    let correlogram = |title: &str, fold: fn(f64) -> f64| {
        let scores: Vec<f64> =
            transforms.iter().map(|u| normal_quantile(fold(*u).clamp(1e-9, 1.0 - 1e-9))).collect();
        let Moments { mean, variance } = Moments::of_sample(&scores);
        let correlation = |lag: usize| {
            scores.iter().zip(&scores[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>()
                / (variance * scores.len() as f64)
        };
        let (ends, reach) = ([0.0, LAGS as f64 + 1.0], 1.96 / (scores.len() as f64).sqrt());
        Chart::small(title).band("95% of white noise", &ends, &[-reach; 2], &[reach; 2]).bars(
            "",
            &spaced(1.0, LAGS as f64, LAGS),
            &(1..=LAGS).map(correlation).collect::<Vec<_>>(),
        )
    };
    let mut sorted = transforms.to_vec();
    sorted.sort_by(f64::total_cmp);
    let charts = [
        Chart::small("The transforms' density").histogram(
            "",
            transforms.iter().map(|u| (*u, 1.0)),
            (0.0, 1.0),
            20,
        ),
        correlogram("Their autocorrelation, normalised", |u| u),
        correlogram("The same, reflected", |u| (2.0 * u - 1.0).abs()),
        Chart::small("Their quantiles, by uniform ones")
            .line("", Tone::Main, &spaced(0.0, 1.0, sorted.len()), &sorted)
            .dashed("", &[0.0, 1.0], &[0.0, 1.0]),
    ];
    let mut exhibit = Exhibit::figure("The one-step forecasts average over the strata. The paper finds no fault in their size, and a slight one in their direction.", charts).on_real_data(is_real);
    for test in test_uniforms(transforms, key("online tests"))? {
        let (label, p_value) = (format!("p-value: {}", test.name), p_value(test.p_value));
        if is_real && OF_SIZE.contains(&&*test.name) {
            exhibit.claim(label, None, LEVEL..=f64::INFINITY, p_value);
        } else {
            exhibit.show(label, None, p_value);
        }
    }
    // To pass a test shows nothing unless a wrong forecast fails it.
    let returns: Vec<f64> = series.column(0).collect();
    let sd = Moments::of_sample(&returns).sd();
    let constant: Vec<f64> = returns.iter().map(|y| normal_cdf(y / sd)).collect();
    for test in test_uniforms(&constant, key("online tests"))? {
        let label = format!("p-value with a constant volatility: {}", test.name);
        if is_real && OF_SIZE.contains(&&*test.name) {
            exhibit.claim_under(label, None, LEVEL, p_value(test.p_value));
        }
    }
    Ok(exhibit)
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let ((series, is_real), paper, proposed) =
        (sterling(lab)?, published!("pitt-shephard-table-6"), lab.size([400, 1785, 1785]));
    let (strata, length) = (strata(lab, &series, proposed)?, series.len());
    let history: Vec<Vec<f64>> = (0..=length).map(|rows| weights(&strata, rows)).collect();
    let times = spaced(1.0, length as f64, length);

    let method = format!(
        "{STRATA} draws from the prior, with those that are hopeless after {TRIAL} rows replaced. Each has a sorted filter of R = {proposed} and M = R/2, on common random numbers."
    );
    let (mut table, mut figure) =
        (Exhibit::new(&method).on_real_data(is_real), Exhibit::new(method).on_real_data(is_real));
    for (place, name) in NAMES.into_iter().enumerate() {
        let (values, moments) = (strata.column(place), |strata: &Runs| {
            Moments::weighted(&strata.column(place), &weights(strata, length))
        });
        let (mean, sd) = (
            strata.measure(|strata| moments(strata).mean),
            strata.measure(|strata| moments(strata).sd()),
        );
        table.same(
            format!("{name}: mean"),
            paper.printed("mean", name),
            paper.value("error", name),
            paper.value("variance", name).sqrt(),
            mean,
        );
        table.within_factor(
            format!("{name}: standard deviation"),
            paper.value("variance", name).sqrt(),
            1.5,
            sd,
        );
        let inefficiency = STRATA as f64 * (mean.error / sd.value).powi(2);
        table.show(
            format!("{name}: inefficiency"),
            paper.value("inefficiency", name),
            Measured::exact(inefficiency),
        );
        let ends: Vec<Vec<f64>> = history[1..]
            .iter()
            .map(|weights| weighted_quantiles(&values, weights, &TAILS))
            .collect();
        for (end, row) in ["lower", "upper"].into_iter().enumerate() {
            table.show(
                format!("{name}: {row} 2.5% point"),
                paper.value(row, name),
                Measured::exact(ends[length - 1][end]),
            );
        }
        let means: Vec<f64> =
            history[1..].iter().map(|weights| Moments::weighted(&values, weights).mean).collect();
        // The prior of beta is so wide that its first rows would flatten the rest.
        let ([low, high], from) =
            ([0, 1].map(|end| ends.iter().map(|ends| ends[end]).collect::<Vec<_>>()), 10);
        let chart = Chart::small(&format!("{name}, by observation")).band(
            "95%",
            &times[from..],
            &low[from..],
            &high[from..],
        );
        figure.charts.push(chart.line("mean", Tone::Main, &times[from..], &means[from..]));
    }
    let transforms: Vec<f64> = (0..length)
        .map(|row| Moments::weighted(&strata.column(3 + 2 * row), &history[row]).mean)
        .collect();
    figure.charts.push(Chart::small("Each observation's place in its forecast").dots(
        "",
        Tone::Main,
        &times,
        &transforms,
    ));
    Ok(vec![table, figure, diagnostics(&series, &transforms, is_real)?])
}
