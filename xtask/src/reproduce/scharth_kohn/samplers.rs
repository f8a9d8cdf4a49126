//! Tables 7 and 8: how the estimator of the likelihood bears on IS² and on PMMH.

use super::application::{Application, NAMES, PARTICLES, WEIGHT, as_in_paper};
use super::methods::Method;
use super::times::Times;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Scale, key};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs, geometric_mean};
use Method::{Bootstrap, Eis, ParticleEis};
use pf_eis::{Fitter, Iterations};
use pf_infer::{Convergence, Posterior, Problem, SampleOptions, Sampler, TrainedProposal};
use pf_num::pareto_shape;

/// The estimator, its particles, and the estimator that trained the proposal.
type Column = (Method, usize, Method);

/// The second is the benchmark.
const COLUMNS: [Column; 7] = [
    (Bootstrap, 5000, Eis),
    (Eis, 150, Eis),
    (Eis, 300, Eis),
    (ParticleEis, 10, Eis),
    (ParticleEis, 50, Eis),
    (ParticleEis, 10, ParticleEis),
    (ParticleEis, 50, ParticleEis),
];
/// Fewer draws or steps than this cannot show the weights' tails, and so their own error.
const ENOUGH: usize = 1000;

fn heading((method, particles, trainer): Column) -> String {
    format!(
        "{} {particles}{}",
        method.name(),
        if trainer == Eis { "" } else { " trained by P-EIS" }
    )
}

/// The library's samplers, with the proposals that EIS and particle EIS trained.
struct Samplers<'a> {
    application: &'a Application,
    proposals: [Option<TrainedProposal>; 2],
}

impl<'a> Samplers<'a> {
    fn new(lab: &Lab, application: &'a Application) -> Outcome<Self> {
        let untrained = Self { application, proposals: [None, None] };
        let train = |method: Method| -> Outcome<_> {
            let column = (method, lab.size(PARTICLES), method);
            Ok(untrained.sample(Sampler::Is2, column, 10, Problem::DEFAULT_SEED)?.proposal)
        };
        let second =
            application.proposal.clone().map_or_else(|| train(ParticleEis), |own| Ok(Some(own)))?;
        // The quick scale makes do with one training.
        let first = if lab.scale == Scale::Quick { second.clone() } else { train(Eis)? };
        Ok(Self { application, proposals: [first, second] })
    }

    fn sample(
        &self,
        sampler: Sampler,
        (method, particles, trainer): Column,
        draws: usize,
        seed: u64,
    ) -> Outcome<Posterior> {
        let Application { family, series, priors, .. } = self.application;
        let mut options = SampleOptions::default();
        (options.sampler, options.chains, options.draws) = (sampler, Some(1), Some(draws));
        options.priors = priors.clone();
        options.proposal = self.proposals[usize::from(trainer != Eis)].clone();
        let problem = Problem::new(&**family, series)?.with_method(method.options(particles));
        Ok(problem.with_seed(seed).sample(&options)?)
    }

    /// For each draw of IS²: the model's values, and then the log-weight. The paper's scale takes
    /// them in batches, which spread over ranks and are kept as they finish.
    fn pool(&self, lab: &Lab, column: Column) -> Outcome<Runs> {
        let count =
            lab.size(if column.0 == Bootstrap { [10, 200, 5000] } else { [200, 3000, 5000] });
        let study = format!("pool {}", heading(column));
        let batches = lab.replicate(&study, lab.size([1, 1, 25]), |_, key| {
            let posterior = self.sample(Sampler::Is2, column, count, key.word())?;
            let log_mean =
                posterior.log_marginal_likelihood.ok_or("IS² gave no mean weight")?.value;
            let record = |draw: pf_infer::Draw| {
                draw.values.into_iter().chain([log_mean + (count as f64 * draw.weight).ln()])
            };
            Ok(posterior.draws.into_iter().flat_map(record).collect())
        })?;
        Ok(Runs::new(
            batches
                .rows()
                .flat_map(|batch| batch.chunks(WEIGHT + 1))
                .map(<[f64]>::to_vec)
                .collect(),
        ))
    }

    /// The values along one chain for each of the columns, in so many steps.
    fn chains(&self, lab: &Lab, sampler: Sampler, jobs: &[(Column, usize)]) -> Outcome<Runs> {
        lab.replicate(&format!("chains {}", sampler.name()), jobs.len(), |number, key| {
            let (column, length) = jobs[number];
            let posterior = self.sample(sampler, column, length, key.word())?;
            Ok(posterior.draws.into_iter().flat_map(|draw| draw.values).collect())
        })
    }
}

/// The time of one likelihood in each column, with a density that is warm-started as in a sampler.
fn times(lab: &Lab, Application { family, series, draws, .. }: &Application) -> Outcome<Times> {
    let mean = |place: usize| draws.rows().map(|draw| draw[WEIGHT] * draw[place]).sum();
    let centre: Vec<f64> = (0..WEIGHT).map(mean).collect();
    let (fitter, methods) = (Fitter::default(), lab.methods);
    let central = fitter.fit(&*family.at(&centre)?, series, key("central"))?;
    Times::take(lab, "pools", |watch, key| {
        let mut chosen = [0];
        pf_resample::systematic(&draws.column(WEIGHT), key.stream().uniform(), &mut chosen)?;
        let model = family.at(&draws.row(chosen[0] as usize)[..WEIGHT])?;
        let time = |(method, particles, _): Column| {
            let run = || {
                let refit = || fitter.refit(&central, Iterations::Frozen(1), &*model, series, key);
                let density = (!method.is_filter()).then(refit).transpose()?;
                method.estimate(methods, particles, density.as_ref(), &*model, series, key)
            };
            Ok(watch.time(run)?.0)
        };
        COLUMNS.into_iter().map(time).collect()
    })
}

/// A draw's weight, over the greatest in the pool.
fn relative_weight(pool: &Runs) -> impl Fn(&[f64]) -> f64 + Copy {
    let peak = pool.rows().map(|draw| draw[WEIGHT]).fold(f64::NEG_INFINITY, f64::max);
    move |draw| (draw[WEIGHT] - peak).exp()
}

/// Whether there are enough weights to show their tail, and it is light enough for a variance to exist.
fn has_variance(pool: &Runs) -> bool {
    let weights: Vec<f64> = pool.rows().map(relative_weight(pool)).collect();
    pool.count() >= ENOUGH && pareto_shape(&weights) < 0.5
}

/// The variance that one draw gives each posterior mean, and then the log marginal likelihood.
fn variances(pool: &Runs, centres: &[f64]) -> Vec<f64> {
    let relative = relative_weight(pool);
    let mean = pool.average(relative);
    let weight = |draw: &[f64]| relative(draw) / mean;
    let of_mean = |place: usize| {
        pool.average(|draw| (weight(draw) * (as_in_paper(draw, place) - centres[place])).powi(2))
    };
    (0..WEIGHT).map(of_mean).chain([pool.average(|draw| (weight(draw) - 1.0).powi(2))]).collect()
}

fn importance_sampling(application: &Application, pools: &[Runs], times: &Times) -> Exhibit {
    let (paper, draws) = (published!("scharth-kohn-table-7"), &application.draws);
    let centres: Vec<f64> = (0..WEIGHT)
        .map(|place| draws.rows().map(|draw| draw[WEIGHT] * as_in_paper(draw, place)).sum())
        .collect();
    let method = format!(
        "Variances by the delta method, from {} draws for the bootstrap filter and {} for the rest. The paper's products of variance and time are split into the two, each over that of EIS 150. A variance is inconclusive if it or that of EIS 150 rests on under {ENOUGH} draws, or on weights whose Pareto shape is over ½.",
        pools[0].count(),
        pools[1].count()
    );
    let mut exhibit = Exhibit::new(method).on_real_data(application.is_real);
    for (column, pool) in pools.iter().enumerate().filter(|(column, _)| *column != 1) {
        let name = heading(COLUMNS[column]);
        let over_base = |statistic: &dyn Fn(&Runs) -> f64| {
            pool.measure(statistic).over(pools[1].measure(statistic))
        };
        let their_time = paper.value("time", &name) / paper.value("time", "EIS 150");
        let rows = [
            (
                "variance of the means, geometric mean",
                geometric_mean(NAMES.map(|row| paper.value(row, &name))),
                0..WEIGHT,
            ),
            (
                "variance of the marginal likelihood",
                paper.value("marginal likelihood", &name),
                WEIGHT..WEIGHT + 1,
            ),
        ];
        for (what, theirs, parts) in rows {
            let ours =
                over_base(&|pool| geometric_mean(variances(pool, &centres).drain(parts.clone())));
            exhibit.gain(
                format!("{name}: {what}"),
                theirs / their_time,
                ours.trusted_if(has_variance(pool) && has_variance(&pools[1])),
            );
        }
        exhibit.roughly(format!("{name}: time"), their_time, times.ratio(column, 1));
    }
    exhibit
}

fn add_chain(exhibit: &mut Exhibit, name: &str, chain: &[f64]) {
    let (paper, states): (_, Vec<&[f64]>) =
        (published!("scharth-kohn-table-8"), chain.chunks(WEIGHT).collect());
    let moves =
        Runs::new(states.windows(2).map(|pair| vec![f64::from(pair[0] != pair[1])]).collect());
    let of_parameter = |place: usize| {
        Convergence::of(&[states.iter().map(|state| as_in_paper(state, place)).collect::<Vec<_>>()])
    };
    let inefficiency =
        geometric_mean((0..WEIGHT).map(|place| states.len() as f64 / of_parameter(place).mean_ess));
    // An autocorrelation time's relative variance is about 20 of them over the chain's length, and there are nine.
    let ours = [
        moves.mean(|step| step[0]),
        Measured::new(
            inefficiency,
            inefficiency * (20.0 * inefficiency / states.len() as f64).sqrt() / 3.0,
        ),
    ];
    let theirs =
        [paper.value("acceptance", name), geometric_mean(NAMES.map(|row| paper.value(row, name)))];
    for (((what, factor), theirs), ours) in
        [("acceptance rate", 1.5), ("inefficiency, geometric mean", 3.0)]
            .into_iter()
            .zip(theirs)
            .zip(ours)
    {
        exhibit.within_factor(
            format!("{name}: {what}"),
            theirs,
            factor,
            ours.trusted_if(states.len() >= ENOUGH),
        );
    }
}

fn metropolis(lab: &Lab, samplers: &Samplers, times: &Times) -> Outcome<Exhibit> {
    // The columns in order of their cost, since the smaller scales leave out the last.
    const WALKS: [usize; 3] = [4, 2, 0];
    const INDEPENDENT: [usize; 4] = [6, 4, 2, 0];
    let (length, steps) = (lab.size([300, 6000, 45_000]), lab.size([200, 3000, 50_000]));
    let walks = WALKS.map(|column| (COLUMNS[column], length));
    let walks = samplers.chains(lab, Sampler::Pmmh, &walks[..lab.size([1, 2, 3])])?;
    let independent = INDEPENDENT.map(|column| {
        (COLUMNS[column], if column == 0 { lab.size([0, 200, steps]) } else { steps })
    });
    let independent = samplers.chains(lab, Sampler::Pimh, &independent[..lab.size([3, 4, 4])])?;
    let method = format!(
        "Random walks of {length} steps, and independent chains of up to {steps} with the proposals of Table 7. The walk with the bootstrap filter takes hours, and runs only at the paper's scale. Inefficiencies are from autocorrelations, which suit short chains better than the paper's batch means. Under {ENOUGH} steps are inconclusive."
    );
    let mut exhibit = Exhibit::new(method).on_real_data(samplers.application.is_real);
    for (chain, column) in walks.rows().zip(WALKS) {
        add_chain(&mut exhibit, &format!("{} by random walk", heading(COLUMNS[column])), chain);
    }
    let paper = published!("scharth-kohn-table-8");
    for (chain, column) in independent.rows().zip(INDEPENDENT) {
        let name = heading(COLUMNS[column]);
        add_chain(&mut exhibit, &name, chain);
        if column != 2 {
            exhibit.roughly(
                format!("{name}: time over that of EIS 300"),
                paper.value("time", &name) / paper.value("time", "EIS 300"),
                times.ratio(column, 2),
            );
        }
    }
    Ok(exhibit)
}

pub fn run(lab: &Lab, application: &Application) -> Outcome<[Exhibit; 2]> {
    let samplers = Samplers::new(lab, application)?;
    let pools = COLUMNS
        .into_iter()
        .map(|column| samplers.pool(lab, column))
        .collect::<Outcome<Vec<_>>>()?;
    let times = times(lab, application)?;
    Ok([importance_sampling(application, &pools, &times), metropolis(lab, &samplers, &times)?])
}
