//! Slips that are easy to make with real data, and would otherwise give a plausible number.

use crate::refusals::assert_refused;
use crate::*;

const LEVEL: &str = "loglik local-level - --param sigma=1,sigma_obs=1";

#[track_caller]
fn assert_said(outcome: &Outcome, words: &str) {
    assert!(outcome.stderr.contains(words), "{}", outcome.stderr);
}

fn months(row: impl Fn(usize) -> String) -> String {
    (0..24)
        .map(|month| format!("{}-{:02},{}\n", 2020 + month / 12, month % 12 + 1, row(month)))
        .collect()
}

#[test]
fn stacked_and_transposed_tables_name_the_option_that_chooses_a_series() {
    let [a, b] = ["A", "B"].map(|name| months(|month| format!("{name},{}", month % 5)));
    assert_refused(&pf_on(LEVEL, &format!("date,ticker,y\n{a}{b}")), "--where ticker=A");
    assert_eq!(pf_on(LEVEL, &format!("date,ticker,y\n{a}")).status, 0);
    let across =
        "country,2001,2002,2003,2004\nA,1.5,1.6,1.4,1.2\nB,2.5,2.6,2.4,2.2\nC,3.5,3.6,3.4,3.2\n";
    assert_refused(&pf_on(LEVEL, across), "`A`, `B`, `C`; choose with --column");
}

#[test]
fn yes_and_no_are_one_and_zero() {
    let loglik = |words: [&str; 2]| {
        let data = format!("date,wet\n{}", months(|month| words[month * month % 3].into()));
        number(&pf_on(&format!("{LEVEL} --column wet --json"), &data).json()["loglik"])
    };
    assert_eq!([loglik(["no", "yes"]), loglik(["FALSE", "True"])], [loglik(["0", "1"]); 2]);
}

#[test]
fn a_row_that_is_left_out_of_even_dates_draws_a_warning() {
    let data = format!("date,y\n{}", months(|month| (month % 5).to_string()));
    assert!(!pf_on(LEVEL, &data).stderr.contains("warning"));
    assert_said(
        &pf_on(LEVEL, &data.replace("2020-04,3\n", "")),
        "skip 1 row(s), first before line 5",
    );
}

#[test]
fn a_saved_fit_warns_of_data_that_were_read_another_way() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("fit.json").word();
    pf(&format!("fit garch data/gbpusd.csv --prices --out {saved}"));
    let words = format!("loglik garch - --from {saved}");
    let prices = include_str!("../../../../data/gbpusd.csv");
    assert!(
        !pf_on(&format!("{words} --prices --start 1985"), prices).stderr.contains("behind --from")
    );
    assert_said(&pf_on(&words, include_str!("../../../../data/nile.csv")), "behind --from");
}

#[test]
fn saved_values_warn_of_another_clock_only_if_the_model_reads_it() {
    let folder = tempfile::tempdir().unwrap();
    let [model, saved] = ["trend.pf", "saved.json"].map(|name| folder.path().join(name).word());
    let warns = |save: &str, drift: &str, options: &str| {
        let text = format!(
            "param slope = 0 ~ normal(0, 100)\nstart x ~ normal(1100, 100)\nnext x ~ normal(x, 40)\n\
             observe y ~ normal(x + slope * {drift}, 120)\n"
        );
        std::fs::write(&model, text).unwrap();
        std::fs::write(&saved, pf(&format!("{save} {model} data/nile.csv --json")).stdout).unwrap();
        let run = pf(&format!("loglik {model} data/nile.csv --from {saved} {options}"));
        assert_said(&run, "read data/nile.csv");
        run.stderr.contains("time measured by")
    };
    for save in ["fit", "sample --draws 200"] {
        assert!(warns(save, "t", "--start 1900"));
        assert!(!warns(save, "t", "--end 1950"));
    }
    assert!(warns("fit", "t", "--time year"));
    assert!(warns("fit", "dt", "--time year"));
    assert!(!warns("fit", "dt", "--start 1900"));
    assert!(!warns("fit", "2", "--start 1900"));
}

#[test]
fn draws_of_another_model_and_a_table_of_fits_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let [draws, table] = ["draws.csv", "fits.csv"].map(|name| folder.path().join(name).word());
    pf(&format!("sample local-level data/nile.csv --draws 200 --out {draws}"));
    let words = format!("loglik ar1-noise data/nile.csv --param mu=900,phi=0.9 --from {draws}");
    assert_refused(&pf(&words), "`local-level`");
    pf(&format!("fit garch data/panel.csv --each --out {table}"));
    assert_refused(&pf(&format!("loglik garch data/panel.csv --each --from {table}")), ".json");
}

#[test]
fn a_start_or_a_default_prior_for_other_units_draws_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("level.pf");
    let fit = |start: &str| {
        let text = format!(
            "param sigma in (0, inf) = 0.1\nstart x ~ normal({start}, 10)\nnext x ~ normal(x, sigma)\nobserve y ~ normal(x, 120)"
        );
        std::fs::write(&model, text).unwrap();
        pf(&format!("fit {} data/nile.csv --json", model.word()))
    };
    assert_said(&fit("0"), "from where the model starts");
    assert!(!fit("1100").stderr.contains("warning"));
    assert_said(&pf("sample ar1-noise data/nile.csv --draws 500"), "default prior mu~");
}

#[test]
fn a_coefficient_without_its_regressor_gets_a_hint() {
    let words = "loglik poisson-ar1 data/van-drivers.csv --column van_killed --param mu=2,phi=0.9,sigma=0.1,beta_law=0";
    assert_refused(&pf(words), "add --regressors law");
}

#[test]
fn words_in_the_wrong_places_get_a_hint() {
    assert_refused(&pf("compare sv sv-t data/gbpusd.csv"), "commas and no spaces");
    assert_refused(&pf("fit data/gbpusd.csv sv"), "give the model first");
    assert!(!pf("fit sv data/gbpusd.csv --pricez").stderr.contains("commas"));
}

#[test]
fn a_file_whose_name_promises_another_format_gets_a_note() {
    let folder = tempfile::tempdir().unwrap();
    let run = |command: &str, option: &str, name: &str| {
        let file = folder.path().join(name).word();
        pf(&format!("{command} local-level data/nile.csv {option} {file}"))
    };
    assert_said(&run("fit", "--out", "a.csv"), "a.csv holds JSON");
    assert_said(&run("filter", "--out", "a.XLSX"), "a.XLSX holds CSV");
    assert_said(&run("sample", "--draws 200 --out", "a.json"), "a.json holds CSV");
    assert_said(&run("fit", "--report", "a.pdf"), "a.pdf holds HTML");
    for name in ["b.csv", "b.json", "b.txt", "b"] {
        assert!(!run("filter", "--out", name).stderr.contains("holds"));
    }
}

#[test]
fn the_number_of_trials_goes_only_to_the_models_that_take_it() {
    let data = format!("date,y\n{}", months(|month| (month * month % 7).to_string()));
    let both = pf_on("compare binomial-ar1,poisson-ar1 - --trials 9 --json", &data).json();
    let alone = pf_on("fit poisson-ar1 - --json", &data).json();
    let models = both["models"].as_array().unwrap();
    let poisson = models.iter().find(|own| own["model"] == "poisson-ar1").unwrap();
    assert_eq!(poisson["params"]["mu"]["estimate"], alone["params"]["mu"]["estimate"]);
}

#[test]
fn a_header_of_numbers_draws_a_warning() {
    let rows = |end: &str| -> String {
        (0..30).map(|row| format!("{}{end},{}{end}\n", row * row % 7, row % 5)).collect()
    };
    let words = format!("{LEVEL} --each");
    assert_said(
        &pf_on(&words, &format!("10107,7203\n{}", rows(".25"))),
        "line 1 was taken as data",
    );
    for plain in [rows(".25"), rows(""), format!("a,b\n1,1\n{}", rows(".25"))] {
        assert!(!pf_on(&words, &plain).stderr.contains("warning"));
    }
}
