//! Filters as values: cloned, reseeded, and given new parameters in mid-series.

use std::ops::Range;

use crate::support::{Case, assert_mean, pairs};
use approx::assert_abs_diff_eq;
use pf_filters::{
    Auxiliary, Bootstrap, BoxedFilter, Error, Filter, FiniteFilter, FixedLag, FullyAdapted,
    GlobalTaylor, GridFilter, Jitter, JitteredFilter, KalmanFilter, Monitored, ParticleFilter,
    Proposal, Record, Settings, SimulatedDensity, Stage, Taylor,
};
use pf_models::{CloudModel, Columns, Description, JointPrior, Key, Noise, Series};

const OLD: &str = "mu=0,phi=0.9,sigma=0.5,sigma_obs=1";
const NEW: &str = "mu=1,phi=0.6,sigma=0.8,sigma_obs=0.7";
const REGIMES: &str = "mu1=0,mu2=1,phi=0.3,sigma1=0.5,sigma2=2,p11=0.9,p22=0.8";
const BEFORE: Range<usize> = 0..10;
const AFTER: Range<usize> = 10..20;

fn linear() -> Case {
    Case::simulated("ar1-noise", OLD, AFTER.end, 1)
}

fn take(filter: &mut dyn Filter, series: &Series, rows: Range<usize>) -> Vec<Record> {
    rows.map(|index| filter.step(&series.row(index)).unwrap()).collect()
}

fn loglik(filter: &mut dyn Filter, series: &Series, rows: Range<usize>) -> f64 {
    take(filter, series, rows).iter().map(|record| record.loglik).sum()
}

/// One filter of each kind that draws random numbers.
fn random_filters<'a>(
    case: &'a Case,
    model: &'a dyn CloudModel,
    prior: &'a JointPrior,
    key: Key,
) -> Vec<BoxedFilter<'a>> {
    let (plain, smooth) = (Settings::new(200), Settings::smooth(200));
    let particles = |proposal: Box<dyn Proposal>, settings: &Settings| {
        ParticleFilter::new(model, proposal, settings, key).unwrap()
    };
    let jittered = JitteredFilter::new(
        &*case.family,
        prior,
        Box::new(Bootstrap),
        &plain,
        Jitter::default(),
        key,
    );
    vec![
        Box::new(particles(Box::new(Bootstrap), &plain)),
        Box::new(particles(Box::<Auxiliary>::default(), &plain)),
        Box::new(particles(Box::new(Taylor::second_order()), &plain)),
        Box::new(particles(Box::<GlobalTaylor>::default(), &smooth)),
        Box::new(particles(Box::new(FullyAdapted), &smooth)),
        Box::new(particles(Box::new(SimulatedDensity::new(20, key).unwrap()), &plain)),
        Box::new(Monitored::new(particles(Box::new(Bootstrap), &plain))),
        Box::new(FixedLag::new(model, &|| Box::new(Bootstrap), &plain, 3, key).unwrap()),
        Box::new(jittered.unwrap()),
    ]
}

fn prior(case: &Case, fixed: &str) -> JointPrior {
    JointPrior::new(case.family.description(), &[], &pairs(fixed)).unwrap()
}

#[test]
fn a_clone_goes_on_to_the_same_bits() {
    let (case, regimes) = (linear(), Case::new("switching-ar", &[]));
    let model = case.family.at(&case.values(OLD)).unwrap();
    let prior = prior(&case, "mu=0,sigma_obs=1");
    let mut filters = random_filters(&case, &*model, &prior, Key::new(1));
    filters.push(Box::new(KalmanFilter::new(&*model).unwrap()));
    filters.push(Box::new(GridFilter::new(&*model).unwrap()));
    let chain = regimes.family.at(&regimes.values(REGIMES)).unwrap();
    filters.push(Box::new(FiniteFilter::owning(chain).unwrap()));
    for (kind, mut filter) in filters.into_iter().enumerate() {
        take(&mut *filter, &case.series, BEFORE);
        let mut clone = filter.clone_boxed().unwrap();
        let records = take(&mut *filter, &case.series, AFTER);
        assert_eq!(take(&mut *clone, &case.series, AFTER), records, "{kind}");
        assert_eq!(clone.moments(0).mean, filter.moments(0).mean, "{kind}");
    }
}

#[test]
fn a_reseeded_clone_keeps_its_particles_and_then_diverges() {
    let case = linear();
    let model = case.family.at(&case.values(OLD)).unwrap();
    let prior = prior(&case, "mu=0,sigma_obs=1");
    for (kind, mut filter) in
        random_filters(&case, &*model, &prior, Key::new(1)).into_iter().enumerate()
    {
        take(&mut *filter, &case.series, BEFORE);
        let mut clone = filter.clone_boxed().unwrap();
        clone.reseed(Key::new(2)).unwrap();
        assert_eq!(clone.moments(0).mean, filter.moments(0).mean, "{kind}");
        let original = loglik(&mut *filter, &case.series, AFTER);
        assert_ne!(loglik(&mut *clone, &case.series, AFTER), original, "{kind}");
    }
}

#[test]
fn reseeding_replaces_every_stream() {
    let case = linear();
    let model = case.family.at(&case.values(OLD)).unwrap();
    // The draws from the prior are made at once, so nothing is left free.
    let prior = prior(&case, OLD);
    let [first, second] = [1, 2].map(|seed| random_filters(&case, &*model, &prior, Key::new(seed)));
    for (kind, (mut reseeded, mut built)) in first.into_iter().zip(second).enumerate() {
        reseeded.reseed(Key::new(2)).unwrap();
        let records = take(&mut *built, &case.series, BEFORE);
        assert_eq!(take(&mut *reseeded, &case.series, BEFORE), records, "{kind}");
    }
}

/// The scalar Kalman recursion, with the old values before the change and the new ones after it.
/// Returns the log-likelihoods of the two stretches, and the last mean.
fn by_hand(case: &Case) -> ([f64; 2], f64) {
    let (mut mean, mut variance, mut logliks) = (0.0, 0.25 / (1.0 - 0.81), [0.0; 2]);
    for (index, y) in case.series.column(0).enumerate() {
        let stretch = usize::from(AFTER.contains(&index));
        let [mu, phi, sigma, sigma_obs]: [f64; 4] =
            case.values([OLD, NEW][stretch]).try_into().unwrap();
        (mean, variance) = (mu + phi * (mean - mu), phi * phi * variance + sigma * sigma);
        let (error, total) = (y - mean, variance + sigma_obs * sigma_obs);
        logliks[stretch] -= 0.5 * ((std::f64::consts::TAU * total).ln() + error * error / total);
        (mean, variance) = (mean + variance / total * error, variance * (1.0 - variance / total));
    }
    (logliks, mean)
}

/// The same from a filter.
fn changed(filter: &mut dyn Filter, case: &Case) -> ([f64; 2], f64) {
    let before = loglik(filter, &case.series, BEFORE);
    let mut filter = filter.with_parameters(&*case.family, &case.values(NEW)).unwrap();
    ([before, loglik(&mut *filter, &case.series, AFTER)], filter.moments(0).mean)
}

#[test]
fn exact_filters_follow_a_change_of_parameters() {
    let mut values: Vec<f64> = linear().series.column(0).collect();
    // The outlier makes the grid start again, which must use the old values for the old rows.
    for outlier in [0.0, 25.0] {
        values[AFTER.start + 1] += outlier;
        let case = Case::new("ar1-noise", &values);
        let model = || case.family.at(&case.values(OLD)).unwrap();
        let filters: [BoxedFilter; 2] = [
            Box::new(KalmanFilter::owning(model()).unwrap()),
            Box::new(GridFilter::owning(model()).unwrap()),
        ];
        let (truths, true_mean) = by_hand(&case);
        for (mut filter, tolerance) in filters.into_iter().zip([1e-9, 1e-5]) {
            let (logliks, mean) = changed(&mut *filter, &case);
            assert_abs_diff_eq!(logliks[1], truths[1], epsilon = tolerance);
            assert_abs_diff_eq!(mean, true_mean, epsilon = tolerance);
        }
    }
}

#[test]
fn particle_filters_follow_a_change_of_parameters() {
    let (case, settings) = (linear(), Settings::new(2000));
    let (model, prior) = (case.family.at(&case.values(OLD)).unwrap(), prior(&case, OLD));
    // Jitter would blur the state, which the Kalman filter does not.
    let mut jitter = Jitter::default();
    jitter.bandwidth = pf_filters::Bandwidth::None;
    let filter = |kind: &str, key: Key| -> BoxedFilter {
        match kind {
            "bootstrap" => Box::new(ParticleFilter::bootstrap(&*model, &settings, key).unwrap()),
            "adapted" => Box::new(Monitored::new(
                ParticleFilter::new(&*model, Box::new(FullyAdapted), &settings, key).unwrap(),
            )),
            _ => Box::new(
                JitteredFilter::new(
                    &*case.family,
                    &prior,
                    Box::new(Bootstrap),
                    &settings,
                    jitter,
                    key,
                )
                .unwrap(),
            ),
        }
    };
    let ([before, after], true_mean) = by_hand(&case);
    for kind in ["bootstrap", "adapted", "jittered"] {
        let runs: Vec<_> =
            (0..40).map(|seed| changed(&mut *filter(kind, Key::new(seed)), &case)).collect();
        assert_mean(
            kind,
            runs.iter().map(|(logs, _)| (logs[0] + logs[1] - before - after).exp()),
            1.0,
        );
        assert_mean(kind, runs.iter().map(|(_, mean)| *mean), true_mean);
    }
}

#[test]
fn a_jittered_filter_gives_every_particle_the_new_values() {
    let case = linear();
    let model = case.family.at(&case.values(OLD)).unwrap();
    let prior = prior(&case, "mu=0,sigma_obs=1");
    let mut filter = random_filters(&case, &*model, &prior, Key::new(1)).pop().unwrap();
    take(&mut *filter, &case.series, BEFORE);
    let mut filter = filter.with_parameters(&*case.family, &case.values(NEW)).unwrap();
    assert!(take(&mut *filter, &case.series, AFTER).iter().any(|record| record.resampled));
    for (position, value) in case.values(NEW).into_iter().enumerate() {
        assert_abs_diff_eq!(filter.moments(1 + position).mean, value, epsilon = 1e-9);
    }
}

#[test]
fn the_finite_filter_follows_a_change_of_parameters() {
    let (old, new) = ([0.1, 0.1, 0.8], [0.3, 0.2, 0.5]);
    let case = Case::simulated("garch", "beta0=0.1,beta1=0.1,beta2=0.8", AFTER.end, 1);
    let ys: Vec<f64> = case.series.column(0).collect();
    let (mut variance, mut truth) = (1.0, 0.0);
    for index in 1..AFTER.end {
        let [beta0, beta1, beta2] = if AFTER.contains(&index) { new } else { old };
        variance = beta0 + beta1 * ys[index - 1].powi(2) + beta2 * variance;
        if AFTER.contains(&index) {
            truth -= 0.5 * ((std::f64::consts::TAU * variance).ln() + ys[index].powi(2) / variance);
        }
    }
    let [old, new] = [old, new].map(|values| case.family.at(&values).unwrap());
    let mut filter = FiniteFilter::new(&*old).unwrap();
    take(&mut filter, &case.series, BEFORE);
    let mut filter = filter.with_model((&*new).into()).unwrap();
    assert_abs_diff_eq!(loglik(&mut *filter, &case.series, AFTER), truth, epsilon = 1e-9);
}

/// A proposal with only the required methods.
struct Minimal;

impl Proposal for Minimal {
    fn applies(&self, description: &Description) -> Result<(), Error> {
        Bootstrap.applies(description)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        log_weights: &mut [f64],
    ) -> Result<(), Error> {
        Bootstrap.propose(stage, notes, cloud, noise, log_weights)
    }
}

#[test]
fn what_cannot_be_done_is_refused() {
    let case = linear();
    let model = case.family.at(&case.values(OLD)).unwrap();
    let (settings, key) = (Settings::new(10), Key::new(1));
    let minimal = ParticleFilter::new(&*model, Box::new(Minimal), &settings, key).unwrap();
    assert!(matches!(minimal.clone_boxed(), Err(Error::NotApplicable(_))));

    let (kalman, sv) = (KalmanFilter::new(&*model).unwrap(), Case::new("sv", &[]));
    let not_linear = kalman.with_parameters(&*sv.family, &[0.0, 0.9, 0.2]);
    assert!(matches!(not_linear, Err(Error::NotApplicable(_))));
    let explosive = kalman.with_parameters(&*case.family, &[0.0, 2.0, 1.0, 1.0]);
    assert!(matches!(explosive, Err(Error::Model(_))));

    let level = Case::new("local-level", &[]);
    let bootstrap = ParticleFilter::bootstrap(&*model, &settings, key).unwrap();
    assert!(matches!(
        bootstrap.with_parameters(&*level.family, &[1.0, 1.0]),
        Err(Error::Setting(_))
    ));
}

/// This would not compile if dropping an exact filter could touch a model that it borrows.
#[test]
fn a_borrowed_model_may_be_dropped_before_its_exact_filter() {
    let case = linear();
    let model = case.family.at(&case.values(OLD)).unwrap();
    let _filters =
        (KalmanFilter::new(&*model), GridFilter::new(&*model), FiniteFilter::new(&*model));
    drop(model);
}
