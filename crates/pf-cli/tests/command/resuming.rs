//! Posteriors, their saved forms, and checkpoints.

use std::path::Path;

use super::{Word, command, number, pf};

const SAMPLE: &str = "sample sv data/gbpusd.csv --prices --draws 3000 --json";

fn first_lines(count: usize) -> String {
    include_str!("../../../../data/gbpusd.csv")
        .lines()
        .take(count)
        .map(|line| format!("{line}\n"))
        .collect()
}

#[test]
fn a_posterior_is_saved_as_draws_and_as_a_summary_and_both_open() {
    let folder = tempfile::tempdir().unwrap();
    let (draws, summary) = (folder.path().join("draws.csv"), folder.path().join("summary.json"));
    let nile = "local-level data/nile.csv --prior sigma~half-normal(100) --fix sigma_obs=123";
    let outcome =
        pf(&format!("sample {nile} --sampler pmmh --draws 4001 --json --out {}", draws.word()));
    std::fs::write(&summary, &outcome.stdout).unwrap();
    let (text, posterior) = (std::fs::read_to_string(&draws).unwrap(), outcome.json());
    assert!(
        text.starts_with(
            "chain,weight,sigma,sigma_obs,loglik,format_version,model:local-level\n1,"
        ) && text.lines().count() == 4002
    );
    assert!(
        number(&posterior["params"]["sigma"]["rhat"]) < 1.05
            && posterior["priors"]["sigma"] == "sigma~half-normal(100)"
    );
    for saved in [&draws, &summary] {
        let found =
            pf(&format!("loglik local-level data/nile.csv --json --from {}", saved.word())).json();
        assert!(
            (number(&found["params"]["sigma"]) - number(&posterior["params"]["sigma"]["mean"]))
                .abs()
                < 1e-9
        );
    }
}

#[test]
fn a_daily_update_keeps_the_mean_and_the_fit_of_the_first_run() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("data.csv");
    let words = format!(
        "filter sv {} --prices --demean --particles 500 --json --checkpoint {}/saved",
        data.word(),
        folder.path().word()
    );
    let [first, second] = [400, 403].map(|lines| {
        std::fs::write(&data, first_lines(lines)).unwrap();
        pf(&words)
    });
    assert!(second.stderr.contains("after row 398"), "{}", second.stderr);
    let (first, second) = (first.json(), second.json());
    assert_eq!(first["params"], second["params"]);
    assert_eq!(
        first["columns"]["x_mean"].as_array().unwrap()[..],
        second["columns"]["x_mean"].as_array().unwrap()[..398]
    );
    assert_eq!(second["columns"]["t"][400], 401);
}

#[test]
fn a_checkpoint_that_is_damaged_or_from_another_run_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (data, saved) = (folder.path().join("data.csv"), folder.path().join("saved"));
    let words =
        format!("learn sv {} --prices --particles 100 --checkpoint {}", data.word(), saved.word());
    std::fs::write(&data, first_lines(30)).unwrap();
    assert_eq!(pf(&words).status, 0);
    let good = std::fs::read(&saved).unwrap();
    let refused = |words: &str, bytes: &[u8], reason: &str| {
        std::fs::write(&saved, bytes).unwrap();
        let outcome = pf(words);
        assert!(
            outcome.status == 2 && outcome.stderr.contains(reason),
            "{words}: {}",
            outcome.stderr
        );
        assert_eq!(std::fs::read(&saved).unwrap(), bytes);
    };
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    refused(&words, &flipped, "damaged");
    refused(&words, &good[..good.len() - 8], "damaged");
    refused(&words, b"my notes\n", "not a checkpoint");
    refused(&words, b"{\"format\":\"pfkit-checkpoint\",\"version\":2}\n", "version 2");
    refused(&format!("{words} --seed 2"), &good, "--seed was not given, and is now \"2\"");
    refused(&words.replace("learn", "sample"), &good, "the command");
    refused(&format!("{words} --out {}", saved.word()), &good, "would replace it");
    for other in [first_lines(29), first_lines(31).replacen("2.2", "2.3", 1)] {
        std::fs::write(&data, other).unwrap();
        refused(&words, &good, "other data");
    }
}

/// Starts a run on one thread, and sends it a signal once `is_ready`. Returns its exit status.
#[cfg(unix)]
fn interrupted(words: &str, signal: &str, is_ready: impl Fn() -> bool) -> Option<i32> {
    use std::io::{BufRead, BufReader};
    let mut child = command(&format!("{words} --threads 1")).spawn().unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    notes.next();
    while !is_ready() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    std::process::Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
    child.wait_with_output().unwrap().status.code()
}

#[cfg(unix)]
#[test]
fn a_run_under_nohup_outlasts_a_hangup() {
    use std::io::{BufRead, BufReader};
    let folder = tempfile::tempdir().unwrap();
    let words = format!("{SAMPLE} --threads 1 --checkpoint {}/saved", folder.path().word());
    let words = [super::PF].into_iter().chain(words.split(' '));
    let mut child = super::piped("nohup", words).spawn().unwrap();
    // The first note comes after the handlers are in place.
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    notes.next();
    std::process::Command::new("kill").args(["-HUP", &child.id().to_string()]).status().unwrap();
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(0));
}

#[cfg(unix)]
#[test]
fn a_run_that_is_killed_or_interrupted_resumes_to_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("saved");
    let words = format!("{SAMPLE} --checkpoint {}", saved.word());
    let size = || Path::new(&saved).metadata().map_or(0, |metadata| metadata.len());
    // On a machine so fast that a run ends first, the status is 0.
    assert!(matches!(interrupted(&words, "-KILL", || size() > 0), None | Some(0)));
    let before = size();
    assert!(matches!(interrupted(&words, "-INT", || size() > before), Some(130 | 0)));
    assert_eq!(pf(&words).stdout, pf(SAMPLE).stdout);
}

#[test]
fn every_option_that_bears_on_a_result_is_among_a_checkpoints_settings() {
    // The values of `--inputs` are part of the data's digest.
    const WITHOUT_BEARING: [&str; 9] =
        ["inputs", "from", "checkpoint", "out", "json", "quiet", "threads", "report", "help"];
    const VALUES: [&str; 6] = ["7", "a=1", "a=1:2:3", "a~normal(0,1)", "1,2,3,4", ""];
    let fingerprint = |line: &str| {
        let words: Vec<_> = line.split_whitespace().map(Into::into).collect();
        pf_cli::request(&words, &|path| path.into()).map(|request| request.fingerprint())
    };
    let commands =
        ["loglik", "fit", "fit --moments", "forecast", "compare --bayes", "sample", "learn"];
    for command in commands {
        let (plain, help) = (format!("pf {command} sv file"), pf(&format!("{command} -h")).stdout);
        let options: Vec<&str> = help.split("\n      --").skip(1).collect();
        assert!(options.len() > 30);
        for entry in options {
            let name = entry.split_whitespace().next().unwrap();
            let choices =
                entry.split_once("[possible values: ").and_then(|own| own.1.split(']').next());
            let values = choices.map_or(VALUES.to_vec(), |own| own.split(", ").collect());
            let tried =
                values.iter().filter_map(|value| fingerprint(&format!("{plain} --{name} {value}")));
            let tried: Vec<String> = tried.collect();
            // The parser refuses those that belong to the other kind of fit, and a repeated flag.
            let is_refused =
                tried.is_empty() && (command.starts_with("fit") || command.contains(name));
            let differs = tried.iter().any(|own| Some(own) != fingerprint(&plain).as_ref());
            assert!(is_refused || differs != WITHOUT_BEARING.contains(&name), "{command} --{name}");
        }
    }
}
