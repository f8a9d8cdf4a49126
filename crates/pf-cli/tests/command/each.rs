//! `--each`.

use super::{Word, command, number, pf, pf_on, run};
use serde_json::Value;

const PANEL: &str = include_str!("../../../../data/panel.csv");

/// The dates and one column, without the rows where it is blank.
fn alone(column: usize) -> String {
    let pair = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (!cells[column].is_empty()).then(|| format!("{},{}\n", cells[0], cells[column]))
    };
    PANEL.lines().filter_map(pair).collect()
}

/// The panel with one more column, whose cell in each row is given.
fn with_column(panel: &str, name: &str, cell: impl Fn(usize) -> String) -> String {
    let line = |(row, line)| format!("{line},{}\n", if row == 0 { name.into() } else { cell(row) });
    panel.lines().enumerate().map(line).collect()
}

#[test]
fn every_command_gives_each_series_what_it_would_get_alone() {
    let given = "--param mu=0,phi=0.9,sigma=0.3 --particles 64";
    let commands = [
        ("fit sv - --demean", "phi_std_error"),
        ("compare sv,garch -", "garch_bic"),
        ("sample sv - --draws 200", "log_marginal_likelihood"),
        ("learn sv - --particles 64", "phi_q95"),
        ("loglik models/sv.pf - GIVEN", "std_error"),
        ("loglik sv - --vary phi=0.8:0.95:3 GIVEN", "phi"),
        ("filter sv - GIVEN", "volatility_mean"),
        ("smooth sv - GIVEN", "x_sd"),
        ("forecast sv - --horizon 3 GIVEN", "y_q01"),
        ("diagnose sv - GIVEN", "rejected"),
    ];
    for (words, column) in commands {
        let words = words.replace("GIVEN", given) + " --json";
        let all = pf_on(&format!("{words} --each --column elm,birch"), PANEL).json();
        assert_eq!(all["series"]["elm"], pf_on(&words, &alone(4)).json(), "{words}");
        assert_eq!(all["columns"]["series"], serde_json::json!(["elm", "birch"]));
        assert!(!all["columns"][column][1].is_null(), "{words}: {}", all["columns"]);
    }
}

#[test]
fn the_table_holds_the_figures_of_the_json_on_any_number_of_threads() {
    let words = "forecast sv data/panel.csv --each --horizon 2";
    let (table, json) = (pf(words), pf(&format!("{words} --json --threads 3")).json());
    assert_eq!((table.status, table.stdout.lines().count()), (0, 5), "{}", table.stderr);
    let rows: Vec<Vec<&str>> = table.stdout.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0][..5], ["series", "status", "start", "end", "observations"]);
    assert_eq!(rows[2][..5], ["birch", "ok", "2021-06-21", "2023-11-17", "630"]);
    let place = rows[0].iter().position(|name| *name == "y_sd").unwrap();
    assert_eq!(rows[2][place].parse(), Ok(number(&json["series"]["birch"]["columns"]["y_sd"][1])));
}

#[test]
fn bad_series_are_reported_in_their_rows_and_change_no_other() {
    let mut panel = with_column(PANEL, "typo", |row| if row == 9 { "1..2" } else { "0.5" }.into());
    panel = with_column(&panel, "flat", |_| "1".into());
    panel = with_column(&panel, "empty", |_| String::new());
    panel = with_column(&panel, "currency", |_| "USD".into());
    panel = with_column(&panel, "T", |row| format!("{:.4}", (row as f64).powi(2).sin()));
    let outcome = pf_on("fit garch - --each --json", &panel);
    let (series, clean) = (&outcome.json()["series"], pf_on("fit garch - --each --json", PANEL));
    let names: Vec<&String> = series.as_object().unwrap().keys().collect();
    assert_eq!(names, ["alder", "birch", "cedar", "elm", "typo", "flat", "empty", "T"]);
    assert_eq!((outcome.status, clean.status), (3, 0));
    assert_eq!(series["cedar"], clean.json()["series"]["cedar"]);
    for (name, reason) in [("typo", "line 10"), ("flat", "constant"), ("empty", "missing")] {
        assert!(series[name]["error"].as_str().unwrap().contains(reason), "{}", series[name]);
        assert!(outcome.stderr.contains(&format!("{name} has no result")));
    }
}

#[test]
fn what_is_wrong_for_every_series_is_said_once() {
    for (words, reason) in [
        ("loglik sv data/panel.csv --each", "add --param"),
        ("fit sv-bivariate data/panel.csv --each", "one column at a time"),
        ("fit sv data/panel.csv --each --column oak", "no column `oak`"),
        ("fit sv data/panel.csv --column elm --checkpoint unused", "or with --each"),
    ] {
        let outcome = pf(words);
        assert_eq!((outcome.status, outcome.stderr.matches(reason).count()), (2, 1), "{words}");
        assert_eq!(outcome.stdout, "");
    }
}

#[test]
fn regressors_are_not_series_and_a_forecast_finds_them_past_the_end() {
    let row = |t: usize| {
        let count = |end: usize| if t < end { (t * t % 7).to_string() } else { String::new() };
        format!("{},{},{},{}\n", t + 1, count(40), count(58), t % 2)
    };
    let panel = "t,a,b,odd\n".to_string() + &(0..60).map(row).collect::<String>();
    let words = "forecast poisson-ar1 - --regressors odd --param mu=1,phi=0.5,sigma=0.2,beta_odd=1 --horizon 2 --json";
    let series = &pf_on(&format!("{words} --each"), &panel).json()["series"];
    assert_eq!(series.as_object().unwrap().len(), 2);
    assert_eq!(series["a"], pf_on(&format!("{words} --column a"), &panel).json());
}

#[test]
fn saved_fits_give_each_series_its_own_parameters() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("fits.json");
    pf(&format!("fit garch data/panel.csv --each --column alder,elm --out {}", saved.word()));
    let fits: Value = serde_json::from_slice(&std::fs::read(&saved).unwrap()).unwrap();
    let words = format!("loglik garch data/panel.csv --json --from {}", saved.word());
    let series = &pf(&format!("{words} --each")).json()["series"];
    for name in ["alder", "elm"] {
        assert_eq!(series[name]["loglik"], fits["series"][name]["loglik"]);
    }
    assert!(series["birch"]["error"].as_str().unwrap().contains("no fit"));
    assert!(pf(&format!("{words} --column elm")).stderr.contains("add --each"));
}

#[test]
fn a_checkpoint_spares_the_series_that_are_finished_and_unchanged() {
    let folder = tempfile::tempdir().unwrap();
    let plain = "fit sv - --each --json";
    let words = format!("{plain} --checkpoint {}/saved", folder.path().word());
    pf_on(&format!("{} --column alder,cedar", words.replace("--json", "")), PANEL);
    let grown = format!("{PANEL}2023-11-20,0.1,0.2,,\n");
    for (panel, spared) in [(PANEL, 2), (PANEL, 4), (&grown, 2)] {
        let outcome = pf_on(&words, panel);
        assert!(
            outcome.stderr.contains(&format!("{spared} series were taken")),
            "{}",
            outcome.stderr
        );
        assert_eq!(outcome.stdout, pf_on(plain, panel).stdout);
    }
    assert!(pf_on(&format!("{words} --seed 2"), PANEL).stderr.contains("other settings"));
    let other = PANEL.replace("alder,birch,cedar,elm", "a,b,c,d");
    assert!(pf_on(&words, &other).stderr.contains("other data"));
}

#[cfg(not(feature = "mpi"))]
#[test]
#[ignore = "it needs Open MPI"]
fn a_build_without_mpi_stops_under_mpirun() {
    let outcome = super::launch("-n 3 PF models");
    assert!(outcome.status == 2 && outcome.stdout.is_empty());
    assert!(outcome.stderr.contains("--features mpi"));
}

#[test]
fn processes_with_work_of_their_own_can_ignore_the_launcher() {
    let outcome = run(command("models").env("OMPI_COMM_WORLD_SIZE", "4").env("PF_MPI", "off"), "");
    assert_eq!(outcome.stdout, pf("models").stdout);
}

#[test]
fn the_tables_json_keeps_truth_values_counts_and_nulls() {
    let found = pf("fit local-level data/panel.csv --each --column alder --json").json();
    let cells =
        ["converged", "observations", "error"].map(|name| found["columns"][name][0].to_string());
    assert_eq!(cells, ["true", "750", "null"]);
}

#[test]
fn a_run_with_no_result_leaves_the_saved_ones() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("fits.json");
    let words = format!("fit garch data/panel.csv --each --out {}", saved.word());
    pf(&words);
    let fits = std::fs::read(&saved).unwrap();
    let outcome = pf(&format!("{words} --prices"));
    assert!(outcome.status == 3 && outcome.stderr.contains("elm has no result"));
    assert_eq!(std::fs::read(&saved).unwrap(), fits);
}

#[test]
fn series_that_a_provider_could_not_give_have_their_rows() {
    let mut panel = with_column(&alone(1), "blank", |_| String::new());
    panel = with_column(&panel, "unknown", |_| "#N/A Invalid Security".into());
    panel = with_column(&panel, "7203", |row| format!("{:.4}", (row as f64).powi(2).sin()));
    let table = &pf_on("fit garch - --each --json", &panel).json()["columns"];
    assert_eq!(table["series"], serde_json::json!(["alder", "blank", "unknown", "7203"]));
    assert_eq!([&table["status"][1], &table["status"][2]], ["failed"; 2]);
}

#[test]
fn a_forecast_with_regressors_ends_at_its_series_last_value() {
    let row = |t: usize| {
        let count = if t < 20 { (t * t % 7).to_string() } else { String::new() };
        format!("{},{count},{}\n", 1990 + t, t % 2)
    };
    let panel = "year,a,odd\n".to_string() + &(0..30).map(row).collect::<String>();
    let words = "forecast poisson-ar1 - --each --regressors odd --param mu=1,phi=0.5,sigma=0.2,beta_odd=1 --json";
    assert_eq!(pf_on(words, &panel).json()["columns"]["end"][0], "2009");
}
