//! Tables 7 and 8: how the estimator of the likelihood bears on IS² and on PMMH.

use super::application::{Application, NAMES, WEIGHT, as_in_paper};
use super::methods::Method;
use super::times::Times;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Methods, Scale, key};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs, geometric_mean};
use Method::{Bootstrap, Eis, ParticleEis};
use pf_eis::{Fitter, ImportanceDensity, Iterations};
use pf_infer::mitisem::{Mitisem, StudentMixture};
use pf_infer::{Convergence, MethodOptions, Problem, SampleOptions, Sampler};
use pf_models::{JointPrior, Key};

/// The estimator, its particles, and the estimator that trained the proposal. The second is the benchmark.
const COLUMNS: [(Method, usize, Method); 7] = [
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

fn heading((method, particles, trainer): (Method, usize, Method)) -> String {
    format!(
        "{} {particles}{}",
        method.name(),
        if trainer == Eis { "" } else { " trained by P-EIS" }
    )
}

fn draw(proposal: &StudentMixture, key: Key) -> Vec<f64> {
    let mut uniforms = [0.0; WEIGHT + 2];
    key.stream().fill_uniform(&mut uniforms);
    proposal.draw(&uniforms, false)
}

struct Target<'a> {
    methods: Methods,
    application: &'a Application,
    prior: JointPrior,
    /// Each density is carried over from this one, at the posterior mean.
    central: ImportanceDensity,
    /// A law with the posterior's mean and covariance, where the training starts.
    start: StudentMixture,
}

impl<'a> Target<'a> {
    fn new(methods: Methods, application: &'a Application) -> Outcome<Self> {
        let Application { family, series, priors, draws, .. } = application;
        let prior = JointPrior::new(family.description(), priors, &[])?;
        let (space, kept) = (prior.space(), draws.rows().filter(|draw| draw[WEIGHT] > 0.0));
        let points =
            Runs::new(kept.map(|draw| [space.point(draw), vec![draw[WEIGHT]]].concat()).collect());
        let expected = |part: &dyn Fn(&[f64]) -> f64| {
            points.rows().map(|point| point[WEIGHT] * part(point)).sum::<f64>()
        };
        let mean: Vec<f64> = (0..WEIGHT).map(|i| expected(&|point| point[i])).collect();
        let entry = |cell: usize| {
            expected(&|point| {
                (point[cell / WEIGHT] - mean[cell / WEIGHT])
                    * (point[cell % WEIGHT] - mean[cell % WEIGHT])
            })
        };
        let start = StudentMixture::single(
            &mean,
            &(0..WEIGHT * WEIGHT).map(entry).collect::<Vec<_>>(),
            7.0,
        )?;
        let central =
            Fitter::default().fit(&*family.at(&space.values(&mean))?, series, key("central"))?;
        Ok(Self { methods, application, prior, central, start })
    }

    /// −∞ where the likelihood cannot be computed.
    fn log_posterior(&self, method: Method, particles: usize, point: &[f64], key: Key) -> f64 {
        let (space, series) = (self.prior.space(), &self.application.series);
        let loglik = || -> Outcome<f64> {
            let model = self.application.family.at(&space.values(point))?;
            let refit = || {
                Fitter::default().refit(&self.central, Iterations::Frozen(1), &*model, series, key)
            };
            Ok(method
                .estimate(
                    self.methods,
                    particles,
                    (!method.is_filter()).then(refit).transpose()?.as_ref(),
                    &*model,
                    series,
                    key,
                )?
                .run
                .loglik)
        };
        loglik().map_or(f64::NEG_INFINITY, |loglik| loglik + self.prior.log_density(&space, point))
    }

    /// The quick scale does without training.
    fn train(&self, lab: &Lab, method: Method) -> Outcome<StudentMixture> {
        if lab.scale == Scale::Quick {
            return Ok(self.start.clone());
        }
        let mut mitisem = Mitisem::default();
        mitisem.points = Some(250);
        let log_density = |point: &[f64], key| Ok(self.log_posterior(method, 50, point, key));
        Ok(mitisem
            .fit(self.start.clone(), &log_density, key("training").named(method.name()))?
            .mixture)
    }

    /// The time of one likelihood, in each column.
    fn times(&self, lab: &Lab) -> Outcome<Times> {
        Times::take(lab, "pools", |watch, key| {
            let point = draw(&self.start, key);
            let time = |(method, particles, _)| {
                Ok(watch.time(|| Ok(self.log_posterior(method, particles, &point, key)))?.0)
            };
            COLUMNS.into_iter().map(time).collect()
        })
    }

    /// For each draw from the proposal: the model's values, and then the log-weight.
    fn pool(
        &self,
        lab: &Lab,
        column: (Method, usize, Method),
        proposal: &StudentMixture,
    ) -> Outcome<Runs> {
        let count =
            lab.size(if column.0 == Bootstrap { [8, 200, 125_000] } else { [200, 3000, 125_000] });
        lab.replicate(&format!("pool {}", heading(column)), count, |_, key| {
            let point = draw(proposal, key);
            let log = self.log_posterior(column.0, column.1, &point, key.named("likelihood"));
            Ok([self.prior.space().values(&point), vec![log - proposal.log_density(&point)]]
                .concat())
        })
    }
}

/// The variance that one draw gives each posterior mean, and then the log marginal likelihood.
fn variances(pool: &Runs, centres: &[f64]) -> Vec<f64> {
    let peak = pool.rows().map(|draw| draw[WEIGHT]).fold(f64::NEG_INFINITY, f64::max);
    let mean = pool.average(|draw| (draw[WEIGHT] - peak).exp());
    let weight = |draw: &[f64]| (draw[WEIGHT] - peak).exp() / mean;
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
        "Variances by the delta method, from {} draws for the bootstrap filter and {} for the rest. The paper's products of variance and time are split into the two, each over that of EIS 150. Under {ENOUGH} draws cannot show the weights' tails, and are inconclusive.",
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
                ours.trusted_if(pool.count() >= ENOUGH),
            );
        }
        exhibit.roughly(format!("{name}: time"), their_time, times.ratio(column, 1));
    }
    exhibit
}

/// Independent Metropolis–Hastings through a pool, whose draws serve as its proposals.
fn walk_through(pool: &Runs) -> Vec<f64> {
    let (mut stream, mut current) = (key("acceptance").stream(), pool.row(0));
    let step = |proposal| {
        let proposal: &[f64] = proposal;
        current = if stream.uniform().ln() + current[WEIGHT] < proposal[WEIGHT] {
            proposal
        } else {
            current
        };
        current[..WEIGHT].to_vec()
    };
    pool.rows().take(50_000).flat_map(step).collect()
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

fn chains(lab: &Lab, application: &Application, pools: &[Runs], times: &Times) -> Outcome<Exhibit> {
    use pf_infer::Method as Library;
    const WALKS: [(Library, usize, &str); 3] = [
        (Library::Peis, 50, "P-EIS 50"),
        (Library::Eis, 300, "EIS 300"),
        (Library::Bootstrap, 5000, "BF 5000"),
    ];
    let (mut options, length) = (SampleOptions::default(), lab.size([300, 6000, 45_000]));
    (options.sampler, options.chains, options.draws, options.priors) =
        (Sampler::Pmmh, Some(1), Some(length), application.priors.clone());
    let walks = lab.replicate("random walks", lab.size([1, 2, 3]), |number, _| {
        let method = MethodOptions::of(WALKS[number].0).with_particles(WALKS[number].1);
        let posterior = Problem::new(&*application.family, &application.series)?
            .with_method(method)
            .sample(&options)?;
        Ok(posterior.draws.into_iter().flat_map(|draw| draw.values).collect())
    })?;
    let method = format!(
        "Random walks of {length} steps, and independent chains through the draws of Table 7. The walk with the bootstrap filter takes hours, and runs only at the paper's scale. Inefficiencies are from autocorrelations, which suit short chains better than the paper's batch means. Under {ENOUGH} steps are inconclusive."
    );
    let mut exhibit = Exhibit::new(method).on_real_data(application.is_real);
    walks.rows().zip(WALKS).for_each(|(chain, (.., name))| {
        add_chain(&mut exhibit, &format!("{name} by random walk"), chain)
    });
    let paper = published!("scharth-kohn-table-8");
    for column in [0, 2, 4, 6] {
        let name = heading(COLUMNS[column]);
        add_chain(&mut exhibit, &name, &walk_through(&pools[column]));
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
    let target = Target::new(lab.methods, application)?;
    let proposals = [target.train(lab, Eis)?, target.train(lab, ParticleEis)?];
    let pools = COLUMNS
        .into_iter()
        .map(|column| target.pool(lab, column, &proposals[usize::from(column.2 != Eis)]))
        .collect::<Outcome<Vec<_>>>()?;
    let times = target.times(lab)?;
    Ok([
        importance_sampling(application, &pools, &times),
        chains(lab, application, &pools, &times)?,
    ])
}
