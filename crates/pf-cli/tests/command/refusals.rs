//! Bad input ends with status 2, and a message that says where and what to try.

use crate::*;

#[track_caller]
pub fn assert_refused(outcome: &Outcome, words: &str) {
    assert!(
        outcome.status == 2 && outcome.stdout.is_empty() && outcome.stderr.contains(words),
        "{}: {}",
        outcome.status,
        outcome.stderr
    );
}

#[test]
fn bad_options_are_refused() {
    let sv = "sv data/gbpusd.csv --prices";
    for (words, message) in [
        (format!("loglik {sv} --param mu=0,phi=1,sigma=0.1"), "-1 < phi < 1"),
        (format!("loglik {sv} --param mu=0,phi=0.5"), "add --param sigma=..."),
        (format!("loglik {sv} {SV},nu=4"), "no parameter `nu`"),
        (format!("loglik {sv} {SV},phi=0.5"), "`phi` twice"),
        (format!("loglik {sv} --param mu=nan"), "not a finite number"),
        (format!("loglik {sv} {SV} --particles 0"), "the number of particles is 0"),
        (format!("loglik {sv} {SV} --proposals 99999999999"), "the number of proposals"),
        (format!("loglik {sv} {SV} --reps 0"), "replicates is 0"),
        (format!("loglik {sv} {SV} --ess-threshold 2"), "from 0 to 1"),
        (format!("loglik {sv} {SV} --method smooth --ess-threshold 0.5"), "every step"),
        (
            format!("loglik {sv} {SV} --method exact"),
            "not linear and Gaussian; try grid, bootstrap",
        ),
        (format!("loglik {sv} {SV} --vary phi=0.9:1.1:5"), "-1 < phi < 1"),
        (format!("loglik {sv} {SV} --vary phi=0.9"), "NAME=FROM:TO:COUNT"),
        (format!("loglik {sv} {SV} --method adapted"), "does not give the law"),
        (format!("loglik {sv} {SV} --method taylor2 --lag 2"), "take a lag"),
        (format!("loglik {sv} {SV} --lag 0"), "the lag is 0"),
        (format!("loglik {sv} {SV} --method smooth --sampling mcmc"), "takes no smoothing"),
        (format!("fit {sv} --fix sigma=-1"), "sigma > 0"),
        (format!("fit {sv} --method bootstrap --optimizer bfgs"), "continuous"),
        (format!("filter {sv} --param mu=0"), "needs a value for phi, sigma"),
        (format!("filter {sv} --from data/nile.csv"), "not a saved fit"),
        (
            format!("filter {sv} --from crates/pf-cli/tests/fixtures/fit-1.json"),
            "a fit of `local-level`",
        ),
        ("fit volatility data/gbpusd.csv".into(), "the models are"),
        ("fit sv nowhere.csv".into(), "nowhere.csv: cannot be read"),
        (format!("fit {sv} --out nowhere/fit.json"), "cannot be written"),
    ] {
        assert_refused(&pf(&words), message);
    }
    assert_refused(&run(command("models").env("PF_SIMD", "mmx"), ""), "PF_SIMD is `mmx`");
}

#[test]
fn bad_series_are_refused() {
    for (input, message) in [
        ("", "standard input: the file is empty"),
        ("t,y\n1,0.5\n2,half\n", "line 3: `half` in column `y` is not a number"),
        ("y\n0.5\n-0.2\n", "too short"),
        (&"2.5\n".repeat(40), "constant"),
    ] {
        assert_refused(&pf_on("fit sv -", input), message);
    }
}

#[test]
fn a_value_that_the_model_cannot_give_is_refused_with_its_line() {
    for (model, rows, message) in [
        ("poisson-ar1 --column y", "2,1\n-1,2", "line 3: the count is -1"),
        ("poisson-ar1 --column y", "2.5,1\n1,2", "line 2: the count is 2.5"),
        ("binomial-ar1 --trials z", "2,2\n3,2", "line 3: there are 3 successes in 2 trials"),
        ("binomial-ar1 --trials z", "2,2\n1,", "line 3: the number of trials is missing"),
        ("binomial-ar1 --column y", "2,2", "needs --trials"),
        ("probit-ar1 --column y", "1,1\n2,2", "line 3: the category is 2"),
        (
            "ordered-probit-ar1 --column y --param mu=0,phi=0,cut2=1",
            "2,1\n3,2",
            "line 3: the category is 3",
        ),
        ("ordered-probit-ar1 --column y", "1,1\n0.5,2", "line 3: the category is 0.5"),
        ("censored-ar1 --column y", "0,1\n-0.1,2", "line 3: the value is -0.1"),
        ("bearings --column y", "1,1\n270,2", "line 3: the angle is 270"),
        ("ou-noise --time z", "1,1\n1,3\n1,3", "line 4: the time 3 follows 3"),
        ("nelson --time z --prices", "1,2\n1,1\n1,3", "line 3: the time 1 follows 2"),
        ("ou-noise --time z", "1,1\n1,1e9", "Euler steps"),
        ("sv --time z", "1,1\n1,2", "takes no observation times"),
        ("sv --regressors z", "1,1\n1,NA", "line 3: a regressor is missing"),
        ("heston --column y --substeps 0", "1,1", "substeps is 0"),
    ] {
        assert_refused(&pf_on(&format!("loglik {model} -"), &format!("y,z\n{rows}\n")), message);
    }
}

#[test]
fn no_file_is_lost_to_out() {
    let folder = tempfile::tempdir().unwrap();
    let (data, earlier) = (folder.path().join("y.csv"), folder.path().join("earlier.csv"));
    std::fs::write(&data, "0.5\n-0.2\n").unwrap();
    std::fs::write(&earlier, "kept").unwrap();
    let same_file = folder.path().join(".").join("y.csv");
    assert_refused(
        &run(command(&format!("filter sv {SV}")).arg(&data).arg("--out").arg(same_file), ""),
        "is an input",
    );
    let mut redirected = command(&format!("filter sv - {SV} --out {}", data.word()));
    let output = redirected.stdin(std::fs::File::open(&data).unwrap()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("is an input"));
    assert_refused(&run(command("fit sv").arg(&data).arg("--out").arg(&earlier), ""), "too short");
    assert_eq!(
        [data, earlier].map(|path| std::fs::read_to_string(path).unwrap()),
        ["0.5\n-0.2\n", "kept"]
    );
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}
