//! Simulating from each model and then fitting it gives the parameters back.

use crate::support::{Case, assert_within, pairs};
use pf_infer::{Conditions, FitOptions, MethodOptions, Termination};
use pf_models::builtin::{Options, all, by_name};
use pf_models::{Key, Series, simulate};

/// The model, the length, the parameters to recover, and those that one series cannot identify.
pub const CASES: &[(&str, usize, &str, &str)] = &[
    ("ar1-noise", 1000, "mu=0.5,phi=0.9,sigma=0.4,sigma_obs=1", ""),
    ("local-level", 1000, "sigma=0.4,sigma_obs=1", ""),
    ("static-mean", 1000, "mu0=3,sigma_obs=1", "sigma0=2"),
    ("sv", 1000, "mu=-1,phi=0.95,sigma=0.3", ""),
    ("sv-t", 1500, "mu=-1,phi=0.95,sigma=0.25,nu=5", ""),
    ("sv-in-mean", 1000, "mu=-1,phi=0.95,sigma=0.3,mean=0.1,beta=-0.3", ""),
    ("sv-leverage", 1000, "mu=-1,phi=0.95,sigma=0.3,rho=-0.6,mean=0.05", ""),
    ("sv-jumps", 1500, "mu=-1,phi=0.95,sigma=0.25,p_jump=0.04,sigma_jump=5", ""),
    ("sv2", 4000, "c=0,phi1=0.995,sigma1=0.1,rho1=-0.3,phi2=0.8,sigma2=0.4,rho2=-0.5,nu=6", ""),
    (
        "sv2-t",
        2000,
        "c=0,phi1=0.99,sigma1=0.15,rho1=-0.3,phi2=0.7,sigma2=0.4,rho2=-0.5",
        "nu=8,nu_state=8",
    ),
    (
        "sv-bivariate",
        3000,
        "c1=0,phi1=0.98,sigma1=0.15,c2=0.5,phi2=0.95,sigma2=0.25,c3=1,phi3=0.98,sigma3=0.15",
        "",
    ),
    ("arch-noise", 2000, "beta0=0.2,beta1=0.7,sigma_obs=0.5", ""),
    ("garch", 2000, "beta0=0.05,beta1=0.12,beta2=0.82", ""),
    ("garch-noise", 3000, "beta0=0.02,beta1=0.35,beta2=0.62,sigma_obs=0.5", ""),
    (
        "factor-garch",
        800,
        "gamma=0.9,f_beta0=0.06,f_beta1=0.2,f_beta2=0.72,e1_beta0=0.05,e1_beta1=0.25,e1_beta2=0.65,e2_beta0=0.06,e2_beta1=0.25,e2_beta2=0.65",
        "",
    ),
    ("nelson", 1000, "k=0.05,theta=0.5,xi=0.05,mean=0.05,beta=-0.1,rho=-0.3", ""),
    ("heston", 1000, "k=0.05,theta=0.6,xi=0.03,mean=0.03,beta=-0.05,rho=-0.5", ""),
    ("log-ou", 1000, "k=0.05,theta=-1,xi=0.08,mean=0,beta=0.1,rho=-0.4", ""),
    ("ou-noise", 1000, "k=0.1,theta=2,xi=0.2,sigma_obs=0.5", ""),
    ("cir-noise", 600, "k=0.1,theta=2,xi=0.1,sigma_obs=0.7", ""),
    ("poisson-ar1", 500, "mu=1,phi=0.9,sigma=0.3", ""),
    ("binomial-ar1", 500, "mu=-0.5,phi=0.9,sigma=0.3", ""),
    ("probit-ar1", 500, "mu=0.3,phi=0.8", ""),
    ("ordered-probit-ar1", 500, "mu=0.6,phi=0.7,cut2=1.5", ""),
    ("censored-ar1", 500, "mu=0.2,phi=0.8,sigma=0.5", ""),
    ("disequilibrium", 500, "mu1=1,phi1=0.95,sigma1=0.2,mu2=1.2,phi2=0.3,sigma2=0.6", ""),
    (
        "mixture-noise",
        600,
        "mu=0,phi=0.9,sigma=0.3,sigma_obs=0.4,sigma_outlier=5,p_outlier=0.05",
        "",
    ),
    ("switching-ar", 1000, "mu1=0.6,mu2=-0.4,phi=0.3,sigma1=0.5,sigma2=1.1,p11=0.95,p22=0.8", ""),
    ("bearings", 40, "sigma=0.001,rho=0.995", ""),
];

#[test]
#[ignore = "slow"]
fn each_model_recovers_its_parameters_from_its_own_starting_values() {
    let mut options = Options::default();
    options.substeps = 3;
    assert_eq!(
        all().iter().map(|family| &family.description().name).collect::<Vec<_>>(),
        CASES.iter().map(|case| case.0).collect::<Vec<_>>()
    );
    for &(model, length, free, fixed) in CASES.iter() {
        let family = by_name(model, &options).unwrap();
        let abilities = family.description().abilities;
        let mut fit_options = FitOptions::default();
        fit_options.fixed = pairs(fixed);
        let truth = family
            .description()
            .values(&[pairs(free), fit_options.fixed.clone()].concat())
            .unwrap();

        let mut template = Series::missing(length, abilities.columns);
        if abilities.trials {
            template = template.with_trials(&vec![20.0; length]).unwrap();
        }
        let series = simulate(&*family.at(&truth).unwrap(), template, Key::new(1)).unwrap().series;
        let case = Case { family, series };
        let particles = match model {
            "bearings" => 8192,
            "sv2" | "sv2-t" | "sv-bivariate" => 64,
            _ => 512,
        };
        let fit = case
            .problem()
            .with_method(MethodOptions::default().with_particles(particles))
            .fit(&fit_options)
            .unwrap();
        assert!(fit.is_reliable(), "{model}: {fit:?}");
        for (name, truth) in pairs(free) {
            let found = fit.estimates.iter().find(|estimate| estimate.name == name).unwrap();
            assert_within(&format!("{name} of {model}"), found.value, truth, found.std_error, 0.0);
        }
    }
}

#[test]
fn moment_conditions_recover_the_parameters_and_reject_a_wrong_model() {
    let params = "mu=0.5,phi=0.8,sigma=0.6,sigma_obs=0.7";
    let case = Case::simulated("ar1-noise", params, 1500, 1);
    let problem = case.problem().with_method(MethodOptions::default().with_particles(128));
    let conditions = Conditions::new(&[|y| y, |y| y * y], 3);
    let fit = problem.fit_moments(&conditions, &FitOptions::default()).unwrap();
    assert_eq!((fit.termination, fit.degrees_of_freedom), (Termination::Converged, 4));
    let efficient = case.problem().fit(&FitOptions::default()).unwrap();
    for ((found, truth), efficient) in
        fit.estimates.iter().zip(case.values(params)).zip(efficient.estimates)
    {
        assert_within(&found.name, found.value, truth, found.std_error, 0.0);
        // These conditions span nearly what the scores do.
        assert!(
            (0.7..2.0).contains(&(found.std_error / efficient.std_error)),
            "{found:?} against {efficient:?}"
        );
    }

    // The chi-squared law with 4 degrees of freedom passes 24.5 with probability 6e-5.
    let mut wrong = FitOptions::default();
    wrong.fixed = pairs("phi=0,sigma_obs=0.7");
    assert!(
        fit.statistic < 24.5 && problem.fit_moments(&conditions, &wrong).unwrap().statistic > 100.0
    );
}
