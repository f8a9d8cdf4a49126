//! Figure 1.

use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, key, spaced};
use pf_report::{Chart, Tone};
use pf_resample::SmoothResampler;

pub fn run(_: &Lab) -> Outcome<Vec<Exhibit>> {
    let (mut stream, mut values, mut weights) = (key("interpolation").stream(), [0.0; 8], [0.0; 8]);
    stream.fill_normal(&mut values);
    stream.fill_uniform(&mut weights);
    values.sort_by(f64::total_cmp);
    let mut draws = vec![0.0; 500];
    SmoothResampler::default().resample(&values, &weights, 0.5, &mut draws)?;

    let total: f64 = weights.iter().sum();
    let corners: Vec<f64> = values.iter().flat_map(|value| [*value; 2]).collect();
    let heights: Vec<f64> = (1..=corners.len())
        .map(|corner| weights[..corner / 2].iter().sum::<f64>() / total)
        .collect();
    let chart = Chart::wide("Distribution functions")
        .line("weighted particles", Tone::Main, &corners, &heights)
        .line("smooth resampler", Tone::Other, &draws, &spaced(0.001, 0.999, draws.len()));
    Ok(vec![Exhibit::figure("Eight weighted particles, and 500 draws from them.", [chart])])
}
