//! Model files against the reference values, the built-in models, and closed forms.

use std::collections::HashMap;

use crate::support::{Case, assert_within, is_slow, locate, pairs, sterling, table};
use pf_infer::{FitOptions, LearnOptions, Method, Method::*};
use pf_models::{Key, Series, simulate};

fn example(name: &str) -> Option<String> {
    std::fs::read_to_string(locate(&format!("models/{name}.pf"))?).ok()
}

fn case(text: &str, series: Series) -> Case {
    Case { family: pf_formula::compile("file", text).unwrap(), series }
}

/// With a series drawn at the starting values, which are returned too.
fn simulated(text: &str, length: usize) -> (Case, Vec<f64>) {
    let mut case = case(text, Series::default());
    let description = case.family.description();
    let input: Vec<f64> = (0..length).map(|row| (row % 2) as f64).collect();
    let template = Series::missing(length, description.abilities.columns)
        .with_regressors(&vec![input; description.regressors.len()])
        .unwrap();
    let values = case.family.guesses(&template).remove(0);
    let path = simulate(&*case.family.at(&values).unwrap(), template, Key::new(1)).unwrap();
    case.series = path.series;
    (case, values)
}

fn assert_all_methods(label: &str, case: &Case, values: &[f64], methods: &[Method], truth: f64) {
    for method in methods {
        let found = case.by(*method).loglik(values, Some(24)).unwrap();
        assert_within(&format!("{label} by {method}"), found.loglik, truth, found.std_error, 1e-4);
    }
}

/// The rows of a reference table that have a file, each with the file's model.
fn reference(name: &str) -> Vec<(HashMap<String, String>, Case)> {
    let with_file = |row: HashMap<String, String>| {
        let is_plain =
            !row["file"].ends_with("outlier.csv") && !row["options"].contains("regressors");
        let text = example(&row["model"]).filter(|_| is_plain)?;
        let series = Case::of_row(&row)?.series;
        Some((row, case(&text, series)))
    };
    table(name).into_iter().filter_map(with_file).collect()
}

#[test]
fn files_match_the_reference_log_likelihoods_by_every_method() {
    check_log_likelihoods(false);
}

#[test]
#[ignore = "slow"]
fn filters_on_files_match_the_reference_on_long_series() {
    check_log_likelihoods(true);
}

fn check_log_likelihoods(slow: bool) {
    let rows = reference("loglik.csv");
    assert!(rows.len() >= 5);
    for (row, case) in rows {
        let mut methods = case.methods();
        assert!(
            [Bootstrap, Auxiliary, Smooth, Grid, Taylor1, Taylor2, Eis, Peis]
                .iter()
                .all(|method| methods.contains(method))
        );
        assert_eq!(methods.contains(&Exact), row["model"] == "ar1-noise");
        methods.retain(|method| is_slow(&case, *method) == slow);
        assert_all_methods(
            &row["model"],
            &case,
            &case.values(&row["params"]),
            &methods,
            row["loglik"].parse().unwrap(),
        );
    }
}

#[test]
fn files_match_the_reference_fits() {
    let rows = reference("fits.csv");
    assert!(rows.len() >= 4);
    for (row, case) in rows {
        let fit = case.problem().fit(&FitOptions::default()).unwrap();
        assert!(fit.is_reliable(), "{row:?}");
        for ((found, (_, truth)), (_, error)) in
            fit.estimates.iter().zip(pairs(&row["estimates"])).zip(pairs(&row["std_errors"]))
        {
            assert!((found.value - truth).abs() < 0.05 * error, "{row:?}: {found:?}");
        }
    }
}

#[test]
fn every_example_agrees_with_an_exact_method_and_answers_every_question() {
    for name in ["durations", "counts", "trend", "growth", "ricker", "sv-leverage"] {
        let (case, values) = simulated(&example(name).unwrap(), 60);
        let exact = if name == "trend" { Exact } else { Grid };
        let truth = case.by(exact).loglik(&values, None).unwrap().loglik;
        assert_all_methods(name, &case, &values, &[Bootstrap], truth);
        let found = case.problem().loglik(&values, Some(24)).unwrap();
        assert_within(name, found.loglik, truth, found.std_error, 1e-4);
        let draws = [values];
        assert!(
            case.problem().smooth(&draws).unwrap().states[0]
                .mean
                .iter()
                .all(|mean| mean.is_finite())
        );
        assert!(
            case.problem().diagnose(&draws[0]).unwrap().residuals[0]
                .pit
                .iter()
                .all(|u| (0.0..=1.0).contains(u))
        );
        assert_eq!(case.problem().forecast(&draws, 3).is_ok(), name != "counts");
    }
}

#[test]
fn a_missing_observation_is_drawn_when_the_next_state_needs_it() {
    let (mut returns, params) =
        (sterling()[..150].to_vec(), "mu=-0.9,phi=0.9,sigma=0.6,rho=-0.8,mean=0");
    returns.iter_mut().step_by(3).for_each(|y| *y = f64::NAN);
    let (built_in, file) = (
        Case::new("sv-leverage", &returns),
        case(&example("sv-leverage").unwrap(), Series::new(&returns).unwrap()),
    );
    assert!(!file.methods().contains(&Peis));
    assert_all_methods(
        "gaps",
        &file,
        &file.values(params),
        &file.methods(),
        built_in.loglik(Grid, params),
    );
}

#[test]
fn the_grid_finds_kinks_and_jumps_or_is_refused() {
    let state = "start x ~ normal(0, 1)\nnext x ~ normal(0, 1)\n";
    let (y, below) = (0.4_f64, pf_models::special::normal_cdf);
    let laplace = 0.5 * 0.5_f64.exp() * ((-y).exp() * below(y - 1.0) + y.exp() * below(-y - 1.0));
    for (law, density) in [
        ("laplace(x, 1)", laplace),
        ("uniform(x - 1, x + 1)", 0.5 * (below(y + 1.0) - below(y - 1.0))),
    ] {
        let case = case(&format!("{state}observe y ~ {law}"), Series::new(&[y; 3]).unwrap());
        assert!(case.methods().contains(&Grid));
        assert_eq!(case.methods().contains(&Peis), law.starts_with("laplace"));
        assert_all_methods(law, &case, &[], &case.methods(), 3.0 * density.ln());
    }
    assert!(
        !case(&format!("{state}observe y ~ laplace(x^3, 1)"), Series::default())
            .methods()
            .contains(&Grid)
    );
}

#[test]
fn a_state_that_starts_at_a_point_is_smoothed_without_the_grid() {
    let (case, values) =
        simulated("start x = 1\nnext x ~ normal(0.8 * x, 0.5)\nobserve y ~ poisson(exp(x))", 20);
    assert!(!case.methods().contains(&Grid));
    assert_within(
        "start",
        case.problem().smooth(&[values]).unwrap().states[0].mean[0],
        1.0,
        0.0,
        1e-9,
    );
}

#[test]
fn two_columns_with_gaps_and_an_input_get_kalman() {
    let text = "input u\nstart b ~ normal(a, 1)\nstart a ~ normal(1, 2)\nnext a ~ normal(0.8 * a + u, 0.5)\nnext b = 0.5 * b - a / 4\n\
        observe first ~ normal(a + u, 1 + u)\nobserve second ~ normal(a - 2 * b, 1)";
    let (mut case, _) = simulated(text, 40);
    let mut columns: Vec<Vec<f64>> =
        (0..2).map(|column| case.series.column(column).collect()).collect();
    (columns[0][3], columns[1][7], columns[0][39], columns[1][39]) =
        (f64::NAN, f64::NAN, f64::NAN, f64::NAN);
    let input: Vec<f64> = case.series.rows().map(|row| row.regressors()[0]).collect();
    case.series = Series::from_columns(&columns).unwrap().with_regressors(&[input]).unwrap();
    assert_all_methods("pair", &case, &[], &[Bootstrap, Taylor2, Peis], case.loglik(Exact, ""));
    let [exact, drawn] =
        [Exact, Bootstrap].map(|method| case.by(method).forecast(&[vec![]], 1).unwrap());
    for (exact, drawn) in exact.observations.iter().zip(&drawn.observations) {
        // At least a thousand effective particles lie behind the simulated forecast.
        assert_within(
            "forecast",
            drawn.mean[0],
            exact.mean[0],
            exact.sd[0] / 1000.0_f64.sqrt(),
            0.0,
        );
    }
    assert_eq!(case.problem().diagnose(&[]).unwrap().residuals.len(), 2);
}

#[test]
fn a_state_without_noise_has_an_exact_likelihood() {
    let returns = &sterling()[..200];
    let text =
        "start h = 0.5\nnext h = 0.05 + 0.1 * last(y)^2 + 0.8 * h\nobserve y ~ normal(0, sqrt(h))";
    let (mut variance, mut truth) = (0.5, 0.0);
    for y in returns {
        truth -= 0.5 * ((std::f64::consts::TAU * variance).ln() + y * y / variance);
        variance = 0.05 + 0.1 * y * y + 0.8 * variance;
    }
    assert_within(
        "garch",
        case(text, Series::new(returns).unwrap()).loglik(Exact, ""),
        truth,
        0.0,
        1e-9,
    );
}

#[test]
fn particles_may_each_have_their_own_parameters() {
    let text = "param m ~ normal(0, 1)\nstart x ~ normal(2 * m, 1)\nnext x ~ normal(2 * m, 1)\nobserve y ~ normal(x, 1)";
    let learned = case(text, Series::new(&[1.0, 2.0, 3.0]).unwrap())
        .problem()
        .learn(&LearnOptions::default())
        .unwrap();
    // The posterior's precision is 1 + 3 × 4 / 2. Jitter adds a small bias.
    assert_within("m", learned.parameters[0].mean[2], 6.0 / 7.0, 0.01 / 7.0_f64.sqrt(), 0.01);
}

#[test]
fn a_negative_scale_names_the_step_and_the_values() {
    for (next, observe, subject) in
        [("s - t", "1", "`x` on line 3"), ("1", "s - t", "`y` on line 4")]
    {
        let text = format!(
            "param s = 4.5\nstart x ~ normal(0, 1)\nnext x ~ normal(x, {next})\nobserve y ~ normal(x, {observe})"
        );
        let case = case(&text, Series::new(&sterling()[..20]).unwrap());
        let errors = case
            .methods()
            .into_iter()
            .map(|method| case.by(method).loglik(&[4.5], None).unwrap_err());
        for error in errors {
            let wanted = format!("at observation 5, with s=4.5, the sd of {subject} is -0.5");
            assert!(error.to_string().starts_with(&wanted), "{error}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn ripples_in_the_smooth_likelihood_do_not_shrink_the_standard_errors() {
    let (case, _) = simulated(&example("growth").unwrap(), 200);
    let exact = case.by(Grid).fit(&FitOptions::default()).unwrap();
    for seed in 1..=3 {
        let fit = case.problem().with_seed(seed).fit(&FitOptions::default()).unwrap();
        assert!(fit.is_reliable(), "{fit:?}");
        for (found, exact) in fit.estimates.iter().zip(&exact.estimates) {
            // The allowances are those of the smooth filter on the reference fits.
            assert_within(&found.name, found.value, exact.value, 0.0, 0.25 * exact.std_error);
            assert!((found.std_error / exact.std_error - 1.0).abs() < 0.3, "{found:?}, {exact:?}");
        }
    }
}
