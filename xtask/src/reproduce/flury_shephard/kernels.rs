//! Table 1 and Figure 1.

use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, key, spaced};
use crate::reproduce::published::published;
use pf_num::special::normal_cdf;
use pf_report::{Chart, Tone};
use pf_resample::{Jitter, JitterLaw, Resampler, Scheme};

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    const BATCH: usize = 200_000;
    // A third of the least gap between two laws.
    const RESOLUTION: f64 = 0.002;
    let (paper, mut jitter) = (published!("flury-shephard-table-1"), Jitter::default());
    let mut table = Exhibit::new(
        "Ten million draws of each jitter. E[εG(ε)] is a quarter of the mean distance between two draws.",
    );
    for &law in JitterLaw::ALL {
        (jitter.law, jitter.shrink) = (law, false);
        let runs = lab.replicate(law.name(), 50, |_, key| {
            let mut draws = vec![0.0; BATCH];
            let width = jitter.apply(&[-1.0, 1.0], &[1.0; 2], &mut key.stream(), &mut draws)?;
            Ok(vec![
                draws.windows(2).map(|pair| (pair[0] - pair[1]).abs()).sum::<f64>()
                    / (4.0 * width * (BATCH - 1) as f64),
            ])
        })?;
        // The paper averages εG(ε) itself, whose deviation is about 0.55.
        let (name, ours, their_error) =
            (law.name(), runs.mean(|row| row[0]), 0.55 / 1e7_f64.sqrt());
        table.same(
            format!("{name}: E[εG(ε)]"),
            paper.printed(name, "expectation"),
            their_error,
            RESOLUTION,
            ours,
        );
        table.same(
            format!("{name}: efficiency"),
            paper.printed(name, "efficiency"),
            0.87 * their_error,
            RESOLUTION,
            ours.map(|mean| mean.powf(4.0 / 3.0)),
        );
    }

    let (mut stream, mut values, mut ancestors) =
        (key("smoothing").stream(), [0.0; 10], vec![0; 20_000]);
    stream.fill_normal(&mut values);
    values.sort_by(f64::total_cmp);
    Resampler::new(Scheme::Systematic).resample(&[1.0; 10], &mut stream, &mut ancestors)?;
    let mut draws: Vec<f64> = ancestors.iter().map(|ancestor| values[*ancestor as usize]).collect();
    jitter.law = JitterLaw::Normal;
    jitter.apply(&values, &[1.0; 10], &mut stream, &mut draws)?;
    let places = spaced(-3.0, 3.0, 400);
    let below = |sample: &[f64]| {
        places
            .iter()
            .map(|x| sample.iter().filter(|value| *value <= x).count() as f64 / sample.len() as f64)
            .collect::<Vec<_>>()
    };
    let chart = Chart::wide("Distribution functions")
        .dashed("true", &places, &places.iter().map(|x| normal_cdf(*x)).collect::<Vec<_>>())
        .line("ten particles", Tone::Main, &places, &below(&values))
        .line("jittered", Tone::Third, &places, &below(&draws));
    Ok(vec![
        table,
        Exhibit::figure(
            "Ten draws from the standard normal law, and the law of a jittered draw from them.",
            [chart],
        ),
    ])
}
