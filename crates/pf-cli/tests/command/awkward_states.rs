//! States that are constant, slow or without noise, and the terms of single rows.

use crate::{number, pf};

const VANS: &str = "smooth models/van-law.pf data/van-drivers.csv --param sigma=0.025 --json";

#[test]
fn a_static_coefficient_is_smoothed_as_kfas_has_it() {
    for (method, ran) in [("auto", "peis"), ("peis", "peis"), ("eis", "eis")] {
        let outcome = pf(&format!("{VANS} --method {method}"));
        let json = outcome.json();
        assert_eq!((outcome.status, json["method"].as_str()), (0, Some(ran)), "{}", outcome.stderr);
        let error = 4.0 / number(&json["effective_paths"]).sqrt();
        for (state, row, mean, sd) in [
            ("effect", 0, -0.311, 0.146),
            ("effect", 191, -0.311, 0.146),
            ("level", 0, 2.386, 0.084),
        ] {
            for (part, truth) in [("mean", mean), ("sd", sd)] {
                let found = number(&json["columns"][format!("{state}_{part}")][row]);
                assert!((found - truth).abs() < error * sd + 5e-4, "{state}_{part}: {found}");
            }
        }
    }
}

#[test]
fn a_smoother_that_cannot_be_trusted_says_why_and_exits_with_3() {
    for (options, reason) in [
        ("--lag 40", "the lag is too short"),
        ("--method bootstrap --particles 200", "paths have collapsed"),
    ] {
        let outcome = pf(&format!("{VANS} {options}"));
        assert_eq!((outcome.status, outcome.json()["reliable"].as_bool()), (3, Some(false)));
        assert!(outcome.stderr.contains(reason), "{}", outcome.stderr);
    }
    let refused = pf(&format!("{VANS} --method peis --lag 40"));
    assert!(refused.status == 2 && refused.stderr.contains("EIS takes no"), "{}", refused.stderr);
}

#[test]
fn a_seasonal_with_heavy_tailed_noise_keeps_its_paths() {
    let params = "sigma_obs=0.04,sigma_level=0.01,sigma_slope=0.003,sigma_seas=0.05,nu=6";
    let outcome = pf(&format!("smooth models/uk-gas.pf data/uk-gas.csv --param {params} --json"));
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    assert!(number(&outcome.json()["effective_paths"]) > 200.0);
}

#[test]
fn the_outer_product_under_a_lag_is_that_of_kalman() {
    let fit = "fit local-level data/nile.csv --fix sigma=38 --errors outer-product --json";
    let error = |options: &str| {
        number(&pf(&format!("{fit} {options}")).json()["params"]["sigma_obs"]["std_error"])
    };
    let ratio = error("--method bootstrap --lag 3 --particles 1000") / error("");
    // A rough likelihood's scores are differences over 2.5 standard errors, which costs a few percent.
    assert!((ratio - 1.0).abs() < 0.1, "{ratio}");
}
