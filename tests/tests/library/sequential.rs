//! SMC², against posteriors that need no sequence.

use crate::support::{Case, assert_within, pairs, priors, sterling};
use pf_infer::{LearnOptions, Learner, Method, Posterior, Problem, SampleOptions, Sampler};

fn sample(problem: &Problem, sampler: Sampler, statements: &str, fixed: &str) -> Posterior {
    let mut options = SampleOptions::default();
    (options.sampler, options.priors, options.fixed) = (sampler, priors(statements), pairs(fixed));
    problem.sample(&options).unwrap()
}

#[track_caller]
fn assert_agrees(found: &Posterior, truth: &Posterior) {
    assert!(found.is_reliable(), "{:?}", found.warnings);
    for (own, other) in found.marginals.iter().zip(&truth.marginals) {
        assert_within(&own.name, own.mean, other.mean, own.mc_error.hypot(other.mc_error), 1e-12);
    }
    let [own, other] = [found, truth].map(|own| own.log_marginal_likelihood.unwrap());
    assert_within(
        "the evidence",
        own.value,
        other.value,
        own.std_error.hypot(other.std_error),
        0.0,
    );
}

#[test]
fn with_particles_it_gives_the_posterior_and_the_evidence_of_kalman() {
    let (case, fixed) = (
        Case::simulated("ar1-noise", "mu=0,phi=0.7,sigma=0.5,sigma_obs=0.4", 120, 1),
        "sigma_obs=0.4",
    );
    let truth = sample(&case.problem(), Sampler::Is2, "", fixed);
    let found = sample(&case.by(Method::Bootstrap), Sampler::Smc2, "", fixed);
    assert_agrees(&found, &truth);
    // The filters began with 64, and were exchanged for larger ones.
    assert!(found.estimator.particles() > Some(64));
}

#[test]
fn a_prior_a_million_times_too_wide_leaves_it_sound() {
    let case = Case::simulated("ar1-noise", "mu=5000,phi=0.5,sigma=0.01,sigma_obs=0.01", 60, 2);
    let (statements, fixed) =
        ("mu~normal(0,10000) sigma~half-normal(100)", "phi=0.5,sigma_obs=0.01");
    let [found, truth] =
        [Sampler::Smc2, Sampler::Is2].map(|own| sample(&case.problem(), own, statements, fixed));
    assert_agrees(&found, &truth);
}

#[test]
fn as_a_learner_it_has_each_earlier_posterior_and_its_evidence() {
    let (returns, mut options) = (&sterling()[..150], LearnOptions::default());
    options.learner = Learner::Smc2;
    let learned = Case::new("sv", returns).problem().learn(&options).unwrap();
    assert!(learned.is_reliable());
    for rows in [40, 150] {
        let truth = sample(&Case::new("sv", &returns[..rows]).problem(), Sampler::Is2, "", "");
        // Only the last row has stated errors, and every row has as many members.
        let share = (0..3)
            .map(|own| learned.mc_errors[own] / learned.parameters[own].sd[149])
            .fold(0.0, f64::max);
        for (path, other) in learned.parameters.iter().zip(&truth.marginals) {
            assert_within(
                &path.name,
                path.mean[rows - 1],
                other.mean,
                (share * other.sd).hypot(other.mc_error),
                0.0,
            );
        }
        let evidence = truth.log_marginal_likelihood.unwrap();
        let error = sample(&Case::new("sv", &returns[..rows]).problem(), Sampler::Smc2, "", "")
            .log_marginal_likelihood
            .unwrap()
            .std_error;
        assert_within(
            "the evidence",
            learned.loglik[..rows].iter().sum(),
            evidence.value,
            error.hypot(evidence.std_error),
            0.0,
        );
    }
}

#[test]
fn with_every_parameter_fixed_its_states_are_those_of_kalman() {
    let params = "mu=0,phi=0.7,sigma=0.5,sigma_obs=1";
    let (case, mut options) =
        (Case::simulated("ar1-noise", params, 20, 3), LearnOptions::default());
    (options.learner, options.fixed) = (Learner::Smc2, pairs(params));
    let (learned, truth) = (
        case.problem().learn(&options).unwrap(),
        case.problem().filter(&case.values(params)).unwrap(),
    );
    for row in 0..20 {
        let error = truth.states[0].sd[row] / 8192_f64.sqrt();
        assert_within("x", learned.states[0].mean[row], truth.states[0].mean[row], error, 0.0);
        assert_within("loglik", learned.loglik[row], truth.loglik[row], 0.0, 1e-9);
    }
}

#[test]
fn a_filter_that_is_biased_or_cannot_be_copied_is_refused() {
    let (case, mut options) = (Case::new("sv", &sterling()[..30]), SampleOptions::default());
    options.sampler = Sampler::Smc2;
    for method in [Method::Smooth, Method::Grid, Method::Peis] {
        let message = case.by(method).sample(&options).unwrap_err().to_string();
        assert!(message.contains("SMC² needs an unbiased filter"), "{message}");
    }
}
