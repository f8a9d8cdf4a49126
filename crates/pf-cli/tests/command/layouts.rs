//! Files as providers lay them out, and the groups of a long table.

use super::{Folder, json, pf, succeeds};

const FOLDER: &str = "crates/pf-data/tests/files/layouts";
const LOGLIK: &str = "loglik ar1-noise --param mu=49,phi=0.8,sigma=1,sigma_obs=1";

#[test]
fn every_layout_and_format_gives_the_likelihood_of_its_clean_file() {
    let index = include_str!("../../../pf-data/tests/files/layouts/index.csv");
    for row in index.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>()) {
        let prices = if row[1].contains("--prices") { "--prices" } else { "" };
        let [own, clean] = [(row[0], row[1]), (row[2], prices)]
            .map(|(file, options)| json(&format!("{LOGLIK} {FOLDER}/{file} {options}")));
        assert_eq!(own, clean, "{}", row[0]);
    }
}

#[test]
fn each_group_gets_the_result_of_its_own_rows_and_is_resumed() {
    let (scratch, stacked) = (Folder::new(), format!("{LOGLIK} {FOLDER}/stacked.csv"));
    let by = format!("{stacked} --by id --checkpoint {}", scratch.file("saved", ""));
    let all = json(&by);
    let groups = all["series"].as_object().unwrap();
    assert_eq!(groups.len(), 2);
    for (name, own) in groups {
        assert_eq!(*own, json(&format!("{stacked} --where id={name}")));
    }
    assert_eq!(succeeds(&format!("{by} --json")).json(), all);
    let other = pf(&format!("{by} --where id=10107"));
    assert!(
        other.status == 2 && other.stderr.contains("--where was not given"),
        "{}",
        other.stderr
    );
}
