//! Components, diffuse starts, finite states and partly linear models, against published values and exact methods.

use super::{Folder, assert_near, json, number, pf, succeeds};
use serde_json::Value;

const SEATBELTS: &str = "models/seatbelts.pf data/seatbelts.csv";
const AT_SEATBELTS: &str = "--param sigma_obs=0.06,sigma_level=0.016,sigma_season=0.001";
const VAN: &str = "models/van.pf data/van-drivers.csv";
const HAMILTON: &str = "models/hamilton.pf data/us-gnp.csv";
const AT_HAMILTON: &str = "--param mu_1=-0.4,mu_2=1.2,stay_1=0.75,stay_2=0.9,a_1=0,a_2=-0.05,a_3=-0.25,a_4=-0.2,sigma=0.8";

/// Four standard errors of the difference, and some rounding.
#[track_caller]
fn assert_loglik(found: &Value, truth: f64, its_error: f64) {
    assert_near(&found["loglik"], truth, 4.0 * number(&found["std_error"]).hypot(its_error) + 2e-5);
}

/// The values are those of KFAS, of statsmodels, or of a large plain filter.
#[test]
fn the_textbook_models_have_their_published_likelihoods_and_tops() {
    let factor = "--param a_1=0.25,a_2=0.15,loading_1=0.9,loading_2=0.6,loading_3=0.75,loading_4=0.4,sd_1=0.3,sd_2=0.75,sd_3=0.6,sd_4=0.9";
    let arma = "--param phi=0.650372,theta=0.525595,sigma=3.129";
    for (problem, values, [loglik, error], [top, within]) in [
        (SEATBELTS, AT_SEATBELTS, [188.50968, 0.0], [188.64433, 0.001]),
        ("models/arma.pf data/www-usage.csv", arma, [-254.1497, 0.0], [-254.149691, 0.001]),
        ("models/factor.pf data/us-growth.csv", factor, [-954.774799, 0.0], [-942.43549, 0.01]),
        (VAN, "--param sigma=0.025", [-488.869, 0.004], [-488.867, 0.05]),
        (HAMILTON, AT_HAMILTON, [-181.686486, 0.0], [-181.263394, 0.001]),
    ] {
        assert_loglik(&json(&format!("loglik {problem} {values}")), loglik, error);
        assert_near(&json(&format!("fit {problem}"))["loglik"], top, within);
    }
    let gas = "loglik models/uk-gas.pf data/uk-gas.csv --param sigma_obs=0.04,sigma_level=0.01,sigma_slope=0.003,sigma_seas=0.05,nu=6";
    assert_loglik(&json(gas), 83.93, 0.06);
    let inflation = "loglik models/ucsv.pf data/us-inflation.csv --param gamma_h=0.2,gamma_g=0.2";
    for method in ["", "--method marginal"] {
        assert_loglik(&json(&format!("{inflation} {method}")), -424.02, 0.06);
    }
}

#[test]
#[ignore = "slow"]
fn two_volatilities_are_fitted_from_the_file_s_own_start() {
    assert_near(&json("fit models/ucsv.pf data/us-inflation.csv")["loglik"], -420.08, 0.4);
}

#[test]
fn the_smoothed_components_are_the_published_ones() {
    let exact = json(&format!("smooth {SEATBELTS} {AT_SEATBELTS}"));
    let drawn = json(&format!("smooth {VAN} --param sigma=0.025"));
    // The draws are worth over 3,000 paths, and the published values have about as many.
    for (found, name, mean, sd, share) in [
        (&exact, "level", 6.746551, 0.22102, 2e-5),
        (&exact, "effect", -0.237799, 0.04519, 2e-5),
        (&drawn, "level", 2.394, 0.087, 0.1),
        (&drawn, "effect", -0.277, 0.149, 0.1),
    ] {
        assert_near(&found["columns"][format!("{name}_mean")][0], mean, share * sd);
        assert_near(&found["columns"][format!("{name}_sd")][0], sd, share * sd);
    }
}

#[test]
fn a_diffuse_level_is_the_built_in_one_in_every_answer() {
    let folder = Folder::new();
    let file = folder.file(
        "level.pf",
        "param sigma; param sigma_obs; component x = random_walk(sigma); observe y ~ normal(x, sigma_obs)",
    );
    let values = "data/nile.csv --param sigma=38,sigma_obs=123";
    for (command, name) in [("filter", "x"), ("smooth", "x"), ("forecast", "y")] {
        let [found, truth] =
            [&*file, "local-level"].map(|model| json(&format!("{command} {model} {values}")));
        for (part, row) in [("mean", 1), ("sd", 1), ("q05", 9)] {
            let truth = number(&truth["columns"][format!("{name}_{part}")][row]);
            assert_near(&found["columns"][format!("{name}_{part}")][row], truth, 1e-6);
        }
    }
}

/// The sum of two walks is one walk, which the grid can filter.
#[test]
fn eis_on_the_signal_matches_the_grid_on_a_long_series_with_gaps() {
    let folder = Folder::new();
    for law in ["poisson(exp(S))", "bernoulli(logistic(S))", "student_t(3, 1000 + S, 0.2)"] {
        let one = format!(
            "start x ~ normal(0, 0.5); next x ~ normal(0.95 * x, 0.15); observe y ~ {}",
            law.replace('S', "x")
        );
        let many = format!(
            "start x[9] ~ normal(0, 0.5 / 3); next x ~ normal(0.95 * x, 0.05); observe y ~ {}",
            law.replace('S', "sum(x)")
        );
        let (one, many) = (folder.file("one.pf", &one), folder.file("many.pf", &many));
        let drawn = succeeds(&format!("simulate {one} --length 1500")).stdout;
        let gappy = drawn.lines().enumerate().map(|(row, line)| {
            let cells: Vec<&str> = line.split(',').collect();
            format!("{},{}\n", cells[0], if row % 7 == 3 || row / 40 == 5 { "" } else { cells[1] })
        });
        let data = folder.file("data.csv", &gappy.collect::<String>());
        let truth = number(&json(&format!("loglik {one} {data} --method grid"))["loglik"]);
        let found = json(&format!("loglik {many} {data}"));
        assert!(found["method"] == "peis" && number(&found["std_error"]) < 0.2, "{found}");
        assert_loglik(&found, truth, 0.0);
    }
}

/// With the other state's effect set to 0, each particle carries the same Kalman filter.
#[test]
fn the_marginal_filter_is_exact_when_the_other_states_do_not_matter() {
    let folder = Folder::new();
    let parts = "component level = trend(0.02, 0.002); component season = seasonal(4, 0.03)";
    let plain = folder
        .file("plain.pf", &format!("{parts}; observe log_gas ~ normal(level + season, 0.05)"));
    let volatile = folder.file(
        "volatile.pf",
        &format!(
            "param k; {parts}; start h ~ normal(0, 1); next h ~ normal(0.9 * h, 0.3); observe log_gas ~ normal(level + season, 0.05 * exp(k * h))"
        ),
    );
    let truth = number(&json(&format!("loglik {plain} data/uk-gas.csv"))["loglik"]);
    let found = json(&format!("loglik {volatile} data/uk-gas.csv --param k=0 --particles 64"));
    assert_eq!(found["method"], "marginal");
    assert_near(&found["loglik"], truth, 1e-6);
}

#[test]
fn the_marginal_filter_is_chosen_where_its_error_is_the_smaller() {
    let folder = Folder::new();
    let model = folder.file(
        "noisy.pf",
        "start x ~ normal(0, 1); next x ~ normal(0.9 * x, exp(h / 2)); start h ~ normal(0, 0.3); next h ~ normal(0.5 * h, 0.3); observe y ~ normal(x, 1)",
    );
    let data = folder.simulated(&model, "--length 400");
    let error = |options: &str| {
        number(&json(&format!("loglik {model} {data} --particles 256 {options}"))["std_error"])
    };
    let [marginal, eis] = ["marginal", "peis"].map(|own| error(&format!("--method {own}")));
    assert_eq!(error(""), marginal.min(eis), "{marginal} and {eis}");
}

#[test]
fn finite_states_match_a_sum_over_every_path() {
    const MOVES: [[f64; 3]; 3] = [[0.8, 0.1, 0.1], [0.3, 0.7, 0.0], [0.2, 0.2, 0.6]];
    const SEEN: [f64; 5] = [0.3, 2.5, f64::NAN, 3.1, 1.0];
    let (mut total, mut at_gap) = (0.0, [0.0; 3]);
    for code in 0..243_usize {
        let path = [1, 3, 9, 27, 81].map(|unit| code / unit % 3);
        let moves: f64 = path.windows(2).map(|pair| MOVES[pair[0]][pair[1]]).product();
        let seen = path.iter().zip(SEEN).filter(|(_, y)| !y.is_nan());
        let squares: f64 = seen.map(|(state, y)| (y - 1.0 - *state as f64).powi(2)).sum();
        let weight = [0.5, 0.3, 0.2][path[0]] * moves * (-0.5 * squares).exp();
        total += weight;
        at_gap[path[2]] += weight;
    }
    let folder = Folder::new();
    let model = folder.file(
        "chain.pf",
        &format!("let P = {MOVES:?}; start s ~ categorical([0.5, 0.3, 0.2]); next s ~ categorical(P[s]); observe y ~ normal(s, 1)"),
    );
    let data = folder.file("data.csv", "t,y; 1,0.3; 2,2.5; 3,; 4,3.1; 5,1.0");
    let truth = total.ln() - 2.0 * std::f64::consts::TAU.ln();
    assert_near(&json(&format!("loglik {model} {data}"))["loglik"], truth, 1e-10);
    let smoothed = json(&format!("smooth {model} {data}"));
    for (state, weight) in (1..).zip(at_gap) {
        assert_near(&smoothed["columns"][format!("s_p{state}")][2], weight / total, 1e-10);
    }
}

#[test]
fn slow_harmonics_leave_the_fit_its_standard_errors() {
    let folder = Folder::new();
    let model = folder.file(
        "daily.pf",
        "param a in (0, inf) = 0.02; component level = trend(a, 0); component year = harmonics(365.25, 6, 0); observe y ~ poisson(exp(3 + level + year))",
    );
    let data = folder.simulated(&model, "--length 1096 --param a=0.03");
    let errors = ["hessian", "outer-product"].map(|kind| {
        let found = &json(&format!("fit {model} {data} --errors {kind}"))["params"]["a"];
        assert_near(&found["estimate"], 0.03, 4.0 * number(&found["std_error"]));
        number(&found["std_error"])
    });
    assert!((errors[0] / errors[1]).ln().abs() < 0.5, "{errors:?}");
}

#[test]
fn every_command_takes_each_kind_of_model() {
    let folder = Folder::new();
    let report = folder.file("report.html", "");
    for (problem, values) in
        [(SEATBELTS, AT_SEATBELTS), (VAN, "--param sigma=0.025"), (HAMILTON, AT_HAMILTON)]
    {
        assert!(!json(&format!("filter {problem} {values}"))["columns"].is_null());
        assert!(
            number(&json(&format!("diagnose {problem} {values}"))["tests"][0]["p_value"]) > 0.01
        );
        assert!(succeeds(&format!("simulate {problem} {values}")).stdout.lines().count() > 100);
    }
    succeeds(&format!("smooth {SEATBELTS} {AT_SEATBELTS} --report {report}"));
    let page = std::fs::read_to_string(folder.0.path().join("report.html")).unwrap();
    assert!(page.contains("fitted") && page.contains("season"));
    assert!(succeeds("models models/van.pf").stdout.contains("~ diffuse"));

    let posterior = json(&format!("sample {VAN} --draws 500"));
    assert!(posterior["log_marginal_likelihood"].is_null());
    assert!((0.02..0.04).contains(&number(&posterior["params"]["sigma"]["mean"])));
    let refused = pf(&format!("learn {VAN}"));
    assert!(refused.status == 2 && refused.stderr.contains("Use `fit` or `sample`"));
}

#[test]
fn likelihoods_with_different_diffuse_parts_get_no_verdict() {
    let folder = Folder::new();
    let model = |name: &str, level: &str| {
        let text = format!(
            "param a in (0, inf) = 30; param b in (0, inf) = 100; component x = {level}; observe y ~ normal(x, b)"
        );
        folder.file(name, &text)
    };
    let (walk, trend) = (model("walk.pf", "random_walk(a)"), model("trend.pf", "trend(a, 0)"));
    let tied = model("tied.pf", "random_walk(a * b / 100)");
    assert!(succeeds(&format!("compare {walk},{trend} data/nile.csv")).stderr.contains("diffuse"));
    assert!(!succeeds(&format!("compare {walk},{tied} data/nile.csv")).stderr.contains("diffuse"));
    let refused = pf(&format!("compare {walk},{tied} data/nile.csv --bayes"));
    assert!(refused.status == 2 && refused.stderr.contains("diffuse"), "{}", refused.stderr);
}

#[test]
fn a_correlation_at_its_edge_has_no_standard_error() {
    let folder = Folder::new();
    let model = folder.file(
        "levels.pf",
        "param L[2, 2] cholesky = 0.3; param sd[2] in (0, inf) = 0.7; start x[2] ~ diffuse; next x ~ multi_normal(x, L); observe [gdp, cons] ~ normal(x, sd)",
    );
    let implied = &json(&format!("fit {model} data/us-growth.csv"))["implied"];
    assert!(implied["L_cor_2_1"]["std_error"].is_null());
    assert!(number(&implied["L_sd_2"]["std_error"]) > 0.0);
}
