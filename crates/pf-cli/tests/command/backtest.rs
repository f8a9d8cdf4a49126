//! Backtests see no later row, rank models, and take every kind of model.

use super::{Folder, json, number, pf, pf_on, succeeds};

#[test]
fn no_later_row_reaches_a_forecast() {
    const CHANGED: usize = 90;
    let rates: Vec<&str> = include_str!("../../../../data/gbpusd.csv").lines().take(121).collect();
    let file = |factor: fn(usize) -> f64| -> String {
        let row = |(row, line): (usize, &&str)| match line.split_once(',') {
            Some((date, rate)) if row > CHANGED => {
                format!("{date},{}\n", rate.parse::<f64>().unwrap() * factor(row))
            }
            _ => format!("{line}\n"),
        };
        rates.iter().enumerate().map(row).collect()
    };
    for options in [
        "ar1-noise - --demean",
        "sv - --demean --refit 20 --particles 300 --fix phi=0.9",
        "garch - --refit 7 --demean",
    ] {
        let words = format!("backtest {options} --prices --first 1980-03-28 --json");
        let [plain, changed] = [file(|_| 1.0), file(|row| 1.02_f64.powi((row - CHANGED) as i32))]
            .map(|text| pf_on(&words, &text).json());
        // The row of the first changed price still has its forecast, and not its score.
        let last = CHANGED - 1 - number(&plain["origin"]) as usize;
        for (name, cells) in plain["columns"].as_object().unwrap() {
            let [own, other] =
                [cells, &changed["columns"][name]].map(|own| own.as_array().unwrap());
            let is_score = ["y", "log_score", "y_pit", "y_crps"].contains(&&**name);
            assert_eq!(own[..last], other[..last], "{options}: {name}");
            assert_eq!(own[last] != other[last], is_score, "{options}: {name}");
        }
    }
}

#[test]
fn the_true_model_ranks_first_and_a_wrong_one_fails_its_coverage() {
    let folder = Folder::new();
    let data = folder.simulated("garch", "--length 1600 --param beta0=0.05,beta1=0.25,beta2=0.72");
    let report = folder.file("report.html", "");
    let found = json(&format!(
        "backtest static-mean,garch {data} --fix sigma0=0.1 --first 600 --report {report}"
    ));
    assert_eq!((found["model"].as_str(), number(&found["forecasts"])), (Some("garch"), 1000.0));
    assert!(number(&found["comparisons"][0]["p_value"]) < 0.01);
    let least = |place: usize| {
        found["models"][place]["tests"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| number(&own["p_value"]))
            .fold(1.0, f64::min)
    };
    assert!(least(0) > 0.05 / 8.0 && least(1) < 0.05 / 8.0);
    assert!(std::fs::read_to_string(report).unwrap().contains("Log score gained on garch"));
}

#[test]
fn log_scores_are_the_terms_of_the_filter_for_every_kind_of_model() {
    let folder = Folder::new();
    for words in [
        "local-level data/nile.csv",
        "models/seatbelts.pf data/seatbelts.csv",
        "models/factor.pf data/us-growth.csv --end 1975",
        "models/hamilton.pf data/us-gnp.csv",
    ] {
        let saved = folder.file("fit.json", "");
        succeeds(&format!("fit {words} --out {saved}"));
        let [found, filtered] = ["backtest", "filter"]
            .map(|command| json(&format!("{command} {words} --from {saved}")));
        let terms =
            &filtered["columns"]["loglik"].as_array().unwrap()[number(&found["origin"]) as usize..];
        let scores = found["columns"]["log_score"].as_array().unwrap();
        let unscored = scores
            .iter()
            .zip(terms)
            .filter(|(own, term)| own != term)
            .inspect(|(own, _)| assert!(own.is_null()));
        // The seat-belt law's effect is diffuse until its first month.
        assert_eq!(unscored.count(), usize::from(words.contains("seatbelts")), "{words}");
        assert!(
            number(&found["crps"]) > 0.0
                && found["warnings"][0].as_str().unwrap().contains("flatter")
        );
    }
}

#[test]
fn a_backtest_with_nothing_to_forecast_is_refused() {
    for (options, words) in [
        ("--first 1970", "within the data"),
        ("--first soon", "--first `soon`"),
        ("--refit 0", "at least 1"),
    ] {
        let outcome = pf(&format!("backtest local-level data/nile.csv {options}"));
        assert!(outcome.status == 2 && outcome.stderr.contains(words), "{}", outcome.stderr);
    }
}
