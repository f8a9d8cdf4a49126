//! Priors: their statements, their distribution functions, and their normalisation.

use pf_models::builtin::{Options, by_name};
use pf_models::{Domain, JointPrior, Prior};

const STATEMENTS: [&str; 10] = [
    "k~normal(1,2)",
    "k~uniform(-1,3)",
    "k~beta(2,5)",
    "k~beta(20,1.5,-1,1)",
    "k~gamma(2,3)",
    "k^2~inv-gamma(2.5,0.025)",
    "k^2~normal(0.5,1)",
    "k~half-normal(2)",
    "k~exponential(3)",
    "k~log-normal(0.5,0.7)",
];

#[test]
fn a_statement_reads_back_and_its_quantiles_invert_the_integral_of_its_density() {
    let domain = Domain::between(0.05, 2.0);
    for statement in STATEMENTS {
        let (name, prior) = Prior::parse(statement).unwrap();
        assert_eq!(prior.statement(&name), statement);
        let width = (prior.quantile_within(domain, 0.3) - 0.05) / 10_000.0;
        let integral: f64 = (0..10_000)
            .map(|cell| width * prior.log_density(0.05 + (f64::from(cell) + 0.5) * width).exp())
            .sum();
        assert!((integral / prior.mass(domain) - 0.3).abs() < 1e-6, "{statement}");
    }
}

#[test]
fn a_prior_on_a_square_puts_nothing_below_zero() {
    let prior = Prior::parse("k^2~normal(0.5,1)").unwrap().1;
    assert_eq!([-1.0, 0.0].map(|value| prior.probability_below(value)), [0.0; 2]);
    assert!((prior.probability_below(1.0) - 0.382_924_922_548).abs() < 1e-9);
}

fn joint(
    model: &str,
    priors: &[&str],
    fixed: &[(&str, f64)],
) -> Result<JointPrior, pf_models::Error> {
    let priors =
        priors.iter().map(|statement| Prior::parse(statement)).collect::<Result<Vec<_>, _>>()?;
    let fixed: Vec<(String, f64)> =
        fixed.iter().map(|(name, value)| (name.to_string(), *value)).collect();
    JointPrior::new(by_name(model, &Options::default())?.description(), &priors, &fixed)
}

#[test]
fn a_joint_prior_integrates_to_one_over_its_coordinates() {
    for prior in [
        joint("garch", &[], &[("beta0", 1.0)]),
        joint("garch", &["beta1~normal(0.3,0.4)", "beta2~uniform(0.5,2)"], &[("beta0", 1.0)]),
        joint("garch", &["beta0^2~gamma(2,1)"], &[("beta1", 0.4)]),
        joint("sv", &["phi~normal(1,0.5)", "sigma^2~inv-gamma(2.5,0.025)"], &[("mu", 0.0)]),
    ] {
        let prior = prior.unwrap();
        let (space, line) = (prior.space(), (-150..150).map(|step| 0.1 * f64::from(step)));
        let density =
            |a: f64| line.clone().map(|b| prior.log_density(&space, &[a, b]).exp()).sum::<f64>();
        let total = 0.01 * line.clone().map(density).sum::<f64>();
        assert!((total - 1.0).abs() < 1e-3, "{total} for {prior:?}");
    }
}

#[test]
fn a_bad_prior_is_refused_with_its_fault() {
    for (model, priors, fault) in [
        ("sv", &["phi"][..], "NAME~LAW"),
        ("sv", &["phi~cauchy(0,1)"], "the laws are"),
        ("sv", &["phi~beta(1,2,3)"], "beta(a,b[,low,high])"),
        ("sv", &["phi~normal(0,-1)"], "above 0"),
        ("sv", &["phi~normal(0,nan)"], "finite"),
        ("sv", &["rho~normal(0,1)"], "no parameter `rho`"),
        ("sv", &["phi~uniform(2,3)"], "no mass where -1 < phi < 1"),
        ("sv", &["phi^2~beta(1,1)"], "its sign"),
        ("sv", &["sigma~gamma(1,1)", "sigma^2~gamma(1,1)"], "two priors"),
        (
            "garch",
            &["beta1~uniform(0.6,1)", "beta2~uniform(0.6,1)"],
            "no room for beta1 + beta2 < 1",
        ),
    ] {
        let message = joint(model, priors, &[]).unwrap_err().to_string();
        assert!(message.contains(fault), "{message}");
    }
    assert!(joint("sv", &["mu~normal(0,1)"], &[("mu", 0.0)]).is_err());
}
