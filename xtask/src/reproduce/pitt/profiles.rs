//! Figures 4 and 8: slices through the likelihood at the true values.

use super::setup::{SIZES, TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, spaced};
use pf_infer::{Adaption, Problem};
use pf_models::builtin::{Options, by_name};
use pf_report::{Chart, Tone};
use xtask::model;

/// A parameter's name and place, and the ends of its slice.
type Axis = (&'static str, usize, f64, f64);

/// For each axis, a chart of the log-likelihood and one of the likelihood, with a curve for each problem.
fn charts(
    lab: &Lab,
    study: &str,
    problems: &[(String, Problem)],
    truth: &[f64],
    axes: [Axis; 3],
) -> Outcome<Vec<Chart>> {
    let mut charts = Vec::new();
    for (name, position, low, high) in axes {
        let places = spaced(low, high, lab.size([9, 17, 17]));
        let logs = lab.replicate(&format!("{study} {name}"), places.len(), |number, _| {
            let mut values = truth.to_vec();
            values[position] = places[number];
            problems
                .iter()
                .map(|(_, problem)| Ok(problem.loglik(&values, Some(1))?.loglik))
                .collect()
        })?;
        let mut pair =
            [format!("Log-likelihood, by {name}"), format!("Likelihood over its peak, by {name}")]
                .map(|title| Chart::small(&title));
        for (number, (label, _)) in problems.iter().enumerate() {
            let (curve, tone) = (logs.column(number), Tone::numbered(number));
            let peak = curve.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let relative: Vec<f64> = curve.iter().map(|log| (log - peak).exp()).collect();
            let [left, right] = pair;
            pair = [
                left.line(label, tone, &places, &curve),
                right.line(label, tone, &places, &relative),
            ];
        }
        charts.extend(pair);
    }
    Ok(charts)
}

pub fn linear(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, length) = (model("ar1-noise"), lab.size([4000, 20_000, 20_000]));
    let series = draw_series(&*family, &TRUTH, length, key("profiles"))?;
    let exact = Problem::new(&*family, &series)?;
    let problems = [
        (
            "smooth filter".into(),
            exact.clone().with_method(smooth_filter(lab.methods, SIZES[1], Adaption::None)),
        ),
        ("Kalman".into(), exact),
    ];
    let axes = [("sigma", 2, 0.12, 0.165), ("phi", 1, 0.965, 0.983), ("mu", 0, 0.3, 0.7)];
    let method = format!("A new series of {length} from ar1-noise, with M = 1,000 and R = 1,300.");
    Ok(vec![Exhibit::figure(method, charts(lab, "linear profile", &problems, &TRUTH, axes)?)])
}

pub fn nelson(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    const TRUTH: [f64; 6] = [0.02, 0.5, 0.0178, 0.0, 0.0, 0.0];
    let (mut fine, family, length) =
        (Options::default(), model("nelson"), lab.size([700, 4000, 4000]));
    fine.substeps = 100;
    let series = draw_series(&*by_name("nelson", &fine)?, &TRUTH, length, key("nelson"))?;
    let problem = Problem::new(&*family, &series)?.with_method(smooth_filter(
        lab.methods,
        SIZES[1],
        Adaption::None,
    ));
    let problems = [1, 2, 3].map(|seed| (format!("seed {seed}"), problem.clone().with_seed(seed)));
    let axes = [("k", 0, 0.008, 0.04), ("theta", 1, 0.35, 0.75), ("xi", 2, 0.008, 0.034)];
    let method = format!(
        "A new series of {length}, drawn with 100 Euler steps and filtered with 20, with M = 1,000 and R = 1,300. The true k, theta and xi are 0.02, 0.5 and 0.0178."
    );
    Ok(vec![Exhibit::figure(method, charts(lab, "nelson profile", &problems, &TRUTH, axes)?)])
}
