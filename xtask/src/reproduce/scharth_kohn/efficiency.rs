//! Tables 1 to 4 and Figure 2: the methods' errors and times, over many simulated series.

use super::methods::{Method, SIMULATED_PAIR, efficiency};
use super::times::Times;
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, Methods, draw_series};
use crate::reproduce::published::{Published, published};
use crate::reproduce::runs::{Measured, Runs};
use Method::{Auxiliary, Bootstrap, Eis, ParticleEis, Sisr};
use pf_eis::{Fitter, ImportanceDensity};
use pf_models::{CloudModel, Family, Key, Series};
use pf_num::{LogMean, Moments};
use pf_report::Chart;
use xtask::model;

const LENGTHS: [usize; 3] = [2500, 5000, 10_000];
const PARTICLES: usize = 50;
const TWO_FACTORS: [f64; 9] =
    [0.0, 0.995, 0.07071067811865475, -0.2, 0.9, 0.17320508075688773, -0.5, 10.0, 10.0];

/// What a series' record holds for each method.
const MSE: usize = 0;
const VARIANCE: usize = 1;
const ESS_SHARE: usize = 2;
const PARTS: usize = 3;

struct Design {
    model: &'static str,
    values: &'static [f64],
    /// Each method, and whether it is the partial form.
    methods: &'static [(Method, bool)],
    paper: Published,
}

const DESIGNS: [Design; 3] = [
    Design {
        model: "sv2",
        values: TWO_FACTORS.split_at(8).0,
        methods: &[
            (Bootstrap, false),
            (Sisr, false),
            (Auxiliary, false),
            (Eis, false),
            (ParticleEis, false),
        ],
        paper: published!("scharth-kohn-table-1"),
    },
    Design {
        model: "sv2-t",
        values: &TWO_FACTORS,
        methods: &[
            (Bootstrap, false),
            (Auxiliary, false),
            (Eis, true),
            (Eis, false),
            (ParticleEis, true),
            (ParticleEis, false),
        ],
        paper: published!("scharth-kohn-table-2"),
    },
    Design {
        model: "sv-bivariate",
        values: &SIMULATED_PAIR,
        methods: &[(Bootstrap, false), (Auxiliary, false), (Eis, false), (ParticleEis, false)],
        paper: published!("scharth-kohn-table-3"),
    },
];

fn name((method, is_partial): (Method, bool)) -> String {
    format!("{}{}", if is_partial { "partial " } else { "" }, method.name())
}

impl Design {
    fn fit(
        &self,
        model: &dyn CloudModel,
        series: &Series,
        partial: bool,
        key: Key,
    ) -> Outcome<ImportanceDensity> {
        let mut fitter = Fitter::default();
        (fitter.partial, fitter.trajectories) =
            (partial, (self.model != "sv-bivariate").then_some(50));
        Ok(fitter.fit(model, series, key)?)
    }

    fn has_partial(&self) -> bool {
        self.methods.iter().any(|method| method.1)
    }

    /// Each method's time to run, and last, the benchmark's time to fit. Both forms of EIS share that
    /// one, so that noise in it cannot swamp the time to run.
    fn times(&self, lab: &Lab, family: &dyn Family, length: usize) -> Outcome<Times> {
        let methods = lab.methods;
        Times::take(lab, &format!("{} {length}", self.model), |watch, key| {
            let (series, model) =
                (draw_series(family, self.values, length, key)?, family.at(self.values)?);
            let fit = |partial| self.fit(&*model, &series, partial, key);
            let (fit_time, first) = watch.time(|| fit(self.has_partial()))?;
            let full = self.has_partial().then(|| fit(false)).transpose()?;
            let run_time = |&(method, is_partial): &(Method, bool)| {
                let density = full.as_ref().filter(|_| !is_partial).unwrap_or(&first);
                let run =
                    || method.estimate(methods, PARTICLES, Some(density), &*model, &series, key);
                Ok(watch.time(run)?.0)
            };
            self.methods.iter().map(run_time).chain([Ok(fit_time)]).collect()
        })
    }

    /// One series. Its densities are fitted once, and serve all its seeds.
    fn record(
        &self,
        methods: Methods,
        family: &dyn Family,
        length: usize,
        seeds: u64,
        key: Key,
    ) -> Outcome<Vec<f64>> {
        let (series, model) =
            (draw_series(family, self.values, length, key)?, family.at(self.values)?);
        let fit = |partial| self.fit(&*model, &series, partial, key);
        let (full, partial) = (fit(false)?, self.has_partial().then(|| fit(true)).transpose()?);
        let precise = |number: u64| {
            Ok(ParticleEis
                .estimate(
                    methods,
                    1024,
                    Some(&full),
                    &*model,
                    &series,
                    key.named("truth").numbered(number),
                )?
                .run
                .loglik)
        };
        let (truth, mut record) =
            (LogMean::of(&(0..2).map(precise).collect::<Outcome<Vec<_>>>()?).value, Vec::new());
        for &(method, is_partial) in self.methods {
            let density = partial.as_ref().filter(|_| is_partial).unwrap_or(&full);
            let estimate = |seed| {
                method.estimate(
                    methods,
                    PARTICLES,
                    Some(density),
                    &*model,
                    &series,
                    key.named(&name((method, is_partial))).numbered(seed),
                )
            };
            let estimates = (0..seeds).map(estimate).collect::<Outcome<Vec<_>>>()?;
            let runs = Runs::new(
                estimates
                    .iter()
                    .map(|estimate| vec![estimate.run.loglik - truth, (-estimate.misfit).exp()])
                    .collect(),
            );

            record.extend([
                runs.average(|run| run[0] * run[0]),
                runs.variance(0),
                runs.average(|run| run[1]),
            ]);
        }
        Ok(record)
    }

    /// The place of the method that the others are measured against.
    fn benchmark(&self) -> usize {
        self.methods.iter().position(|method| method.0 == Eis).expect("every design has EIS")
    }

    fn table(&self, studies: &[Runs], times: &[Times], method: &str) -> Exhibit {
        let (mut exhibit, base) = (Exhibit::new(method), self.benchmark());
        let (base_name, fit) = (name(self.methods[base]), self.methods.len());
        for ((runs, times), length) in studies.iter().zip(times).zip(LENGTHS) {
            let theirs =
                |row: &str, column: &str| self.paper.value(format!("{row} {length}"), column);
            let ours = times.ratio(fit, base);
            exhibit.roughly(
                format!("n = {length}, {base_name}: time to fit over time to run"),
                theirs("density", &base_name) / theirs("time", &base_name),
                ours,
            );
            for (place, &method) in
                self.methods.iter().enumerate().filter(|(place, _)| *place != base)
            {
                let column = name(method);
                let label = |what: &str| format!("n = {length}, {column}: {what}");
                exhibit.gain(
                    label("MSE ratio"),
                    theirs("mse", &column),
                    runs.ratio(place * PARTS + MSE, base * PARTS + MSE),
                );
                exhibit.roughly(
                    label("time ratio"),
                    theirs("time", &column) / theirs("time", &base_name),
                    times.ratio(place, base),
                );
                let error = |runs: &Runs, own: usize| runs.average(|row| row[own * PARTS + MSE]);
                let costs = |runs: &Runs, own: usize| {
                    let fit_time =
                        if self.methods[own].0.is_filter() { 0.0 } else { times.mean(fit) };
                    [error(runs, own), fit_time, times.mean(own)]
                };
                exhibit.show(
                    label("efficiency, N = 50"),
                    theirs("efficiency", &column),
                    runs.measure(|runs| efficiency(costs(runs, place), costs(runs, base))),
                );
                let limit = |runs: &Runs, own: usize| error(runs, own) * times.mean(own);
                exhibit.show(
                    label("efficiency, N → ∞"),
                    theirs("limit", &column),
                    runs.measure(|runs| limit(runs, place) / limit(runs, base)),
                );
            }
        }
        exhibit
    }
}

pub fn run(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (count, seeds) = (lab.size([4, 40, 500]), lab.size([6, 20, 100]));
    let method = format!(
        "{count} series from the paper's model, with {seeds} seeds each and N = {PARTICLES}. Ratios are to the first form of EIS. Our fit of the importance density differs from the paper's in detail."
    );
    let (mut exhibits, mut shares, mut longest) = (Vec::new(), Exhibit::new(&method), None);
    for design in &DESIGNS {
        let (family, methods) = (model(design.model), lab.methods);
        let study = |length: &usize| {
            lab.replicate(&format!("{} {length}", design.model), count, |_, key| {
                design.record(methods, &*family, *length, seeds, key)
            })
        };
        let mut studies = LENGTHS.iter().map(study).collect::<Outcome<Vec<_>>>()?;
        let times = LENGTHS.iter().map(|length| design.times(lab, &*family, *length));
        exhibits.push(design.table(&studies, &times.collect::<Outcome<Vec<_>>>()?, &method));
        for (place, &method) in
            design.methods.iter().enumerate().filter(|(_, method)| method.0 == Eis)
        {
            for (runs, length) in studies.iter().zip(LENGTHS) {
                let row = format!("{} by {}", design.model, name(method));
                let theirs = published!("scharth-kohn-table-4").value(&row, length);
                shares.within_factor(
                    format!("{row}, n = {length}"),
                    theirs,
                    1.5,
                    runs.mean(|record| record[place * PARTS + ESS_SHARE]),
                );
            }
        }
        longest = studies.pop();
    }
    let (pairs, base) = (longest.expect("there are designs"), DESIGNS[2].benchmark());
    let ratios: Vec<f64> = pairs
        .rows()
        .map(|row| row[(base + 1) * PARTS + VARIANCE] / row[base * PARTS + VARIANCE])
        .collect();
    let highest = ratios.iter().copied().fold(0.0, f64::max);
    let chart = Chart::wide("The variance of P-EIS over that of EIS").histogram(
        "",
        ratios.iter().map(|ratio| (*ratio, 1.0)),
        (0.0, 1.2 * highest),
        24,
    );
    let mut figure = Exhibit::figure(
        format!("{count} bivariate series of 10,000, with {seeds} seeds each."),
        [chart],
    );
    figure.claim_ratio_under("The highest ratio", None, 1.0, Measured::exact(highest));
    figure.show(
        "The mean ratio",
        None,
        Measured::new(
            Moments::of_sample(&ratios).mean,
            Moments::of_sample(&ratios).sd() / (count as f64).sqrt(),
        ),
    );
    Ok(exhibits.into_iter().chain([shares, figure]).collect())
}
