//! Table 5 and Figure 6. The paper's come from a Gibbs sampler, and ours from PMMH.

use super::setup::{NAMES, as_in_paper, priors, sterling};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs};
use pf_infer::{Convergence, Problem, SampleOptions, Sampler};
use pf_num::{Moments, weighted_quantiles};
use pf_report::{Chart, Tone};
use xtask::model;

const CHAINS: usize = 4;

fn covariance(draws: &Runs, first: usize, second: usize) -> f64 {
    draws.average(|draw| draw[first] * draw[second])
        - draws.average(|draw| draw[first]) * draws.average(|draw| draw[second])
}

fn charts(name: &str, values: &[f64]) -> [Chart; 3] {
    const LAGS: usize = 100;
    let (chain, moments) = (&values[..values.len() / CHAINS], Moments::of_sample(values));
    let correlation = |lag: usize| {
        let products =
            values.iter().zip(&values[lag..]).map(|(a, b)| (a - moments.mean) * (b - moments.mean));
        products.sum::<f64>() / (values.len() as f64 * moments.variance)
    };
    let ends = weighted_quantiles(values, &vec![1.0; values.len()], &[0.001, 0.999]);
    let trace: Vec<f64> = chain.iter().step_by(1 + chain.len() / 2000).copied().collect();
    [
        Chart::wide(&format!("{name}, along the first chain")).line(
            "",
            Tone::Main,
            &spaced(1.0, chain.len() as f64, trace.len()),
            &trace,
        ),
        Chart::small(&format!("{name}: density")).histogram(
            "",
            values.iter().map(|value| (*value, 1.0)),
            (ends[0], ends[1]),
            40,
        ),
        Chart::small(&format!("{name}: autocorrelation, by lag")).line(
            "",
            Tone::Main,
            &spaced(0.0, LAGS as f64, LAGS + 1),
            &(0..=LAGS).map(correlation).collect::<Vec<_>>(),
        ),
    ]
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let ((series, is_real), family, paper) =
        (sterling(lab)?, model("sv"), published!("pitt-shephard-table-5"));
    let (mut options, count) = (SampleOptions::default(), lab.size([16_000, 200_000, 1_000_000]));
    (options.sampler, options.draws, options.chains, options.priors) =
        (Sampler::Pmmh, Some(count), Some(CHAINS), priors());
    let flat = lab.once("sterling chains", |_| {
        Ok(Problem::new(&*family, &series)?
            .sample(&options)?
            .draws
            .iter()
            .flat_map(|draw| as_in_paper(&draw.values))
            .collect())
    })?;
    let draws = Runs::new(flat.chunks(3).map(<[f64]>::to_vec).collect());

    let method = format!(
        "{count} draws by PMMH, in place of the paper's Gibbs sampler, under the priors of its §6.1."
    );
    let (mut table, mut figure) =
        (Exhibit::new(&method).on_real_data(is_real), Exhibit::new(method).on_real_data(is_real));
    for (place, name) in NAMES.into_iter().enumerate() {
        let (values, next) = (draws.column(place), (place + 1) % 3);
        table.same(
            format!("{name}: mean"),
            paper.printed("mean", name),
            paper.value("error", name),
            paper.value("variance", name).sqrt(),
            draws.mean(|draw| draw[place]),
        );
        let sd = draws.measure(|draws| draws.variance(place).sqrt());
        table.within_factor(
            format!("{name}: standard deviation"),
            paper.value("variance", name).sqrt(),
            1.1,
            sd,
        );
        let correlation = draws.measure(|draws| {
            covariance(draws, place, next) / (draws.variance(place) * draws.variance(next)).sqrt()
        });
        table.show(
            format!("{name}: correlation with {}", NAMES[next]),
            paper.value("correlation with the next", name),
            correlation,
        );
        let inefficiency =
            Convergence::of(&values.chunks(count / CHAINS).collect::<Vec<_>>()).inefficiency;
        table.show(
            format!("{name}: inefficiency of each one's sampler"),
            paper.value("inefficiency", name),
            Measured::exact(inefficiency),
        );
        figure.charts.extend(charts(name, &values));
    }
    Ok(vec![table, figure])
}
