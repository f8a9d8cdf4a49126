//! Fits and posteriors on data that are badly scaled, short, or have several maxima.

use crate::{Outcome, SV, Word, assert_near, number, pf, pf_on};

const TREND: &str = "tests/faults/trend.csv --column y --json --regressors";
const GAS: &str = "models/uk-gas.pf data/uk-gas.csv --json";

fn warns(outcome: &Outcome, words: &str) -> bool {
    outcome.stderr.lines().any(|line| line.starts_with("warning") && line.contains(words))
}

#[test]
fn a_regressor_need_not_be_centred_or_scaled() {
    let grid = pf(&format!("fit poisson-ar1 {TREND} centred --method grid")).json();
    let truth = &grid["params"]["beta_centred"];
    let (slope, error) = (number(&truth["estimate"]), number(&truth["std_error"]));
    assert_near(&truth["estimate"], -0.02925, 1e-5);
    for (regressor, unit) in [("stamp", 1.0), ("tiny", 1e4)] {
        let outcome = pf(&format!("fit poisson-ar1 {TREND} {regressor}"));
        let (fit, name) = (outcome.json(), format!("beta_{regressor}"));
        assert_eq!(outcome.status, 0);
        assert_near(&fit["params"][&name]["estimate"], slope * unit, 0.05 * error * unit);
        assert_near(&fit["params"][&name]["std_error"], error * unit, 0.03 * error * unit);
        assert_near(
            &fit["loglik"],
            number(&grid["loglik"]),
            4.0 * number(&fit["loglik_std_error"]) + 0.002,
        );
    }
}

#[test]
fn regressors_that_sum_to_one_are_unidentified() {
    let [both, one] = ["after,before", "after"]
        .map(|names| pf(&format!("fit poisson-ar1 {TREND} {names}")).json());
    for name in ["mu", "beta_after", "beta_before"] {
        assert_eq!(both["params"][name]["status"], "unidentified");
        assert!(
            both["params"][name]["std_error"].is_null() && both["covariance"][name][name].is_null()
        );
    }
    let error = number(&one["params"]["sigma"]["std_error"]);
    assert_near(&both["params"]["sigma"]["std_error"], error, 0.03 * error);
}

#[test]
fn a_default_prior_is_widened_or_named_and_a_chosen_one_is_kept() {
    let sample = |rest: &str| pf(&format!("sample poisson-ar1 {TREND} {rest} --draws 2000"));
    let base = sample("centred").json()["params"]["beta_centred"].clone();
    for (regressor, unit, prior) in
        [("stamp", 1.0, "mu~normal(0,10)"), ("tiny", 1e4, "beta_tiny~normal(0,10)")]
    {
        let outcome = sample(regressor);
        assert!(warns(&outcome, prior), "{}", outcome.stderr);
        // The median is hardly moved by the priors' tails, which differ.
        let median = &outcome.json()["params"][format!("beta_{regressor}")]["q50"];
        assert_near(
            median,
            number(&base["q50"]) * unit,
            6.0 * 1.25 * number(&base["mc_error"]) * unit,
        );
    }
    let chosen = sample("tiny --prior beta_tiny~normal(0,10)");
    assert!(
        !warns(&chosen, "beta_tiny")
            && number(&chosen.json()["params"]["beta_tiny"]["mean"]) > -10.0
    );

    let learned = pf(&format!("learn poisson-ar1 {TREND} tiny"));
    assert!(warns(&learned, "default prior beta_tiny~normal(0,10)"), "{}", learned.stderr);

    // These counts do not bound r, so its posterior is its prior's.
    let counts =
        pf("simulate tests/faults/gompertz.pf --length 30 --param r=20,K=190,sigma=0.25").stdout;
    let outcome = pf_on("sample tests/faults/gompertz.pf - --draws 2000", &counts);
    assert!(warns(&outcome, "default prior r~normal(1,10) is informative"), "{}", outcome.stderr);
}

#[test]
fn heavy_tails_do_not_write_off_the_series() {
    let start = "sigma_obs=0.04,sigma_level=0.01,sigma_slope=0.003,sigma_seas=0.05,nu=6";
    let at_start = pf(&format!("loglik {GAS} --param {start} --method peis")).json();
    assert_near(&at_start["loglik"], 83.93, 4.0 * number(&at_start["std_error"]).hypot(0.06));
}

#[test]
fn a_fit_under_heavy_tails_reaches_the_top() {
    let outcome = pf(&format!("fit {GAS}"));
    assert_eq!(outcome.status, 0);
    assert_near(&outcome.json()["loglik"], 90.58, 1.1);
}

#[test]
fn a_vanishing_noise_gives_the_likelihood_of_none() {
    let at = |level: &str| {
        let rest = "sigma_obs=0.02,sigma_slope=0.0036,sigma_seas=0.04,nu=3";
        pf(&format!("loglik {GAS} --param sigma_level={level},{rest} --method peis")).json()
    };
    let none = at("1e-8");
    for level in ["1e-16", "1e-20", "1e-30", "1e-37", "1e-50", "1e-200"] {
        let own = at(level);
        let error = number(&own["std_error"]).hypot(number(&none["std_error"]));
        assert_near(&own["loglik"], number(&none["loglik"]), 4.0 * error);
    }
}

#[test]
fn two_tops_of_one_height_draw_a_warning_whichever_a_seed_finds() {
    // They are at phi = ±0.67, and the grid puts them 0.03 apart.
    for seed in 1..=6 {
        let outcome = pf(&format!("fit sv tests/faults/two-tops.csv --seed {seed}"));
        assert!(warns(&outcome, "almost as high where phi"), "{}", outcome.stderr);
    }
}

#[test]
fn rival_maxima_are_found_and_listed() {
    let outcome = pf("fit switching-ar data/us-gnp.csv --json");
    let fit = outcome.json();
    assert_near(&fit["loglik"], -185.7295, 1e-4);
    let estimates = fit["params"].as_object().unwrap().values();
    for (own, truth) in estimates.zip([0.936, -0.465, 0.457, 0.681, 0.812, 0.448, 0.142]) {
        assert_near(&own["estimate"], truth, 2e-3);
    }
    assert_eq!(fit["maxima"][0]["loglik"], fit["loglik"]);
    assert_near(&fit["maxima"][1]["loglik"], -186.467, 1e-3);
    assert!(warns(&outcome, "rival maximum"));
    assert_near(
        &pf("fit switching-ar data/us-gnp.csv --json --starts 1").json()["loglik"],
        -186.467,
        1e-3,
    );

    let profiled = pf("fit switching-ar data/us-gnp.csv --json --intervals profile").json();
    assert_eq!(profiled["loglik"], fit["loglik"]);

    // A regime that never lasts is higher still, and is there for the asking.
    let start = outcome.stderr.split("start from ").nth(1).unwrap().lines().next().unwrap();
    let other = pf(&format!("fit switching-ar data/us-gnp.csv --json --param {start}")).json();
    assert!(number(&other["loglik"]) > -185.0 && other["params"]["p11"]["status"] == "boundary");
    assert_eq!(pf("fit switching-ar data/us-gnp.csv --starts 0").status, 2);
}

#[test]
fn profile_intervals_show_where_the_data_set_no_bound() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("counts.csv");
    let made =
        pf("simulate tests/faults/gompertz.pf --length 40 --param r=2.5,K=190,sigma=0.25 --seed 1");
    std::fs::write(&file, made.stdout).unwrap();
    let fit =
        |rest: &str| pf(&format!("fit tests/faults/gompertz.pf {} --json {rest}", file.word()));
    let outcome = fit("--intervals profile");
    let (whole, r) = (outcome.json(), outcome.json()["params"]["r"].clone());
    assert!(r["upper"].is_null() && warns(&outcome, "no upper bound on r"), "{r}");
    let held = |value: f64| fit(&format!("--fix r={value} --method grid")).json()["loglik"].clone();
    assert_near(&held(number(&r["lower"])), number(&whole["loglik"]) - 1.92, 0.03);
    assert!(number(&held(1000.0)) > number(&whole["loglik"]) - 1.92);
    let symmetric = fit("");
    assert!(warns(&symmetric, "--intervals profile") || warns(&symmetric, "boundary"));
}

#[test]
fn a_fit_gives_its_criteria_and_covariance() {
    let fit = pf("fit local-level data/nile.csv --json").json();
    assert_near(&fit["aic"], 2.0 * 632.5456 + 4.0, 1e-3);
    assert_near(&fit["bic"], 2.0 * 632.5456 + 2.0 * 99.0_f64.ln(), 1e-3);
    let covariance = |a: &str, b: &str| number(&fit["covariance"][a][b]);
    assert_near(&fit["params"]["sigma"]["std_error"], covariance("sigma", "sigma").sqrt(), 1e-9);
    // With the other held fixed, a variance loses what the regression on the other explains.
    let held = pf(&format!(
        "fit local-level data/nile.csv --json --fix sigma={}",
        fit["params"]["sigma"]["estimate"]
    ))
    .json();
    let left = covariance("sigma_obs", "sigma_obs")
        - covariance("sigma", "sigma_obs").powi(2) / covariance("sigma", "sigma");
    assert_near(&held["params"]["sigma_obs"]["std_error"], left.sqrt(), 0.02);
    assert!(covariance("sigma_obs", "sigma") < 0.0);
}

#[test]
fn an_error_that_cannot_be_known_is_not_shown() {
    let loglik = format!(
        "loglik sv data/gbpusd.csv --prices {SV} --method bootstrap --particles 8 --reps 4"
    );
    let (text, json) = (pf(&loglik), pf(&format!("{loglik} --json")).json());
    assert!(text.stdout.contains("Monte Carlo error unknown") && warns(&text, "too low"));
    assert!(json["std_error"].is_null() && json["loglik"].is_f64());
}

#[test]
fn a_fit_that_exits_with_3_never_says_that_it_converged() {
    let mut failures = 0;
    for (seed, optimizer) in (1..=6).flat_map(|seed| [(seed, "nelder-mead"), (seed, "if2")]) {
        let fit = format!(
            "fit sv data/gbpusd.csv --prices --end 1980-08-01 --method bootstrap --particles 8 --optimizer {optimizer} --seed {seed}"
        );
        let (text, json) = (pf(&fit), pf(&format!("{fit} --json")).json());
        assert_eq!(text.status == 0, text.stdout.lines().last().unwrap().starts_with("converged"));
        assert_eq!(text.status == 0, json["converged"] == true);
        failures += usize::from(text.status == 3);
    }
    assert!(failures > 0);
}

#[test]
fn a_short_series_is_fitted_with_a_warning_and_every_value_counts() {
    let outcome = pf("fit local-level data/nile.csv --end 1877 --json");
    assert!(warns(&outcome, "6 values for 2 parameter(s)") && outcome.json()["loglik"].is_f64());

    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("pair.pf");
    let text = "param a\nparam b\nparam s in (0, inf)\nstart x = 0\nnext x = x\nobserve u ~ normal(x + a, s)\nobserve v ~ normal(x + b, s)";
    std::fs::write(&model, text).unwrap();
    let fit = pf_on(&format!("fit {} - --json", model.word()), "u,v\n1,10\n2,14\n3,12\n").json();
    for (name, truth) in [("a", 2.0), ("b", 12.0), ("s", (10.0_f64 / 6.0).sqrt())] {
        assert_near(&fit["params"][name]["estimate"], truth, 0.005);
    }
}

#[test]
fn moment_conditions_give_a_fit_that_can_be_used() {
    let made =
        pf("simulate ar1-noise --length 800 --param mu=5000,phi=0.8,sigma=6,sigma_obs=7").stdout;
    let outcome = pf_on("fit ar1-noise - --column y --moments --particles 256 --json", &made);
    let fit = outcome.json();
    assert!(outcome.status == 0 && fit["moments"]["degrees_of_freedom"] == 8, "{}", outcome.stderr);
    for (own, truth) in fit["params"].as_object().unwrap().values().zip([5000.0, 0.8, 6.0, 7.0]) {
        assert_near(&own["estimate"], truth, 4.0 * number(&own["std_error"]));
    }
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("fit.json");
    std::fs::write(&saved, &outcome.stdout).unwrap();
    let used =
        pf_on(&format!("loglik ar1-noise - --column y --from {} --json", saved.word()), &made)
            .json();
    assert_eq!(used["params"]["phi"], fit["params"]["phi"]["estimate"]);
}

#[test]
fn moment_conditions_find_a_persistent_volatility() {
    let outcome = pf("fit sv data/gbpusd.csv --prices --moments --particles 256 --json");
    let phi = &outcome.json()["params"]["phi"];
    assert!(outcome.status == 0 && number(&phi["std_error"]) < 0.03, "{phi}");
    assert_near(&phi["estimate"], 0.9716, 4.0 * number(&phi["std_error"]));
}
