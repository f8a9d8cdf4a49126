//! Fits and posteriors with many parameters, and Laplace's approximation.

use serde_json::Value;

use crate::{SV, number, pf, pf_on};

const COUNTS: &str = "tests/reference/twenty-regressors.csv";

fn regressors(count: usize) -> String {
    let names: Vec<String> = (1..=count).map(|number| format!("z{number}")).collect();
    format!("--column y --json --regressors {}", names.join(","))
}

/// The first rows of the counts, with two products as further regressors.
fn with_products(rows: usize) -> String {
    let text = include_str!("../../../../tests/reference/twenty-regressors.csv");
    let mut lines = text.lines();
    let header = format!("{},z21,z22\n", lines.next().unwrap());
    let widen = |line: &str| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        format!("{line},{},{}\n", cells[1] * cells[2], cells[3] * cells[4])
    };
    header + &lines.take(rows).map(widen).collect::<String>()
}

fn sampled(posterior: &Value) -> impl Iterator<Item = (&String, &Value)> {
    posterior["params"].as_object().unwrap().iter().filter(|(_, own)| number(&own["sd"]) > 0.0)
}

#[test]
fn twenty_regressors_reach_the_reference_maximum() {
    let outcome = pf(&format!("fit poisson-ar1 {COUNTS} {}", regressors(20)));
    let fit = outcome.json();
    assert_eq!(outcome.status, 0);
    let error = number(&fit["loglik_std_error"]);
    assert!((number(&fit["loglik"]) + 2009.30).abs() < 4.0 * error + 0.005, "{}", fit["loglik"]);
    for (name, truth) in [("mu", 0.9943), ("phi", 0.9260), ("sigma", 0.1869), ("beta_z1", -0.1888)]
    {
        let own = &fit["params"][name];
        let distance = (number(&own["estimate"]) - truth) / number(&own["std_error"]);
        assert!(distance.abs() < 0.05, "{name}: {own}");
    }
    assert!((number(&fit["params"]["beta_z1"]["std_error"]) / 0.0203 - 1.0).abs() < 0.02);
}

#[test]
fn a_normal_posterior_in_many_dimensions_is_the_fits_own_law() {
    // With its variances known the model is a regression, and the priors are flat beside the data.
    let job = format!("ar1-noise - {} --fix phi=0.8,sigma=1,sigma_obs=2", regressors(22));
    let data = with_products(300);
    let [fit, posterior] =
        ["fit", "sample"].map(|verb| pf_on(&format!("{verb} {job}"), &data).json());
    assert_eq!((&posterior["sampler"], sampled(&posterior).count()), (&"is2".into(), 23));
    for (name, own) in sampled(&posterior) {
        let exact = &fit["params"][name];
        let (sd, ess) = (number(&exact["std_error"]), number(&own["ess"]));
        let miss = number(&own["mean"]) - number(&exact["estimate"]);
        assert!(ess > 1000.0 && miss.abs() < 4.0 * sd / ess.sqrt(), "{name}: {own}");
        assert!((number(&own["sd"]) / sd - 1.0).abs() < 4.0 / (2.0 * ess).sqrt(), "{name}: {own}");
    }
}

#[test]
#[ignore = "slow"]
fn a_walk_takes_over_where_the_weights_of_25_parameters_fail() {
    let (job, data) = (format!("sample poisson-ar1 - {}", regressors(22)), with_products(60));
    let outcome = pf_on(&job, &data);
    let (walk, weighted) =
        (outcome.json(), pf_on(&format!("{job} --sampler is2 --draws 200000"), &data).json());
    assert_eq!((outcome.status, &walk["sampler"]), (0, &"pmmh".into()));
    assert!(outcome.stderr.contains("ran in place of `is2`"));
    assert_eq!((&weighted["sampler"], sampled(&walk).count()), (&"is2".into(), 25));
    for (name, own) in sampled(&walk) {
        let other = &weighted["params"][name];
        let error = number(&own["mc_error"]).hypot(number(&other["mc_error"]));
        assert!((number(&own["mean"]) - number(&other["mean"])).abs() < 4.0 * error, "{name}");
    }
}

#[test]
fn laplaces_method_is_called_approximate_and_its_error_is_measured() {
    const RETURNS: &str = "sv data/gbpusd.csv --prices --end 1982-12-31";
    let outcome = pf(&format!("fit {RETURNS} --method laplace --json"));
    let fit = outcome.json();
    assert_eq!((outcome.status, &fit["method"]), (0, &"laplace".into()));
    let values =
        ["mu", "phi", "sigma"].map(|name| format!("{name}={}", fit["params"][name]["estimate"]));
    let exact =
        pf(&format!("loglik {RETURNS} --method grid --json --param {}", values.join(","))).json();
    let stated = outcome.stderr.split("true log-likelihood is about ").nth(1).unwrap();
    let stated: f64 = stated.split(" higher").next().unwrap().parse().unwrap();
    assert!((number(&exact["loglik"]) - number(&fit["loglik"]) - stated).abs() < 0.01);

    for verb in ["loglik", "smooth"] {
        let outcome = pf(&format!("{verb} {RETURNS} {SV} --method laplace"));
        assert!(outcome.status == 0 && outcome.stderr.contains("is approximate"), "{verb}");
    }
    for (verb, reason) in [("filter", "whole series in view"), ("sample", "unbiased")] {
        let outcome = pf(&format!("{verb} {RETURNS} {SV} --method laplace"));
        assert!(outcome.status == 2 && outcome.stderr.contains(reason), "{verb}");
    }
}
