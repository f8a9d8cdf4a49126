//! Figures 3 to 5.

use super::setup::{LINEAR, sir, sorted_sir};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key};
use crate::reproduce::runs::{Measured, Runs};
use pf_filters::{KalmanFilter, ParticleFilter};
use pf_report::{Chart, Tone};
use xtask::model;

const PROPOSED: [usize; 4] = [150, 500, 1000, 3000];
/// Strata this far under the likeliest, in logs, are dropped.
const DEPTH: f64 = 50.0;

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let family = model("ar1-noise");
    let series = draw_series(&*family, &LINEAR, 550, key("roughness"))?;
    let mut levels = vec![0.0; lab.size([90, 280, 280])];
    key("levels").stream().fill_normal(&mut levels);
    levels.iter_mut().for_each(|level| *level *= 10.0_f64.sqrt());
    let model_at = |level: f64| family.at(&[&[level], &LINEAR[1..]].concat());
    let mut exact = Vec::new();
    for level in levels {
        exact.push((
            level,
            pf_filters::run(&mut KalmanFilter::new(&*model_at(level)?)?, &series)?.loglik,
        ));
    }
    let peak = exact.iter().map(|(_, loglik)| *loglik).fold(f64::NEG_INFINITY, f64::max);
    exact.retain(|(_, loglik)| *loglik > peak - DEPTH);
    exact.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (levels, truth): (Vec<f64>, Vec<f64>) =
        exact.iter().map(|(level, loglik)| (*level, loglik - peak)).unzip();

    let mut independent = None;
    let figure = |(name, is_common, is_sorted): (&str, bool, bool)| {
        let runs = lab.replicate(&format!("roughness {name}"), levels.len(), |number, own| {
            let model = model_at(levels[number])?;
            let loglik = |&proposed: &usize| {
                let settings = if is_sorted { sorted_sir } else { sir }(proposed / 2, proposed);
                let key = if is_common { key("common") } else { own }.numbered(proposed as u64);
                Ok(pf_filters::run(
                    &mut ParticleFilter::bootstrap(&*model, &settings, key)?,
                    &series,
                )?
                .loglik
                    - peak)
            };
            PROPOSED.iter().map(loglik).collect()
        })?;
        let chart = |(place, proposed): (usize, usize)| {
            Chart::small(&format!("R = {proposed}, by beta"))
                .dots("simulated", Tone::Main, &levels, &runs.column(place))
                .dashed("Kalman", &levels, &truth)
        };
        let method = format!(
            "The log-likelihood less its exact peak, on a new series, at the {} values of beta that come within {DEPTH} of it.",
            levels.len()
        );
        let mut exhibit = Exhibit::figure(method, PROPOSED.into_iter().enumerate().map(chart));
        let jump = |stratum: usize| {
            let error = |stratum: usize, place: usize| runs.row(stratum)[place] - truth[stratum];
            vec![
                (0..PROPOSED.len())
                    .map(|place| {
                        (error(stratum, place) - error(stratum - 1, place)).abs()
                            * (PROPOSED[place] as f64).sqrt()
                    })
                    .sum::<f64>()
                    / 4.0,
            ]
        };
        let roughness: Measured =
            Runs::new((1..levels.len()).map(jump).collect()).mean(|row| row[0]);
        exhibit.show("Mean jump of the error between neighbours, times √R", None, roughness);
        if let Some(independent) = independent {
            let range = if is_sorted { f64::NEG_INFINITY..=0.33 } else { 0.33..=3.0 };
            exhibit.claim(
                "The same, over that of Figure 3",
                None,
                range,
                roughness.over(independent),
            );
        }
        independent.get_or_insert(roughness);
        Ok(exhibit)
    };
    [("independent", false, false), ("common", true, false), ("sorted", true, true)]
        .into_iter()
        .map(figure)
        .collect()
}
