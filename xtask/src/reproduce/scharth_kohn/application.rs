//! §5, on GE and IBM: Tables 5 and 6 and Figure 3, and the posterior that Tables 7 and 8 start from.

use std::sync::OnceLock;

use super::methods::{Method, efficiency};
use super::times::Times;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Source, draw_series, key, spaced};
use crate::reproduce::published::published;
use crate::reproduce::runs::{Measured, Runs};
use pf_eis::Fitter;
use pf_infer::{Problem, SampleOptions, TrainedProposal};
use pf_models::{Family, Prior, Series};
use pf_num::{Moments, weighted_quantiles};
use pf_report::{Chart, Tone};
use xtask::{BIVARIATE, PAIR_LENGTH, model};

/// The parameters as the paper reports them.
pub const NAMES: [&str; 9] =
    ["c1", "phi1", "sigma1^2", "c2", "phi2", "sigma2^2", "c3", "phi3", "sigma3^2"];
/// Where a draw's record holds its weight, after the model's values.
pub const WEIGHT: usize = 9;
/// Those of the posterior, and of the training of a proposal, at each scale.
pub const PARTICLES: [usize; 3] = [32, 50, 50];

pub fn as_in_paper(values: &[f64], place: usize) -> f64 {
    if place % 3 == 2 { values[place] * values[place] } else { values[place] }
}

pub struct Application {
    pub family: Box<dyn Family>,
    pub series: Series,
    pub is_real: bool,
    pub priors: Vec<(String, Prior)>,
    /// The draws of IS².
    pub draws: Runs,
    /// Their proposal, unless they were made by another rank or an earlier run.
    pub proposal: Option<TrainedProposal>,
}

fn priors() -> Vec<(String, Prior)> {
    let of_state = |(state, scale): (usize, f64)| {
        [
            ("c", Prior::normal(0.0, 1.0)),
            ("phi", Prior::uniform(0.0, 1.0)),
            ("sigma", Prior::inverse_gamma(2.5, scale).on_square()),
        ]
        .map(|(name, prior)| (format!("{name}{state}"), prior))
    };
    [(1, 0.035), (2, 0.035), (3, 0.0075)].into_iter().flat_map(of_state).collect()
}

impl Application {
    pub fn new(lab: &Lab) -> Outcome<Self> {
        let (family, mut options) = (model("sv-bivariate"), SampleOptions::default());
        options.sampler = pf_infer::Sampler::Is2;
        let (series, is_real) = lab.series(Source::GeAndIbm, || {
            draw_series(&*family, &BIVARIATE, PAIR_LENGTH, key("pair"))
        })?;
        (options.priors, options.draws) = (priors(), Some(lab.size([1000, 10_000, 10_000])));
        let (proposal, particles) = (OnceLock::new(), lab.size(PARTICLES));
        let flat = lab.once("pair posterior", |_| {
            let method = Method::ParticleEis.options(particles);
            let posterior =
                Problem::new(&*family, &series)?.with_method(method).sample(&options)?;
            proposal.get_or_init(|| posterior.proposal);
            Ok(posterior
                .draws
                .iter()
                .flat_map(|draw| [&draw.values[..], &[draw.weight]].concat())
                .collect())
        })?;
        let draws = Runs::new(flat.chunks(WEIGHT + 1).map(<[f64]>::to_vec).collect());
        Ok(Self {
            family,
            series,
            is_real,
            priors: options.priors,
            draws,
            proposal: proposal.into_inner().flatten(),
        })
    }

    pub fn posterior(&self) -> [Exhibit; 2] {
        let (paper, weights) = (published!("scharth-kohn-table-6"), self.draws.column(WEIGHT));
        let method = format!(
            "{} draws under the paper's priors. Our copy of the returns has another source.",
            self.draws.count()
        );
        let [mut table, mut figure] =
            [(); 2].map(|()| Exhibit::new(&method).on_real_data(self.is_real));
        for (place, name) in NAMES.into_iter().enumerate() {
            let column = |draws: &Runs| {
                draws.rows().map(|draw| as_in_paper(draw, place)).collect::<Vec<_>>()
            };
            let moments = |draws: &Runs| Moments::weighted(&column(draws), &draws.column(WEIGHT));
            let (values, whole, sd) =
                (column(&self.draws), moments(&self.draws), paper.printed(name, "sd"));
            table.near(
                format!("{name}: mean"),
                paper.printed(name, "mean"),
                paper.value(name, "error"),
                sd.value,
                self.draws.measure(|draws| moments(draws).mean),
            );
            table.near(
                format!("{name}: standard deviation"),
                sd,
                0.0,
                0.5 * sd.value,
                self.draws.measure(|draws| moments(draws).sd()),
            );
            for (what, power) in [("skewness", 3), ("kurtosis", 4)] {
                let moment = |draws: &Runs| {
                    let own = moments(draws);
                    draws.average(|draw| {
                        draw[WEIGHT]
                            * ((as_in_paper(draw, place) - own.mean) / own.sd()).powi(power)
                    }) / draws.average(|draw| draw[WEIGHT])
                };
                table.show(
                    format!("{name}: {what}"),
                    paper.value(name, what),
                    self.draws.measure(moment),
                );
            }
            for (end, value) in ["lower", "upper"].into_iter().zip(weighted_quantiles(
                &values,
                &weights,
                &[0.05, 0.95],
            )) {
                table.show(
                    format!("{name}: {end} 5% point"),
                    paper.value(name, end),
                    Measured::exact(value),
                );
            }

            let ends = weighted_quantiles(&values, &weights, &[0.0005, 0.9995]);
            let (places, width) = (spaced(ends[0], ends[1], 100), 0.22 * whole.sd());
            let kernel = |x: f64, value: f64| {
                (-0.5 * ((x - value) / width).powi(2)).exp()
                    / (width * std::f64::consts::TAU.sqrt())
            };
            let density: Vec<f64> = places
                .iter()
                .map(|x| {
                    values
                        .iter()
                        .zip(&weights)
                        .map(|(value, weight)| weight * kernel(*x, *value))
                        .sum()
                })
                .collect();
            let (peak, theirs) =
                (density.iter().copied().fold(0.0, f64::max), paper.value(name, "mean"));
            figure.charts.push(Chart::small(name).line("", Tone::Main, &places, &density).dashed(
                "published mean",
                &[theirs; 2],
                &[0.0, peak],
            ));
        }
        [table, figure]
    }

    pub fn variances(&self, lab: &Lab) -> Outcome<Exhibit> {
        const METHODS: [(Method, usize); 4] = [
            (Method::Eis, 100),
            (Method::ParticleEis, 100),
            (Method::Bootstrap, 1000),
            (Method::Bootstrap, 100),
        ];
        let (paper, count, seeds) =
            (published!("scharth-kohn-table-5"), lab.size([8, 40, 100]), lab.size([4, 10, 20]));
        let mut chosen = vec![0; count];
        pf_resample::systematic(&self.draws.column(WEIGHT), 0.5, &mut chosen)?;
        let methods = lab.methods;
        let runs = lab.replicate("pair variances", count, |number, key| {
            let model = self.family.at(&self.draws.row(chosen[number] as usize)[..WEIGHT])?;
            let density = Fitter::default().fit(&*model, &self.series, key)?;
            let variance = |(place, (method, particles)): (usize, (Method, usize))| {
                let loglik = |seed| {
                    let key = key.numbered(place as u64).numbered(seed);
                    Ok(method
                        .estimate(methods, particles, Some(&density), &*model, &self.series, key)?
                        .run
                        .loglik)
                };
                Ok(Moments::of_sample(&(0..seeds).map(loglik).collect::<Outcome<Vec<_>>>()?)
                    .variance)
            };
            METHODS.into_iter().enumerate().map(variance).collect()
        })?;
        // Each method's time to run, and last, the time to fit.
        let times = Times::take(lab, "pair", |watch, key| {
            let model = self.family.at(&BIVARIATE)?;
            let (fit_time, density) =
                watch.time(|| Ok(Fitter::default().fit(&*model, &self.series, key)?))?;
            let run_time = |(method, particles): (Method, usize)| {
                let run = || {
                    method.estimate(methods, particles, Some(&density), &*model, &self.series, key)
                };
                Ok(watch.time(run)?.0)
            };
            METHODS.into_iter().map(run_time).chain([Ok(fit_time)]).collect()
        })?;
        let method = format!(
            "{seeds} seeds at each of {count} draws from the posterior, where the paper draws from its proposal. Its column for the bootstrap filter is headed N = 100, and fits N = 1,000, so both are shown."
        );
        let mut exhibit = Exhibit::new(method).on_real_data(self.is_real);
        for (place, (method, particles)) in METHODS.into_iter().enumerate() {
            let (name, variance) = (method.name(), runs.mean(|row| row[place]));
            let label = |what: &str| format!("{name}, N = {particles}: {what}");
            if place == METHODS.len() - 1 {
                exhibit.show(label("variance"), paper.value("variance", name), variance);
                continue;
            }
            exhibit.within_factor(label("variance"), paper.value("variance", name), 1.5, variance);
            if place > 0 {
                exhibit.roughly(
                    label("time over that of EIS"),
                    paper.value("time", name) / paper.value("time", "EIS"),
                    times.ratio(place, 0),
                );
                let costs = |runs: &Runs, own: usize| {
                    let fit_time =
                        if METHODS[own].0.is_filter() { 0.0 } else { times.mean(METHODS.len()) };
                    [runs.average(|row| row[own]), fit_time, times.mean(own)]
                };
                exhibit.show(
                    label("efficiency"),
                    paper.value("efficiency", name),
                    runs.measure(|runs| efficiency(costs(runs, place), costs(runs, 0))),
                );
            }
        }
        exhibit.roughly(
            "EIS: time to fit over time to run",
            paper.value("density", "EIS") / paper.value("time", "EIS"),
            times.ratio(METHODS.len(), 0),
        );
        Ok(exhibit)
    }
}
