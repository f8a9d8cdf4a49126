//! The auxiliary family: unbiasedness, outliers, lags, samplers and strata.

use crate::support::{Case, assert_mean, assert_within, sterling};
use pf_filters::{
    Auxiliary, Bootstrap, Error, Filter, FixedLag, FullyAdapted, GlobalTaylor, ParticleFilter,
    Proposal,
};
use pf_filters::{
    Sampling, Scheme, Selection, Settings, Stage, Strata, StratumEstimator, Taylor, run,
};
use pf_infer::{Method, MethodOptions};
use pf_models::{Columns, Description, Key, Noise};
use pf_num::Moments;
use rayon::prelude::*;

type Maker = fn() -> Box<dyn Proposal>;

/// Favours low states, whatever the observation says.
struct Misguided;

impl Proposal for Misguided {
    fn applies(&self, _: &Description) -> Result<(), Error> {
        Ok(())
    }

    fn look_ahead(
        &mut self,
        _: Stage,
        parents: &Columns,
        notes: &mut Columns,
    ) -> Result<bool, Error> {
        notes.reshape(1, parents.rows());
        notes[0].iter_mut().zip(&parents[0]).for_each(|(log, x)| *log = 3.0 - x.tanh());
        Ok(true)
    }

    fn propose(
        &mut self,
        stage: Stage,
        notes: &Columns,
        cloud: &mut Columns,
        noise: &mut dyn Noise,
        logs: &mut [f64],
    ) -> Result<(), Error> {
        Auxiliary::default().propose(stage, notes, cloud, noise, logs)
    }
}

const PROPOSALS: [(&str, Maker); 8] = [
    ("bootstrap", || Box::new(Bootstrap)),
    ("auxiliary", || Box::new(Auxiliary::default())),
    ("taylor1", || Box::new(Taylor::first_order())),
    ("taylor2", || Box::new(Taylor::second_order())),
    ("local", || Box::new(Taylor::continuous())),
    ("global", || Box::new(GlobalTaylor::default())),
    ("adapted", || Box::new(FullyAdapted)),
    ("misguided", || Box::new(Misguided)),
];

/// Over replicates: the likelihood's ratio to `truth`, and the mean of the last state.
fn replicates(
    case: &Case,
    params: &str,
    truth: f64,
    count: u64,
    build: impl for<'a> Fn(&'a dyn pf_models::CloudModel, Key) -> Box<dyn Filter + 'a> + Sync,
) -> (Vec<f64>, Vec<f64>) {
    let model = case.family.at(&case.values(params)).unwrap();
    let replicate = |number: u64| {
        let mut filter = build(&*model, Key::new(1).numbered(number));
        ((run(&mut *filter, &case.series).unwrap().loglik - truth).exp(), filter.moments(0).mean)
    };
    (0..count).into_par_iter().map(replicate).unzip()
}

#[test]
fn every_proposal_is_unbiased_for_any_sizes_and_even_with_a_poor_look_ahead() {
    let cases = [
        (
            Case::new("ar1-noise", &[0.2, 1.4, f64::NAN, -0.6, 1.9]),
            "mu=0.5,phi=0.8,sigma=0.5,sigma_obs=1.2",
        ),
        (Case::new("poisson-ar1", &[2.0, 0.0, 5.0, 3.0]), "mu=0.7,phi=0.7,sigma=0.3"),
        (
            Case::new("sv-leverage", &[0.5, -1.6, f64::NAN, 0.1]),
            "mu=-0.5,phi=0.8,sigma=0.4,rho=-0.6,mean=0",
        ),
    ];
    let choices = [
        (6, 6, 0.5, Selection::Copies(Scheme::Systematic)),
        (3, 11, 1.0, Selection::Copies(Scheme::Multinomial)),
        (9, 4, 1.0, Selection::Sorted(Scheme::Stratified)),
    ];
    for (case, params) in &cases {
        let truth = case.loglik(Method::Grid, params);
        for (name, proposal) in PROPOSALS
            .into_iter()
            .filter(|(_, proposal)| proposal().applies(case.family.description()).is_ok())
        {
            for (kept, proposed, threshold, selection) in choices {
                let mut settings = Settings::new(kept);
                (settings.proposals, settings.ess_threshold, settings.selection) =
                    (proposed, threshold, selection);
                let (ratios, _) = replicates(case, params, truth, 10_000, |model, key| {
                    Box::new(ParticleFilter::new(model, proposal(), &settings, key).unwrap())
                });
                assert_mean(&format!("{name} on {params} with {settings:?}"), ratios, 1.0);
            }
        }
    }
}

#[test]
fn a_second_order_expansion_of_a_normal_density_is_full_adaption() {
    let (case, params) = (
        Case::simulated("arch-noise", "beta0=0.3,beta1=0.5,sigma_obs=0.1", 50, 1),
        "beta0=0.3,beta1=0.5,sigma_obs=0.1",
    );
    let [adapted, taylor] = [PROPOSALS[6].1, || Box::new(Taylor::second_order().with_defence(0.0))]
        .map(|proposal| {
            replicates(&case, params, 0.0, 3, |model, key| {
                Box::new(ParticleFilter::new(model, proposal(), &Settings::new(50), key).unwrap())
            })
            .0
        });
    approx::assert_relative_eq!(&taylor[..], &adapted[..], epsilon = 0.0, max_relative = 1e-9);
}

const OUTLIER: &str = "mu=0,phi=0.9,sigma=0.1,sigma_obs=1";

#[test]
fn at_the_papers_outlier_the_mean_rises_as_in_its_tables_1_and_2() {
    let case = Case::read("ar1-noise", "tests/reference/outlier.csv", "").unwrap();
    let exact = case.by(Method::Exact).filter(&case.values(OUTLIER)).unwrap().states[0].mean[5];
    assert_within("Kalman", exact, 0.9074304, 0.0, 1e-6);

    let mut settings = Settings::new(10_000);
    (settings.proposals, settings.selection, settings.ess_threshold) =
        (2000, Selection::Copies(Scheme::Multinomial), 1.0);
    let paper: Maker = || Box::new(Auxiliary::with_defence(0.0));
    let mut last = Moments { mean: 0.0, variance: 0.0 };
    for (proposal, lag, published) in
        [(PROPOSALS[0].1, 1, 0.65384), (paper, 1, 0.77279), (paper, 3, 0.8108)]
    {
        let (_, means) = replicates(&case, OUTLIER, 0.0, 1000, |model, key| {
            Box::new(FixedLag::new(model, &|| proposal(), &settings, lag, key).unwrap())
        });
        let found = Moments::of_sample(&means);
        // The paper's cells are means of 125 replicates.
        assert_within(
            &format!("lag {lag}"),
            found.mean,
            published,
            found.sd() * (1.0 / 125.0 + 1.0 / 1000.0_f64).sqrt(),
            0.0,
        );
        assert!(
            found.mean - last.mean > 4.0 * ((found.variance + last.variance) / 1000.0).sqrt()
                && found.mean < exact
        );
        last = found;
    }
}

#[test]
fn lags_and_samplers_agree_with_kalman_on_the_likelihood_and_the_state() {
    let params = "sigma=0.4,sigma_obs=1";
    let case = Case::new("local-level", &[f64::NAN, 0.3, 1.2, f64::NAN, -0.4, 0.9, 1.5, 0.2]);
    let (truth, mean) = (
        case.loglik(Method::Exact, params),
        case.by(Method::Exact).filter(&case.values(params)).unwrap().states[0].mean[7],
    );
    let check = |label: String, (ratios, means)| {
        assert_mean(&label, ratios, 1.0);
        assert_mean(&label, means, mean);
    };
    for (name, proposal) in [PROPOSALS[0], PROPOSALS[1]] {
        for lag in [2, 3, 20] {
            let found = replicates(&case, params, truth, 100, |model, key| {
                Box::new(
                    FixedLag::new(model, &|| proposal(), &Settings::new(4000), lag, key).unwrap(),
                )
            });
            check(format!("{name} with lag {lag}"), found);
        }
    }
    for (name, proposal) in [PROPOSALS[0], PROPOSALS[1], PROPOSALS[2], PROPOSALS[6]] {
        for (sampling, proposed) in
            [(Sampling::Rejection, 4000), (Sampling::Rejection, 1500), (Sampling::Mcmc, 6000)]
        {
            let mut settings = Settings::sampled(4000, sampling);
            settings.proposals = proposed;
            let found = replicates(&case, params, truth, 100, |model, key| {
                Box::new(ParticleFilter::new(model, proposal(), &settings, key).unwrap())
            });
            check(format!("{name} by {sampling:?}"), found);
        }
    }
}

#[test]
fn rejection_gives_distinct_draws_and_gives_up_when_none_is_accepted() {
    let distinct = |case: Case, params: &str, proposal: Maker| {
        let model = case.family.at(&case.values(params)).unwrap();
        let mut filter = ParticleFilter::new(
            &*model,
            proposal(),
            &Settings::sampled(500, Sampling::Rejection),
            Key::new(1),
        )
        .unwrap();
        let outcome = run(&mut filter, &case.series).unwrap();
        let mut states = filter.cloud()[0].to_vec();
        assert!(
            states.len() == 500
                && filter.weights().iter().all(|weight| *weight == 1.0)
                && outcome.loglik.is_finite()
        );
        states.sort_by(f64::total_cmp);
        states.dedup();
        (states.len(), outcome.collapses)
    };
    assert_eq!(
        distinct(
            Case::new("sv", &[0.4, -2.0, 0.1]),
            "mu=-0.9,phi=0.975,sigma=0.16",
            PROPOSALS[2].1
        ),
        (500, 0)
    );
    let (count, collapses) = distinct(
        Case::new("ar1-noise", &[0.4, 0.1]),
        "mu=0,phi=0.5,sigma=1,sigma_obs=1e-6",
        PROPOSALS[2].1,
    );
    assert!(count < 10 && collapses == 2, "{count} distinct, {collapses} collapses");
}

#[test]
fn strata_of_parameter_values_have_their_exact_posterior_probabilities() {
    let case = Case::new("ar1-noise", &[0.2, 1.4, f64::NAN, -0.6, 1.9, 1.1]);
    let (priors, levels) = ([0.5, 0.3, 0.2], [-0.5, 0.5, 1.5]);
    let values = levels.map(|mu| [mu, 0.6, 0.5, 1.0]);
    let exact = values.map(|values| case.by(Method::Exact).filter(&values).unwrap());
    let joint: Vec<f64> = exact
        .iter()
        .zip(priors)
        .map(|(run, prior)| prior * run.loglik.iter().sum::<f64>().exp())
        .collect();
    let total: f64 = joint.iter().sum();
    let mean: f64 =
        exact.iter().zip(&joint).map(|(run, joint)| run.states[0].mean[5] * joint / total).sum();

    let models = values.map(|values| case.family.at(&values).unwrap());
    for separate in [false, true] {
        let replicate = |number: u64| {
            let key = Key::new(2).numbered(number);
            let stratum = |s: usize| {
                (
                    priors[s],
                    ParticleFilter::bootstrap(&*models[s], &Settings::new(2000 + 500 * s), key)
                        .unwrap(),
                )
            };
            let estimator = if separate {
                StratumEstimator::Separate(3000, key.named("separate"))
            } else {
                StratumEstimator::ByProduct
            };
            let mut strata = Strata::new((0..3).map(stratum).collect(), estimator).unwrap();
            [
                run(&mut strata, &case.series).unwrap().loglik.exp(),
                strata.probabilities()[2],
                strata.moments(0).mean,
            ]
        };
        let found: Vec<[f64; 3]> = (0..100).into_par_iter().map(replicate).collect();
        for (part, truth) in [total, joint[2] / total, mean].into_iter().enumerate() {
            assert_mean(
                &format!("part {part}, separate: {separate}"),
                found.iter().map(|found| found[part]),
                truth,
            );
        }
    }
}

#[test]
fn taylor_filters_are_accurate_through_a_20_sigma_return() {
    let mut returns = sterling()[..40].to_vec();
    returns[30] = -20.0 * (-0.45_f64).exp();
    let case = Case::new("sv", &returns);
    let estimate = |method: Method, params: &str| {
        case.with(method, 20_000).loglik(&case.values(params), Some(24)).unwrap()
    };
    // When the shock can come from one step's noise, the proposal reaches it.
    let lively = "mu=-0.9,phi=0.5,sigma=0.6";
    // When it must have built up over many steps, no filter that looks one step ahead has the
    // parents. It must then say that it is in doubt.
    let sluggish = "mu=-0.9,phi=0.975,sigma=0.16";
    for method in [Method::Taylor1, Method::Taylor2] {
        let (found, truth) = (estimate(method, lively), case.loglik(Method::Grid, lively));
        assert_within(method.name(), found.loglik, truth, found.std_error, 0.0);
        assert!(found.std_error < 0.1, "{method}: {found:?}");
        let found = estimate(method, sluggish);
        assert!(found.loglik.is_finite() && !found.warnings.is_empty(), "{method}: {found:?}");
    }
}

#[test]
fn a_simulated_density_approaches_the_true_one() {
    for (model, params, method) in [
        ("ar1-noise", "mu=0,phi=0.8,sigma=0.5,sigma_obs=1", Method::Exact),
        ("sv", "mu=-0.5,phi=0.8,sigma=0.4", Method::Grid),
    ] {
        let case = Case::new(model, &[0.2, 1.1, f64::NAN, -0.6, 0.5]);
        let mut options = MethodOptions::default().with_particles(300);
        options.simulated_density = Some(1000);
        let found =
            case.problem().with_method(options).loglik(&case.values(params), Some(16)).unwrap();
        assert!(!found.estimator.is_unbiased() && found.std_error < 0.02);
        assert_within(model, found.loglik, case.loglik(method, params), found.std_error, 0.0);
    }
}
