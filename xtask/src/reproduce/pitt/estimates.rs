//! Tables 2 to 4 and Figures 5 to 7: how simulated estimates vary with the seed.

use super::setup::{BIAS_RESOLUTION, SIZES, TRUTH, smooth_filter};
use crate::Outcome;
use crate::reproduce::exhibit::Exhibit;
use crate::reproduce::lab::{Lab, draw_series, key, named};
use crate::reproduce::published::{Published, published};
use crate::reproduce::runs::{Runs, geometric_mean};
use pf_infer::{Adaption, Covariance, EstimateStatus, Fit, FitOptions, MethodOptions, Problem};
use pf_models::{Family, Series};
use pf_num::Moments;
use pf_report::Chart;
use xtask::model;

const NAMES: [&str; 3] = ["mu", "phi", "sigma"];

/// A series with its accurate fit, from which the simulated fits start.
pub struct Case<'a> {
    family: &'a dyn Family,
    series: Series,
    pub reference: Fit,
    options: FitOptions,
}

impl<'a> Case<'a> {
    /// The first series drawn whose estimates are all clearly inside their domains, as the paper's are.
    pub fn draw(
        family: &'a dyn Family,
        truth: &[f64],
        length: usize,
        mut options: FitOptions,
    ) -> Outcome<Self> {
        for number in 0..100 {
            let series = draw_series(family, truth, length, key("estimates").numbered(number))?;
            let reference = Problem::new(family, &series)?.fit(&options)?;
            let free = || {
                reference
                    .estimates
                    .iter()
                    .filter(|estimate| estimate.standing != EstimateStatus::Fixed)
            };
            if free()
                .all(|estimate| estimate.name == "mu" || estimate.value > 1.2 * estimate.std_error)
            {
                options.start =
                    free().map(|estimate| (estimate.name.clone(), estimate.value)).collect();
                return Ok(Self { family, series, reference, options });
            }
        }
        Err("no simulated series has interior estimates".into())
    }

    /// For each seed: the free estimates, then their variances, then 1 if the fit converged.
    pub fn refit(&self, lab: &Lab, method: MethodOptions, count: usize) -> Outcome<Runs> {
        let study = format!(
            "{} {} fits {}",
            self.family.description().name,
            self.series.len(),
            method.particles.unwrap_or(0)
        );
        let problem = Problem::new(self.family, &self.series)?.with_method(method);
        lab.replicate(&study, count, |_, key| {
            let fit = problem.clone().with_seed(key.word()).fit(&self.options)?;
            let free = &fit.estimates[..self.options.start.len()];
            let variances = free.iter().map(|estimate| estimate.std_error.powi(2));
            Ok(free
                .iter()
                .map(|estimate| estimate.value)
                .chain(variances)
                .chain([f64::from(fit.converged())])
                .collect())
        })
    }

    fn at_each_size(&self, lab: &Lab, counts: [usize; 3]) -> Outcome<Vec<Runs>> {
        let sizes = SIZES.into_iter().zip(counts).filter(|(_, count)| *count > 0);
        sizes
            .map(|(size, count)| {
                self.refit(lab, smooth_filter(lab.methods, size, Adaption::None), count)
            })
            .collect()
    }

    fn table(&self, paper: Published, is_exact: bool, studies: &[Runs]) -> Exhibit {
        let counts: Vec<String> = studies.iter().map(|runs| runs.count().to_string()).collect();
        let mut exhibit = Exhibit::new(format!(
            "The paper's series is lost, so its claims are tested on a new one, with {} seeds. Errors are from the estimate by {}.",
            counts.join(", "),
            if is_exact { "Kalman" } else { "EIS" }
        ));
        let squared_error = |runs: &Runs, place: usize| {
            runs.average(|row| (row[place] - self.reference.estimates[place].value).powi(2))
        };
        for (runs, (kept, _)) in studies.iter().zip(SIZES) {
            for (place, name) in NAMES.into_iter().enumerate() {
                let (exact, theirs) = (&self.reference.estimates[place], |row: &str| {
                    paper.value(format!("{row} {kept}"), name)
                });
                let bias = is_exact.then(|| theirs("estimate") - paper.value("estimate", name));
                exhibit.claim_zero(
                    format!("M = {kept}, {name}: bias"),
                    bias,
                    BIAS_RESOLUTION * exact.std_error,
                    runs.mean(|row| row[place] - exact.value),
                );
                if is_exact {
                    let ratio = runs.mean(|row| row[3 + place] / exact.std_error.powi(2));
                    exhibit.claim(
                        format!("M = {kept}, {name}: estimated variance over Kalman's"),
                        theirs("variance") / paper.value("variance", name),
                        0.8..=1.25,
                        ratio,
                    );
                }
                let share = runs.measure(|runs| {
                    squared_error(runs, place) / runs.average(|row| row[3 + place])
                });
                exhibit.roughly(
                    format!("M = {kept}, {name}: MSE over sampling variance"),
                    theirs("error") / theirs("variance"),
                    share,
                );
            }
        }
        let (last, overall) = (studies.len() - 1, |runs: &Runs| {
            geometric_mean((0..3).map(|place| squared_error(runs, place)))
        });
        let to_power = |ratio: f64| ratio.ln() / (SIZES[last].0 as f64 / SIZES[0].0 as f64).ln();
        let theirs = |size: usize| {
            geometric_mean(NAMES.map(|name| paper.value(format!("error {}", SIZES[size].0), name)))
        };
        let ours = studies[last].measure(overall).over(studies[0].measure(overall)).map(to_power);
        exhibit.claim_power(
            "The power of M that the MSE follows",
            to_power(theirs(last) / theirs(0)),
            -1.3..=-0.7,
            ours,
        );
        exhibit
    }
}

pub fn linear(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, mut options) = (model("ar1-noise"), FitOptions::default());
    options.fixed = named(&[("sigma_obs", TRUTH[3])]);
    let designs = [
        (150, published!("pitt-table-2"), [[12, 8, 0], [50, 50, 25], [50; 3]]),
        (550, published!("pitt-table-3"), [[8, 6, 0], [50, 24, 12], [50; 3]]),
    ];
    let table = |(length, paper, counts)| {
        let case = Case::draw(&*family, &TRUTH, length, options.clone())?;
        Ok(case.table(paper, true, &case.at_each_size(lab, lab.size(counts))?))
    };
    designs.into_iter().map(table).collect()
}

pub fn volatility(lab: &Lab) -> Outcome<Vec<Exhibit>> {
    let (family, mut options) = (model("sv"), FitOptions::default());
    options.covariance = Covariance::OuterProduct;
    let case = Case::draw(&*family, &TRUTH[..3], 550, options)?;
    let studies = case.at_each_size(lab, lab.size([[8, 4, 2], [50, 30, 16], [50; 3]]))?;
    let figure = |runs: &Runs| {
        let histogram = |(place, name): (usize, &str)| {
            let (values, centre) = (runs.column(place), case.reference.estimates[place].value);
            let reach = 4.0 * Moments::of_sample(&studies[0].column(place)).sd();
            Chart::small(name).histogram(
                "",
                values.iter().map(|value| (*value, 1.0)),
                (centre - reach, centre + reach),
                31,
            )
        };
        let method = format!(
            "The estimates of Table 4, from {} seeds. Each axis is centred on the accurate estimate, and is the same for every M.",
            runs.count()
        );
        Exhibit::figure(method, NAMES.into_iter().enumerate().map(histogram))
    };
    let enough: Vec<Runs> = studies.iter().filter(|runs| runs.count() > 2).cloned().collect();
    Ok([case.table(published!("pitt-table-4"), false, &enough)]
        .into_iter()
        .chain(studies.iter().map(figure))
        .collect())
}
