//! Changes to the data or the request that move the answer only as the mathematics says.

use crate::recovery::CASES;
use crate::support::{Case, assert_within, locate, pairs};
use pf_infer::{EstimateStatus, Fit, FitOptions, Method, MethodOptions, Problem, SampleOptions};
use pf_models::builtin::{Options, by_name};
use pf_models::{Domain, Family, Key, Series, simulate};
use rayon::prelude::*;

/// Each model; the parameters that absorb a constant in a regressor, if any can; and for a model
/// whose data have units, each parameter's power of them. A power of 0 marks a log-variance.
const SYMMETRIES: &[(&str, Option<&str>, &str)] = &[
    ("ar1-noise", Some("mu"), "mu=1,sigma=1,sigma_obs=1"),
    ("local-level", Some(""), "sigma=1,sigma_obs=1"),
    ("static-mean", Some("mu0"), "mu0=1,sigma0=1,sigma_obs=1"),
    ("sv", None, "mu=0"),
    ("sv-t", None, "mu=0"),
    ("sv-in-mean", Some("mean"), "mu=0,mean=1,beta=-1"),
    ("sv-leverage", Some("mean"), "mu=0,mean=1"),
    ("sv-jumps", None, "mu=0,sigma_jump=1"),
    ("sv2", None, "c=0"),
    ("sv2-t", None, "c=0"),
    ("sv-bivariate", None, "c1=0,c2=0"),
    ("arch-noise", None, "beta0=2,sigma_obs=1"),
    ("garch", None, "beta0=2"),
    ("garch-noise", None, "beta0=2,sigma_obs=1"),
    ("factor-garch", None, "f_beta0=2,e1_beta0=2,e2_beta0=2"),
    ("nelson", Some("mean"), "theta=2,mean=1,beta=-1"),
    ("heston", Some("mean"), "theta=2,xi=2,mean=1,beta=-1"),
    ("log-ou", Some("mean"), "theta=0,mean=1,beta=-1"),
    ("ou-noise", Some("theta"), "theta=1,xi=2,sigma_obs=1"),
    ("cir-noise", None, "theta=1,xi=1,sigma_obs=1"),
    ("poisson-ar1", Some("mu"), ""),
    ("binomial-ar1", Some("mu"), ""),
    ("probit-ar1", Some("mu"), ""),
    ("ordered-probit-ar1", Some("mu"), ""),
    ("censored-ar1", Some("mu"), "mu=1,sigma=1"),
    ("disequilibrium", Some("mu1,mu2"), "mu1=1,sigma1=1,mu2=1,sigma2=1"),
    ("mixture-noise", Some("mu"), "mu=1,sigma=1,sigma_obs=1,sigma_outlier=1"),
    ("switching-ar", Some("mu1,mu2"), "mu1=1,mu2=1,sigma1=1,sigma2=1"),
    ("bearings", None, ""),
];

/// These start from a law that is not stationary, or is so only roughly, so a later start is another model.
const NOT_STATIONARY: &[&str] = &[
    "sv2",
    "sv2-t",
    "arch-noise",
    "garch",
    "garch-noise",
    "factor-garch",
    "nelson",
    "heston",
    "log-ou",
    "ou-noise",
    "cir-noise",
    "bearings",
];

#[derive(Clone, Copy, Debug)]
enum Change {
    /// The two regressors change places and units, and one is moved far from 0.
    Regressors,
    /// The observations are multiplied by this.
    Units(f64),
    /// So many missing rows come before the series, and so many after.
    Padding(usize, usize),
}

const CHANGES: [Change; 5] = [
    Change::Regressors,
    Change::Units(1e-6),
    Change::Units(1e5),
    Change::Padding(0, 7),
    Change::Padding(7, 0),
];
const SHIFT: f64 = 1e5;
const FACTORS: [f64; 2] = [1e-4, 1e6];

/// A model with two regressors, and a series drawn from it.
struct Subject {
    case: Case,
    truth: Vec<f64>,
    intercepts: Option<&'static str>,
    powers: Vec<(String, f64)>,
}

fn dressed(case: &Case, columns: &[Vec<f64>], regressors: &[Vec<f64>]) -> Series {
    let series = Series::from_columns(columns).unwrap().with_regressors(regressors).unwrap();
    match case.family.description().abilities.trials {
        true => series.with_trials(&vec![20.0; columns[0].len()]).unwrap(),
        false => series,
    }
}

impl Subject {
    fn new(model: &str, length: usize) -> Self {
        let &(_, intercepts, powers) = SYMMETRIES.iter().find(|own| own.0 == model).unwrap();
        let (_, _, free, fixed) = CASES.iter().find(|own| own.0 == model).unwrap();
        let (mut options, mut values) = (Options::default(), [pairs(free), pairs(fixed)].concat());
        options.substeps = 2;
        if model != "bearings" {
            options.regressors = vec!["a".into(), "b".into()];
            values.extend(pairs("beta_a=0.3,beta_b=-0.2"));
        }
        Self::drawn(by_name(model, &options).unwrap(), &values, intercepts, powers, length)
    }

    fn drawn(
        family: Box<dyn Family>,
        values: &[(String, f64)],
        intercepts: Option<&'static str>,
        powers: &str,
        length: usize,
    ) -> Self {
        let mut case = Case { family, series: Series::default() };
        let description = case.family.description();
        let truth = description.values(values).unwrap();
        let mut regressors = vec![vec![0.0; length]; description.regressors.len()];
        let mut stream = Key::new(1).named("regressors").stream();
        regressors.iter_mut().for_each(|column| stream.fill_normal(column));
        let blank = vec![vec![f64::NAN; length]; description.abilities.columns];
        let template = dressed(&case, &blank, &regressors);
        let series =
            simulate(&*case.family.at(&truth).unwrap(), template, Key::new(1)).unwrap().series;
        case.series = series;
        Self { case, truth, intercepts, powers: pairs(powers) }
    }

    fn name(&self) -> &str {
        &self.case.family.description().name
    }

    fn allows(&self, change: &Change) -> bool {
        match change {
            Change::Regressors => self.case.series.regressor_count() > 0,
            Change::Units(_) => !self.powers.is_empty(),
            Change::Padding(before, _) => *before == 0 || !NOT_STATIONARY.contains(&self.name()),
        }
    }

    fn shift(&self) -> f64 {
        if self.intercepts.is_some() { SHIFT } else { 0.0 }
    }

    /// The regressors' coefficients are diffuse states, and not the last parameters.
    fn has_diffuse_coefficients(&self) -> bool {
        self.case.family.description().form.diffuse.iter().any(|name| name == "beta_a")
    }

    fn series_after(&self, change: Change) -> Series {
        let series = &self.case.series;
        let mut columns: Vec<Vec<f64>> =
            (0..series.columns()).map(|own| series.column(own).collect()).collect();
        let regressor = |own: usize| series.rows().map(|row| row.regressors()[own]).collect();
        let mut regressors: Vec<Vec<f64>> = (0..series.regressor_count()).map(regressor).collect();
        match change {
            Change::Regressors => {
                regressors[0].iter_mut().for_each(|a| *a = (*a + self.shift()) * FACTORS[0]);
                regressors[1].iter_mut().for_each(|b| *b *= FACTORS[1]);
                regressors.reverse();
            }
            Change::Units(factor) => columns.iter_mut().flatten().for_each(|y| *y *= factor),
            Change::Padding(before, after) => {
                let pad = |own: &mut Vec<f64>, filler: f64| {
                    *own = [vec![filler; before], own.clone(), vec![filler; after]].concat();
                };
                columns.iter_mut().for_each(|own| pad(own, f64::NAN));
                regressors.iter_mut().for_each(|own| pad(own, 0.0));
            }
        }
        dressed(&self.case, &columns, &regressors)
    }

    fn values_after(&self, change: Change, values: &[f64]) -> Vec<f64> {
        let (description, mut values) = (self.case.family.description(), values.to_vec());
        let is_diffuse = self.has_diffuse_coefficients();
        let own = values.len() - if is_diffuse { 0 } else { description.regressors.len() };
        match change {
            Change::Regressors if is_diffuse => {}
            Change::Regressors => {
                let (a, b) = (values[own], values[own + 1]);
                for name in self.intercepts.unwrap_or("").split_terminator(',') {
                    values[description.position(name).unwrap()] -= a * SHIFT;
                }
                (values[own], values[own + 1]) = (b / FACTORS[1], a / FACTORS[0]);
            }
            Change::Units(factor) => {
                for (name, power) in &self.powers {
                    let value = &mut values[description.position(name).unwrap()];
                    *value = if *power == 0.0 {
                        *value + 2.0 * factor.ln()
                    } else {
                        *value * factor.powf(*power)
                    };
                }
                values[own..].iter_mut().for_each(|beta| *beta *= factor);
            }
            Change::Padding(..) => {}
        }
        values
    }

    /// The log of the Jacobian. A censored 0 has a probability, and no density. A diffuse state has
    /// a flat density in its own units, so multiplying it by c adds ln c.
    fn loglik_after(&self, change: Change, loglik: f64) -> f64 {
        let description = self.case.family.description();
        match change {
            Change::Regressors if self.has_diffuse_coefficients() => {
                loglik - (FACTORS[0] * FACTORS[1]).ln()
            }
            Change::Units(factor) => {
                let rows = self.case.series.rows().skip(description.given_first.into());
                let densities = rows.flat_map(|row| row.values()).filter(|y| **y != 0.0).count();
                loglik - factor.ln() * (densities - description.form.diffuse.len()) as f64
            }
            _ => loglik,
        }
    }

    fn problem<'a>(&'a self, series: &'a Series, method: Option<Method>) -> Problem<'a> {
        let mut options = MethodOptions::default();
        options.method = method;
        let problem =
            Problem::new(&*self.case.family, series).unwrap().with_method(options.clone());
        match problem.estimator(pf_infer::Job::Surface).unwrap().method() {
            Method::Exact | Method::Grid | Method::Eis | Method::Peis => problem,
            _ => problem.with_method(options.with_particles(512)),
        }
    }

    /// Fits the `free` parameters before and after each change, with the others held at the truth.
    fn assert_fits_follow(
        &self,
        method: Option<Method>,
        changes: &[Change],
        is_free: impl Fn(&str) -> bool,
    ) {
        let fit = |series: &Series, values: &[f64]| {
            let mut options = FitOptions::default();
            let names =
                self.case.family.description().parameters.iter().map(|own| own.name.clone());
            options.fixed =
                names.zip(values.iter().copied()).filter(|own| !is_free(&own.0)).collect();
            self.problem(series, method).fit(&options).unwrap()
        };
        let base = fit(&self.case.series, &self.truth);
        for &change in changes.iter().filter(|change| self.allows(change)) {
            let changed = fit(&self.series_after(change), &self.values_after(change, &self.truth));
            let label = format!("{} by {method:?} after {change:?}", self.name());
            let loglik = self.loglik_after(change, base.likelihood.loglik);
            assert_same_fit(
                &label,
                &base,
                &changed,
                &self.values_after(change, &base.values()),
                loglik,
            );
        }
    }
}

/// `changed` must have these values and this log-likelihood, which follow from `base`.
#[track_caller]
fn assert_same_fit(label: &str, base: &Fit, changed: &Fit, values: &[f64], loglik: f64) {
    assert!(
        base.converged() && changed.converged(),
        "{label}: {:?} at {:?}, and {:?} at {:?}",
        base.warnings,
        base.values(),
        changed.warnings,
        changed.values()
    );
    // An estimate that is off by a share e of its standard error costs e²/2.
    let noise = |fit: &Fit| {
        fit.estimates.iter().map(|own| (own.mc_error / own.std_error).max(0.0)).fold(0.0, f64::max)
    };
    let share = noise(base).hypot(noise(changed));
    let error = base.likelihood.std_error.hypot(changed.likelihood.std_error) + share * share;
    let both = format!("{label}, at {values:?} and {:?}", changed.values());
    assert_within(&both, changed.likelihood.loglik, loglik, error, 0.002);
    for (found, value) in changed.estimates.iter().zip(values) {
        if found.standing != EstimateStatus::Fixed {
            assert_eq!(found.standing, EstimateStatus::Interior, "{label}: {found:?}");
            // A search stops within a twentieth of a standard error.
            let label = format!("{} of {label}", found.name);
            assert_within(
                &label,
                found.value,
                *value,
                share * found.std_error,
                0.05 * found.std_error,
            );
        }
    }
}

#[test]
fn every_likelihood_follows_every_change() {
    assert!(SYMMETRIES.iter().map(|own| own.0).eq(CASES.iter().map(|own| own.0)));
    SYMMETRIES.par_iter().for_each(|(model, ..)| {
        let subject = Subject::new(model, 25);
        for method in subject.case.methods() {
            let loglik = |series, values: &[f64]| {
                subject.problem(series, Some(method)).loglik(values, None).unwrap()
            };
            let changed = CHANGES.map(|change| {
                subject.allows(&change).then(|| (change, subject.series_after(change)))
            });
            let base = loglik(&subject.case.series, &subject.truth);
            for (change, series) in changed.iter().flatten() {
                if method.obstacle(subject.case.family.description(), series).is_some() {
                    continue;
                }
                let found = loglik(series, &subject.values_after(*change, &subject.truth));
                let label = format!("{model} by {method} after {change:?}");
                let spread = |own: &pf_infer::Likelihood| match own.std_error.is_nan() {
                    true => pf_num::Moments::of_sample(&own.replicates).sd(),
                    false => own.std_error,
                };
                let error = spread(&base).hypot(spread(&found));
                assert_within(
                    &label,
                    found.loglik,
                    subject.loglik_after(*change, base.loglik),
                    error,
                    1e-5,
                );
            }
        }
    });
}

#[test]
fn every_model_finds_the_same_coefficients() {
    SYMMETRIES.par_iter().filter(|own| own.0 != "bearings").for_each(|(model, intercepts, _)| {
        let is_free = |name: &str| {
            name.starts_with("beta_") || intercepts.unwrap_or("").split(',').any(|own| own == name)
        };
        Subject::new(model, 80).assert_fits_follow(None, &CHANGES[..2], is_free);
    });
}

#[test]
fn every_method_finds_the_same_coefficients() {
    for model in ["ar1-noise", "poisson-ar1"] {
        let subject = Subject::new(model, 40);
        subject.case.methods().into_par_iter().for_each(|method| {
            subject.assert_fits_follow(Some(method), &CHANGES[..1], |name| {
                name.starts_with("beta_") || name == "mu"
            });
        });
    }
}

const QUICK_TO_FIT: [&str; 9] = [
    "ar1-noise",
    "local-level",
    "sv",
    "sv-in-mean",
    "garch",
    "ou-noise",
    "poisson-ar1",
    "binomial-ar1",
    "switching-ar",
];

#[test]
fn whole_fits_follow_every_change() {
    QUICK_TO_FIT
        .par_iter()
        .for_each(|model| Subject::new(model, 400).assert_fits_follow(None, &CHANGES, |_| true));
}

#[test]
fn a_start_far_away_leads_to_the_same_fit() {
    // Euler's steps give `ou-noise` a mirror image, in which each overshoots.
    QUICK_TO_FIT.par_iter().filter(|model| **model != "ou-noise").for_each(|model| {
        let subject = Subject::new(model, 400);
        let (problem, description) = (subject.case.problem(), subject.case.family.description());
        let base = problem.fit(&FitOptions::default()).unwrap();
        for side in [-1.0, -0.15, 0.15, 1.0] {
            let space = pf_models::Space::new(description, &[] as &[(&str, f64)]).unwrap();
            let mut point = space.point(&base.values());
            for (free, parameter) in point.iter_mut().zip(&description.parameters) {
                *free += side * if parameter.domain == Domain::REAL { 4.0 } else { 10.0 };
            }
            let mut options = FitOptions::default();
            let names = description.parameters.iter().map(|own| own.name.clone());
            options.start = names.zip(space.values(&point)).collect();
            let far = problem.fit(&options).unwrap();
            let mut values = far.values();
            subject.case.family.relabel(&mut values);
            // The user's start chooses the labels.
            let values = if values == far.values() { base.values() } else { far.values() };
            assert_same_fit(
                &format!("{model} from {:?}", options.start),
                &base,
                &far,
                &values,
                base.likelihood.loglik,
            );
        }
    });
}

/// The shipped file of a built-in model, with the two regressors added to the observation's mean.
fn as_file(model: &str, observation: &str) -> Box<dyn Family> {
    let text = std::fs::read_to_string(locate(&format!("models/{model}.pf")).unwrap()).unwrap();
    let lines = text.lines().filter(|line| !line.starts_with("observe"));
    let lines = lines
        .map(|line| if line.starts_with("param") { line.split('~').next().unwrap() } else { line });
    let rest =
        "input a\ninput b\nparam beta_a\nparam beta_b = 0.1\nlet effect = beta_a * a + beta_b * b";
    let text =
        format!("{}\n{rest}\nobserve y ~ {observation}", lines.collect::<Vec<_>>().join("\n"));
    pf_formula::compile(model, &text).unwrap()
}

#[test]
fn a_file_follows_every_change_as_its_built_in_model_does() {
    let files = [
        ("poisson-ar1", "poisson(exp(x + effect))"),
        ("ar1-noise", "normal(x + effect, sigma_obs)"),
        ("sv", "normal(effect, volatility)"),
    ];
    files.par_iter().for_each(|(model, observation)| {
        let (subject, file) = (Subject::new(model, 400), as_file(model, observation));
        let base = subject.case.problem().fit(&FitOptions::default()).unwrap();
        for change in CHANGES.into_iter().filter(|change| subject.allows(change)) {
            let series = subject.series_after(change);
            let found = Problem::new(&*file, &series).unwrap().fit(&FitOptions::default()).unwrap();
            let (values, loglik) = (
                subject.values_after(change, &base.values()),
                subject.loglik_after(change, base.likelihood.loglik),
            );
            assert_same_fit(
                &format!("{model}.pf after {change:?}"),
                &base,
                &found,
                &values,
                loglik,
            );
        }
    });
}

/// Fits a model that uses `effect`, the regressors' sum, before and after each change. The coefficients
/// are parameters, and then diffuse states if the level is one, which absorbs their constant.
fn assert_file_follows(text: &str, truth: &str, intercepts: &'static str, powers: &str) {
    let mut coefficients = vec![("param beta_a = 0\nparam beta_b = 0", "beta_a=0.3,beta_b=-0.2")];
    if intercepts.is_empty() {
        coefficients
            .push(("component beta_a = random_walk(0)\ncomponent beta_b = random_walk(0)", ""));
    }
    coefficients.par_iter().for_each(|(lines, betas)| {
        let effect = format!("input a\ninput b\n{lines}\nlet effect = beta_a * a + beta_b * b");
        let text = text.replace("observe", &format!("{effect}\nobserve"));
        let name = if betas.is_empty() { "diffuse coefficients" } else { "free coefficients" };
        let family = pf_formula::compile(name, &text).unwrap();
        let values = [pairs(truth), pairs(betas)].concat();
        let subject = Subject::drawn(family, &values, Some(intercepts), powers, 200);
        subject.assert_fits_follow(None, &CHANGES, |_| true);
    });
}

#[test]
fn a_gaussian_model_with_a_diffuse_start_follows_every_change() {
    let text = "param sigma in (0, inf) = 0.5
param sigma_season in (0, inf) = 0.5
param sigma_obs in (0, inf) = 1
component level = random_walk(sigma)
component season = seasonal(4, sigma_season)
observe y ~ normal(level + season + effect, sigma_obs)";
    let truth = "sigma=0.5,sigma_season=0.5,sigma_obs=1";
    assert_file_follows(text, truth, "", "sigma=1,sigma_season=1,sigma_obs=1");
}

#[test]
fn counts_with_a_diffuse_start_follow_every_change() {
    let text = "param sigma in (0, inf) = 0.1
component level = random_walk(sigma)
component season = seasonal(4, 0)
observe y ~ poisson(exp(3 + level + season + effect))";
    assert_file_follows(text, "sigma=0.1", "", "");
}

#[test]
fn a_file_with_finite_states_follows_every_change() {
    let text = "param mu = 0
param gap in (0, inf) = 2
param sigma in (0, inf) = 0.5
param stay[2] in (0, 1) = 0.9
let P = [[stay[1], 1 - stay[1]], [1 - stay[2], stay[2]]]
start s ~ stationary
next s ~ categorical(P[s])
observe y ~ normal(mu + gap * (s - 1) + effect, sigma)";
    let truth = "mu=0,gap=2,sigma=0.5,stay_1=0.9,stay_2=0.9";
    assert_file_follows(text, truth, "mu", "mu=1,gap=1,sigma=1");
}

#[test]
fn posteriors_and_profiles_follow_a_change_of_regressors() {
    let subject = Subject::new("poisson-ar1", 100);
    let (file, changed) = (
        as_file("poisson-ar1", "poisson(exp(x + effect))"),
        subject.series_after(Change::Regressors),
    );
    let mut options = SampleOptions::default();
    (options.draws, options.fixed) = (Some(1500), pairs("phi=0.9,sigma=0.3"));
    let answers = |problem: Problem| {
        let mut fixed = FitOptions::default();
        fixed.fixed.clone_from(&options.fixed);
        (
            problem.sample(&options).unwrap(),
            problem.profiles(&problem.fit(&fixed).unwrap()).unwrap(),
        )
    };
    let (base, profiles) = answers(subject.case.problem());
    for family in [&*subject.case.family, &*file] {
        let (posterior, found) = answers(Problem::new(family, &changed).unwrap());
        for (old, new, factor) in [(3, 4, FACTORS[0]), (4, 3, FACTORS[1])] {
            let (own, other) = (&base.marginals[old], &posterior.marginals[new]);
            assert_within(
                &own.name,
                other.mean * factor,
                own.mean,
                own.mc_error.hypot(other.mc_error * factor),
                0.0,
            );
            let error = (0.5 / own.ess + 0.5 / other.ess).sqrt();
            assert_within(&own.name, (other.sd * factor / own.sd).ln(), 0.0, error, 0.0);
            let [(low, high), (new_low, new_high)] =
                [profiles[old - 2].interval, found[new - 2].interval];
            for (end, new_end) in [(low, new_low), (high, new_high)] {
                assert_within(&own.name, new_end * factor, end, 0.0, 0.05 * own.sd);
            }
        }
    }
}
