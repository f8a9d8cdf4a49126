//! Table 6 and Figures 7 and 8: a sorted filter for each of many values of the parameters.

use super::setup::{NAMES, as_in_paper, priors, sterling};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, key, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs};
use pf_infer::{LearnOptions, Learner, Method, MethodOptions, Problem, Scheme, test_uniforms};
use pf_models::Series;
use pf_num::special::{normal_cdf, normal_quantile};
use pf_num::{Moments, weighted_quantiles};
use pf_report::{Chart, Tone};
use xtask::model;

const STRATA: usize = 840;
const TAILS: [f64; 2] = [0.025, 0.975];

/// The strata at the end: each one's parameters, and then its weight. And the rows: the parameters'
/// 5%, 50% and 95% points, and then the transform.
fn learn(lab: &Lab, series: &Series, proposed: usize) -> Outcome<[Runs; 2]> {
    let mut method = MethodOptions::of(Method::Bootstrap).with_particles(proposed / 2);
    (method.proposals, method.resample) = (Some(proposed), Some(Scheme::Multinomial));
    let mut options = LearnOptions::default();
    (options.learner, options.strata) = (Learner::Strata, Some(STRATA));
    (options.priors, options.pit) = (priors(), true);
    let flat = lab.once("strata", |_| {
        let family = model("sv");
        let learned =
            Problem::new(&*family, series)?.with_method(method.clone()).learn(&options)?;
        let mut flat = Vec::new();
        for (weight, values) in &learned.draws {
            flat.extend(as_in_paper(values).into_iter().chain([*weight]));
        }
        for (row, transform) in learned.pit[0].iter().enumerate() {
            // Each of the paper's parameters rises with one of ours, so the quantiles carry over.
            for which in 0..3 {
                flat.extend(as_in_paper(
                    &[0, 1, 2].map(|own| learned.parameters[own].quantiles[which][row]),
                ));
            }
            flat.push(*transform);
        }
        Ok(flat)
    })?;
    let (strata, rows) = flat.split_at(4 * STRATA);
    Ok([strata.chunks(4), rows.chunks(10)]
        .map(|rows| Runs::new(rows.map(<[f64]>::to_vec).collect())))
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
    let ([strata, rows], length) = (learn(lab, &series, proposed)?, series.len());
    let times = spaced(1.0, length as f64, length);

    let method = format!(
        "{STRATA} strata, drawn from the prior and replaced from a fitted law whenever few hold the weight, where the paper replaces only the hopeless. Each has a sorted filter of R = {proposed} and M = R/2, on common random numbers."
    );
    let (mut table, mut figure) =
        (Exhibit::new(&method).on_real_data(is_real), Exhibit::new(method).on_real_data(is_real));
    for (place, name) in NAMES.into_iter().enumerate() {
        let (values, moments) = (strata.column(place), |strata: &Runs| {
            Moments::weighted(&strata.column(place), &strata.column(3))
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
        let ends = weighted_quantiles(&values, &strata.column(3), &TAILS);
        for (end, row) in ["lower", "upper"].into_iter().enumerate() {
            table.show(
                format!("{name}: {row} 2.5% point"),
                paper.value(row, name),
                Measured::exact(ends[end]),
            );
        }
        // The prior of beta is so wide that its first rows would flatten the rest.
        let ([low, median, high], from) = ([0, 3, 6].map(|first| rows.column(first + place)), 10);
        let chart = Chart::small(&format!("{name}, by observation")).band(
            "90%",
            &times[from..],
            &low[from..],
            &high[from..],
        );
        figure.charts.push(chart.line("median", Tone::Main, &times[from..], &median[from..]));
    }
    let transforms = rows.column(9);
    figure.charts.push(Chart::small("Each observation's place in its forecast").dots(
        "",
        Tone::Main,
        &times,
        &transforms,
    ));
    Ok(vec![table, figure, diagnostics(&series, &transforms, is_real)?])
}
