//! Awkward files, starts, outputs and surroundings.

use approx::assert_relative_eq;

use crate::refusals::assert_refused;
use crate::*;

const NORMAL_95: f64 = 1.6448536269514722;

fn column(found: &Value, name: &str) -> Vec<f64> {
    let values = found["columns"][name].as_array().unwrap_or_else(|| panic!("no {name}: {found}"));
    values.iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
}

#[track_caller]
fn assert_said(outcome: &Outcome, phrases: &[&str]) {
    assert!(phrases.iter().all(|own| outcome.stderr.contains(own)), "{}", outcome.stderr);
}

/// A model file that lasts as long as its folder, and its path.
fn model(text: &str) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.pf");
    std::fs::write(&path, text).unwrap();
    (folder, path.word())
}

#[test]
fn a_wider_start_costs_only_its_log_and_moves_no_state() {
    let run = |command: &str, wide: f64| {
        let words = "tests/faults/vague-start.pf data/uk-gas.csv --json --param";
        pf(&format!("{command} {words} wide={wide:e}")).json()
    };
    for wide in [1e7, 1e10, 1e15, 1e100] {
        let expected = -8398.139 - 2.0 * f64::ln(wide / 1e7);
        assert_relative_eq!(number(&run("loglik", wide)["loglik"]), expected, epsilon = 1e-3);
        // Two observations fix a line, so the second state is known from the noises alone.
        let filtered = run("filter", wide);
        let slope_sd = (2.0 * 0.03_f64.powi(2) + 0.01_f64.powi(2) + 0.001_f64.powi(2)).sqrt();
        assert_relative_eq!(column(&filtered, "slope_sd")[1], slope_sd, max_relative = 1e-9);
        for (command, name) in
            [("smooth", "slope_sd"), ("smooth", "level_mean"), ("forecast", "log_gas_sd")]
        {
            let [found, modest] = [wide, 1e3].map(|wide| column(&run(command, wide), name));
            assert_relative_eq!(found[..], modest[..], max_relative = 1e-7);
        }
        let [found, modest] = [wide, 1e3].map(|wide| number(&run("diagnose", wide)["pit"][2]));
        assert_relative_eq!(found, modest, max_relative = 1e-4);
    }
}

#[test]
fn a_start_keeps_a_small_difference_between_wide_states() {
    let (_folder, path) = model(
        "start a ~ normal(0, 1e12)\nstart b ~ normal(a, 0.3)\nnext a = a\nnext b = b\nobserve y ~ normal(b - a, 0.4)",
    );
    let found = number(&pf_on(&format!("loglik {path} - --json"), "y\n1\n").json()["loglik"]);
    assert_relative_eq!(found, -0.5 * (0.25 * std::f64::consts::TAU).ln() - 2.0, epsilon = 1e-9);
}

#[test]
fn starts_of_mixed_widths_are_not_taken_for_a_false_statement() {
    let loglik = |wide: &str| {
        let (_folder, path) = model(&format!(
            "start a ~ normal(0, 1)\nstart b ~ normal(0, {wide})\nstart c ~ normal(0, 1)\n\
             next a ~ normal(-(a + b + c), 0.1)\nnext b = a\nnext c = b\nobserve y ~ normal(a, 1)"
        ));
        number(&pf_on(&format!("loglik {path} - --json"), "y\n1\n2\n-1\n-2\n1\n").json()["loglik"])
    };
    assert_relative_eq!(loglik("1e15"), loglik("1e5") - 1e10_f64.ln(), epsilon = 1e-8);
}

#[test]
fn an_exact_method_that_runs_out_of_digits_says_so() {
    let (_folder, path) =
        model("start x ~ normal(1e17, 1e17)\nnext x ~ normal(x, 0.1)\nobserve y ~ normal(x, 0.1)");
    let outcome = pf_on(&format!("loglik {path} -"), "y\n5.1\n5.2\n5.3\n");
    assert_said(&outcome, &["observation 2", "too few digits"]);
    assert_eq!((outcome.status, &*outcome.stdout), (3, ""));
}

#[test]
fn gaps_and_stale_runs_in_prices_are_named() {
    let run = |file: &str| pf(&format!("loglik sv {file} --prices {SV} --reps 2"));
    let gap = run("tests/faults/long-gap.csv");
    assert_said(&gap, &["warning: there is no price", "`1981-03-11`", "`1981-08-31`", "121 blank"]);
    assert!(!gap.stderr.contains("0 missing"));
    assert_said(
        &run("tests/faults/stale-end.csv"),
        &["warning: the price stays at 1.7135", "`1982-10-07`"],
    );
    assert!(!run("data/gbpusd.csv").stderr.contains("warning"));
}

#[test]
fn a_day_is_on_the_files_own_clock() {
    let words =
        "filter ar1-noise tests/faults/offsets.csv --param mu=0,phi=0.9,sigma=1,sigma_obs=1";
    let table = pf(&format!("{words} --start 2021-03-02 --end 2021-03-02")).stdout;
    let rows: Vec<&str> = table.lines().skip(1).collect();
    assert!(rows.len() == 24 && rows[0].starts_with("1,2021-03-02T00:00:00+09:00"), "{table}");
}

#[test]
fn single_euler_steps_and_uneven_dates_are_pointed_out() {
    let words = "loglik ou-noise - --param k=50,theta=0,xi=1,sigma_obs=1";
    let yearly: String =
        (0..20).map(|day| format!("{},{}\n", f64::from(day) / 250.0, day % 3)).collect();
    let run = |options: &str| {
        pf_on(&format!("{words} --time time {options}"), &format!("time,y\n{yearly}"))
    };
    assert_said(&run(""), &["warning: 20 of the 20 gaps", "single Euler step"]);
    assert!(!run("--substeps 2500").stderr.contains("Euler"));

    let uneven = [1, 2, 7, 8, 11, 19, 21, 30].map(|day| format!("2020-01-{day:02},{}\n", day % 3));
    let uneven = format!("date,y\n{}", uneven.concat());
    assert_said(&pf_on(words, &uneven), &["unevenly spaced", "`2020-01-21`", "--time"]);
    assert!(!pf_on(&format!("{words} --time date"), &uneven).stderr.contains("warning"));
}

#[test]
fn a_normal_state_gives_what_is_derived_from_it() {
    // The log of the volatility is half the state `x`, or half the sum of two.
    let two = "start a ~ normal(0, 1)\nstart b ~ normal(1, 2)\nnext a ~ normal(0.9 * a, 0.5)\nnext b ~ normal(b, 0.3)\n\
               start x = a + b\nnext x ~ normal(a + b, 0.2)";
    for states in ["start x ~ normal(0, 1)\nnext x ~ normal(x, 0.5)", two] {
        let (_folder, path) =
            model(&format!("{states}\nlet volatility = exp(-x / 2)\nobserve y ~ normal(x, 1)"));
        for command in ["filter", "smooth", "forecast"] {
            let found = pf_on(&format!("{command} {path} - --json"), "y\n0.5\nNA\n-1\n2\n").json();
            assert_eq!(found["method"], "exact");
            for (row, (mean, sd)) in
                column(&found, "x_mean").into_iter().zip(column(&found, "x_sd")).enumerate()
            {
                let (centre, spread) = (-mean / 2.0, sd / 2.0);
                let mean = (centre + spread * spread / 2.0).exp();
                for (name, expected) in [
                    ("volatility_mean", mean),
                    ("volatility_sd", mean * (spread * spread).exp_m1().sqrt()),
                    ("volatility_q05", (centre - NORMAL_95 * spread).exp()),
                ] {
                    assert_relative_eq!(column(&found, name)[row], expected, max_relative = 1e-7);
                }
            }
        }
    }
    let nile =
        pf("forecast tests/faults/linear-volatility.pf data/nile.csv --param sigma=40 --json")
            .json();
    assert_relative_eq!(
        column(&nile, "volatility_mean")[0],
        column(&nile, "x_mean")[0] / 10.0,
        max_relative = 1e-9
    );
}

#[test]
fn a_quantity_of_two_normal_states_has_its_law() {
    let (_folder, path) = model(
        "start a ~ normal(0, 1)\nstart b ~ normal(0, 1)\nnext a ~ normal(0, 1)\nnext b ~ normal(0, 1)\n\
         let volatility = sqrt(a^2 + b^2)\nobserve y ~ normal(a, 1)",
    );
    let found = pf_on(&format!("forecast {path} - --horizon 1 --json"), "y\n1\n").json();
    // Rayleigh's law. The manual promises a fiftieth of a deviation, which is 0.655.
    for (name, expected) in
        [("mean", std::f64::consts::FRAC_PI_2), ("q50", 4_f64.ln()), ("q95", 400_f64.ln())]
    {
        assert_relative_eq!(
            column(&found, &format!("volatility_{name}"))[0],
            expected.sqrt(),
            epsilon = 0.013
        );
    }
}

#[test]
fn learning_reports_the_volatility() {
    let words = "sv data/gbpusd.csv --prices --end 1980-02 --fix mu=-0.9,phi=0.9,sigma=0.3 --json";
    let grid = pf(&format!("filter {words} --method grid")).json();
    for learner in ["jitter --particles 4096", "strata --strata 2 --particles 8192"] {
        let found = pf(&format!("learn {words} --learner {learner}")).json();
        let sds = column(&grid, "volatility_sd");
        for (row, expected) in column(&grid, "volatility_mean").into_iter().enumerate() {
            // Four standard errors, at an effective size of 1,600.
            assert_relative_eq!(
                column(&found, "volatility_mean")[row],
                expected,
                epsilon = 0.1 * sds[row]
            );
        }
    }
    // A quantity that depends on the parameters takes each particle's own.
    let (_folder, path) = model(
        "param s in (1, 3)\nstart x ~ normal(0, 1)\nnext x ~ normal(x, 1)\nlet volatility = 2 * s\nobserve y ~ normal(x, volatility)",
    );
    for learner in ["jitter", "strata --strata 64"] {
        let words = format!("learn {path} - --particles 256 --json --learner {learner}");
        let found = pf_on(&words, "y\n1\n-6\n9\n").json();
        assert_relative_eq!(
            column(&found, "volatility_mean")[2],
            2.0 * column(&found, "s_mean")[2],
            max_relative = 1e-6
        );
    }
}

#[test]
fn a_forecast_finds_its_regressors_beyond_the_prices_and_the_period() {
    let words = "forecast ar1-noise - --column p --regressors z --param mu=0,phi=0,sigma=1,sigma_obs=1,beta_z=2 --horizon 2 --json";
    let rows = ["01,100,0", "02,101,1", "03,,9", "04,99,2", "05,98,3", "06,,4", "07,,5", "08,,"];
    let table = |rows: &[&str]| {
        rows.iter().fold("date,p,z\n".to_string(), |all, row| format!("{all}2020-01-{row}\n"))
    };
    let reversed: Vec<&str> = rows.into_iter().rev().collect();
    for (options, expected) in [
        ("", [8.0, 10.0]),
        ("--prices", [8.0, 10.0]),
        ("--prices --demean", [8.0, 10.0]),
        ("--end 2020-01-02", [18.0, 4.0]),
        ("--end 2020-01-02 --prices", [4.0, 6.0]),
    ] {
        for data in [table(&rows), table(&reversed)] {
            let run = |each: &str| pf_on(&format!("{words} {options} {each}"), &data).json();
            assert_eq!(column(&run(""), "y_mean"), expected, "{options}");
            assert_eq!(column(&run("--each")["series"]["p"], "y_mean"), expected, "{options}");
        }
    }
    assert_refused(
        &pf_on(&words.replace("horizon 2", "horizon 3"), &table(&rows)),
        "line 9: `z` is blank",
    );
}

#[test]
fn a_forecast_takes_the_trials_and_times_that_follow() {
    let words =
        "forecast binomial-ar1 - --trials n --param mu=0,phi=0,sigma=0.001 --horizon 3 --json";
    let found = pf_on(words, "y,n\n4,10\n6,10\n,100\n,400\n").json();
    // Four standard errors of the last.
    assert_relative_eq!(column(&found, "y_mean")[..], [50.0, 200.0, 200.0][..], epsilon = 0.11);

    let words = "forecast ou-noise - --time time --substeps 10000 --param k=1,theta=0,xi=1,sigma_obs=1e-6 --horizon 2 --end 2 --json";
    let found = pf_on(words, "time,y\n1,0\n2,1\n2.5,7\n5,7\n").json();
    let expected = [(-0.5_f64).exp(), (-3_f64).exp()];
    assert_relative_eq!(column(&found, "y_mean")[..], expected[..], max_relative = 1e-3);
}

#[test]
fn a_regressor_may_be_blank_only_where_no_result_depends_on_it() {
    let data = |z: &str| format!("y,z\nNA,{z}\n1,0.5\n2,1\n,{z}\n1,2\nNA,{z}\n");
    let run = |words: &str, z: &str| pf_on(&format!("{words} --json"), &data(z));
    for built_in in [
        "ar1-noise - --param mu=0,phi=0.5,sigma=1,sigma_obs=1",
        "local-level - --param sigma=1,sigma_obs=1",
        "poisson-ar1 - --param mu=0,phi=0.5,sigma=1",
        "garch - --param beta0=0.1,beta1=0.1,beta2=0.8",
    ] {
        for command in ["filter", "smooth"] {
            let words = format!("{command} {built_in},beta_z=0.3 --regressors z");
            assert_eq!(run(&words, "").json()["columns"], run(&words, "7").json()["columns"]);
        }
    }
    assert_refused(
        &run("loglik switching-ar - --regressors z", ""),
        "line 2: a regressor is missing",
    );

    let file = |next: &str| {
        model(&format!(
            "input z\nstart x ~ normal(0, 1)\nnext x ~ normal({next}, 1)\nlet volatility = exp(z)\nobserve y ~ normal(x, volatility)"
        ))
    };
    let (_folder, path) = file("x");
    let [blank, filled] = ["", "7"].map(|z| run(&format!("smooth {path} -"), z).json());
    assert_eq!(blank["columns"]["x_mean"], filled["columns"]["x_mean"]);
    let unknown: Vec<bool> =
        column(&blank, "volatility_mean").iter().map(|own| own.is_nan()).collect();
    assert_eq!(unknown, [true, false, false, true, false, true]);
    for next in ["x + if(z > 5, 1, 0)", "x + 0.1 * last(y)"] {
        let (_folder, path) = file(next);
        assert_refused(
            &run(&format!("filter {path} -"), ""),
            "even where the observation is missing",
        );
        let ending = pf_on(&format!("filter {path} - --json"), "t,y,z\n1,1,1\n2,2,2\n3,,\n");
        assert_eq!(column(&ending.json(), "x_mean").len(), 2);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_to_a_stream_is_added_to_it() {
    let folder = tempfile::tempdir().unwrap();
    let [log, link] = ["log", "link"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink("/dev/stdout", &link).unwrap();
    let shell = |script: &str| {
        std::fs::write(&log, "earlier\n").unwrap();
        let script = script.replace("PF", &format!("\"$0\" filter {NILE} --quiet"));
        let mut command = piped("sh", ["-c", &script, PF].into_iter());
        (run(command.arg(&log).arg(&link), ""), std::fs::read_to_string(&log).unwrap())
    };
    let table = pf(&format!("filter {NILE}")).stdout;
    for script in [
        r#"PF --out /dev/stdout >> "$1""#,
        r#"PF --out /dev/stderr 2>> "$1""#,
        r#"PF --out /dev/fd/7 7>> "$1""#,
        r#"PF --out /proc/self/fd/1 >> "$1""#,
        r#"PF --out "$2" >> "$1""#,
        r#"mkfifo "$1.fifo"; cat "$1.fifo" >> "$1" & PF --out "$1.fifo"; wait"#,
    ] {
        assert_eq!(shell(script).1, format!("earlier\n{table}"), "{script}");
    }
    let (_, all) =
        shell(r#"{ echo before; PF --out /dev/stdout --report /dev/stdout; echo after; } > "$1""#);
    assert!(all.starts_with(&format!("before\n{table}<")) && all.ends_with("after\n"), "{all}");
    for (script, reason) in [
        (r#"PF --checkpoint /dev/stdout >> "$1""#, "is a stream"),
        (r#"PF --out /dev/fd/7 7< "$1""#, "not open for writing"),
    ] {
        let (outcome, kept) = shell(script);
        assert_refused(&outcome, reason);
        assert_eq!(kept, "earlier\n");
    }
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_shell_that_inherits_a_launchers_count_is_no_job() {
    let status =
        |pairs: &[(&str, &str)]| run(command("models").envs(pairs.iter().copied()), "").status;
    let [size, rank] = [("PMI_SIZE", "4"), ("PMI_RANK", "0")];
    assert_eq!(status(&[size]), 0);
    assert_eq!(status(&[size, rank, ("SLURM_PTY_PORT", "4000")]), 0);
    assert_eq!(status(&[size, rank]), 2);
}
