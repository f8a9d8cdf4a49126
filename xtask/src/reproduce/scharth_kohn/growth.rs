//! Figure 1.

use super::methods::{Method, SIMULATED_PAIR};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, spaced, stretch};
use crate::reproduce::runs::{Runs, power};
use pf_eis::Fitter;
use pf_num::{LogMean, Moments};
use pf_report::{Chart, Tone};
use xtask::model;

const METHODS: [Method; 2] = [Method::Eis, Method::ParticleEis];

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, lengths) =
        (model("sv-bivariate"), spaced(1000.0, 10_000.0, lab.size([4, 10, 10])));
    let (model, whole) = (
        family.at(&SIMULATED_PAIR)?,
        draw_series(&*family, &SIMULATED_PAIR, 10_000, key("growth"))?,
    );
    let series = lengths
        .iter()
        .map(|length| stretch(&whole, 0..*length as usize))
        .collect::<Outcome<Vec<_>>>()?;
    let densities = series
        .iter()
        .map(|series| Fitter::default().fit(&*model, series, key("growth")))
        .collect::<Result<Vec<_>, _>>()?;
    let methods = lab.methods;
    let estimate = |method: Method, particles, place: usize, key| {
        method.estimate(methods, particles, Some(&densities[place]), &*model, &series[place], key)
    };

    let (count, last, many) =
        (lab.size([60, 300, 5000]), lengths.len() - 1, lab.size([2000, 10_000, 10_000]));
    let shares = lab.replicate("growth of weights", lengths.len(), |place, key| {
        Ok(vec![(-estimate(Method::Eis, many, place, key)?.misfit).exp()])
    })?;
    let runs = lab.replicate("growth of errors", count, |_, key| {
        let one = |cell: usize| {
            Ok(estimate(METHODS[cell % 2], 50, cell / 2, key.numbered(cell as u64))?.run.loglik)
        };
        (0..2 * lengths.len()).map(one).collect()
    })?;
    let truths: Vec<f64> =
        (0..=last).map(|place| LogMean::of(&runs.column(2 * place + 1)).value).collect();
    let errors = |runs: &Runs, method: usize| -> Vec<f64> {
        (0..=last)
            .map(|place| runs.average(|row| (row[2 * place + method] - truths[place]).powi(2)))
            .collect()
    };
    let histogram = |method: usize| {
        let misses: Vec<f64> =
            runs.column(2 * last + method).iter().map(|loglik| loglik - truths[last]).collect();
        let (moments, title) = (
            Moments::of_sample(&misses),
            format!("{}: errors at n = 10,000", METHODS[method].name()),
        );
        Chart::small(&title).histogram(
            "",
            misses.iter().map(|miss| (*miss, 1.0)),
            (moments.mean - 4.0 * moments.sd(), moments.mean + 4.0 * moments.sd()),
            30,
        )
    };
    let charts = [
        Chart::wide("EIS: effective share of the sample, by n").line(
            "",
            Tone::Other,
            &lengths,
            &shares.column(0),
        ),
        Chart::small("MSE of the log-likelihood, by n")
            .line("EIS", Tone::Other, &lengths, &errors(&runs, 0))
            .line("P-EIS", Tone::Main, &lengths, &errors(&runs, 1)),
        Chart::small("The same, for P-EIS alone").line("", Tone::Main, &lengths, &errors(&runs, 1)),
        histogram(0),
        histogram(1),
    ];
    let mut exhibit = Exhibit::figure(
        format!(
            "A new bivariate series, with N = 50 and {count} seeds. The effective share is from one run with N = {many}."
        ),
        charts,
    );
    exhibit.claim_power(
        "P-EIS: the power of n that the MSE follows",
        1.0,
        0.8..=1.2,
        runs.measure(|runs| power(&lengths, &errors(runs, 1))),
    );
    exhibit.roughly("EIS: MSE at n = 10,000", 2.0, runs.measure(|runs| errors(runs, 0)[last]));
    exhibit.claim_ratio_under(
        "P-EIS: its MSE there, over that",
        None,
        0.1,
        runs.measure(|runs| errors(runs, 1)[last] / errors(runs, 0)[last]),
    );
    Ok(vec![exhibit])
}
