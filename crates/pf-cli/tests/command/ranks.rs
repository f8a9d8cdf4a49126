//! The command under Open MPI's `mpirun`, on this machine's shared memory.

use std::path::Path;
use std::process::{Command, Stdio};

use super::{MPIRUN, PF, SV, Word, launch, mpirun, pf, run, with_own_folder};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[test]
fn one_two_and_five_ranks_give_the_bits_of_one_process() {
    let alder = "data/panel.csv --column alder";
    let jobs = [
        "fit sv data/panel.csv --each".to_string(),
        format!("loglik sv {alder} {SV} --reps 40"),
        format!("loglik models/sv.pf {alder} {SV} --vary phi=0.9:0.99:7"),
        format!("sample sv {alder} --draws 1000"),
        format!("sample sv {alder} --sampler pimh --draws 600"),
        format!("sample sv {alder} --sampler pmmh --chains 5 --draws 1001"),
        format!("compare sv,garch {alder} --bayes --draws 300"),
        "fit models/outbreak.pf data/outbreak.csv --particles 256".to_string(),
    ];
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    let take = || std::fs::read(&out).and_then(|bytes| std::fs::remove_file(&out).map(|()| bytes));
    for job in jobs {
        let words = format!("{job} --json --out {}", out.word());
        let (alone, saved) = (pf(&words), take().unwrap());
        for ranks in [1, 2, 5] {
            let found = launch(&format!("-n {ranks} PF {words} --threads {}", 1 + ranks % 2));
            assert_eq!(
                (found.status, &found.stdout),
                (alone.status, &alone.stdout),
                "{job}: {}",
                found.stderr
            );
            assert!(take().unwrap() == saved, "{job}");
            assert_eq!(found.stderr.matches("read data/").count(), 1);
            let has_idler = found.stderr.contains("(0 to") && !job.contains("--each");
            assert!(
                ranks == 1 || found.stderr.contains("ranks did") && !has_idler,
                "{}",
                found.stderr
            );
        }
    }
}

#[test]
fn only_rank_0_reads_and_writes() {
    let [own, empty] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    std::fs::copy(Path::new(ROOT).join("models/sv.pf"), own.path().join("sv.pf")).unwrap();
    let words = "PF fit sv.pf - --each --out fits.csv --checkpoint saved --report fits.html";
    let (first, others) = (own.path().word(), empty.path().word());
    let mut job = mpirun(&format!("-n 1 -wdir {first} {words} : -n 2 -wdir {others} {words}"));
    let outcome = run(&mut job, include_str!("../../../../data/panel.csv"));
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    let table = std::fs::read_to_string(own.path().join("fits.csv")).unwrap();
    assert_eq!(table, pf("fit models/sv.pf data/panel.csv --each").stdout);
    assert_eq!([&own, &empty].map(|folder| folder.path().read_dir().unwrap().count()), [4, 0]);
}

#[test]
fn what_does_not_spread_is_done_once() {
    for words in ["--version", "models", "fit garch data/gbpusd.csv --prices"] {
        let found = launch(&format!("-n 3 PF {words}"));
        assert_eq!((found.status, found.stdout), (0, pf(words).stdout), "{}", found.stderr);
    }
}

#[test]
fn an_error_on_one_rank_or_on_all_ends_the_job_with_one_message() {
    let job = "PF sample sv data/panel.csv --column alder --draws 200";
    // Its likelihood fails once a particle falls below 0, which is within a replicate.
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("root.pf");
    let text = include_str!("../../../../models/sv.pf").replace("exp(x / 2)", "sqrt(x)");
    std::fs::write(&model, text).unwrap();
    let undefined = format!(
        "PF loglik {} data/panel.csv --column alder --param mu=3,phi=0.9,sigma=0.3 --method bootstrap",
        model.word()
    );
    let mut cases = vec![
        (format!("-n 2 {job} : -n 1 env PF_SIMD=none {job}"), 2, "on rank 2, PF_SIMD"),
        (format!("-n 1 env PF_SIMD=none {job} : -n 2 {job}"), 2, "error: PF_SIMD"),
        (format!("-n 2 {job} : -n 1 {job} --seed 2"), 2, "on rank 2, the options"),
        (format!("-n 2 {job} : -n 1 PF models"), 2, "on rank 2, the options"),
        (format!("-n 2 {job} : -n 1 PF completions bash"), 2, "not doing the same work"),
        (format!("-n 3 {job} --out no/such/folder"), 2, "cannot be written"),
        (format!("-n 3 {job} --bogus"), 2, "unexpected argument"),
        ("-n 3 PF sample sv missing.csv".into(), 2, "cannot be read"),
        (format!("-n 3 {undefined}"), 3, "the sd of `y`"),
    ];
    if !pf("--version").stdout.contains("baseline") {
        cases.push((
            format!("-n 1 {job} : -n 1 env PF_SIMD=baseline {job}"),
            2,
            "rounds otherwise",
        ));
    }
    for (words, status, reason) in cases {
        let found = launch(&words);
        let said = found.stderr.matches(reason).count();
        assert_eq!(
            (found.status, said, &*found.stdout),
            (status, 1, ""),
            "{words}: {}",
            found.stderr
        );
    }
}

#[test]
fn after_a_rank_is_killed_other_ranks_resume_to_the_unbroken_result() {
    let jobs = [
        "sample sv data/gbpusd.csv --prices --draws 20000",
        "sample sv data/gbpusd.csv --prices --sampler pmmh --chains 3 --draws 15000",
        "sample sv data/panel.csv --each",
    ];
    for job in jobs {
        let folder = tempfile::tempdir().unwrap();
        let [saved, script, id] = ["saved", "victim", "id"].map(|name| folder.path().join(name));
        std::fs::write(&script, format!("echo $$ > {}; exec \"$@\"", id.word())).unwrap();
        let words = format!("PF {job} --json --threads 1 --checkpoint {}", saved.word());
        let mut broken = mpirun(&format!("-n 2 {words} : -n 1 sh {} {words}", script.word()));
        let mut broken = broken.spawn().unwrap();
        while !saved.exists() && broken.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let id = std::fs::read_to_string(id).unwrap();
        Command::new("kill").args(["-KILL", id.trim()]).status().unwrap();
        let ended = broken.wait_with_output().unwrap();
        assert!(!ended.status.success() && ended.stdout.is_empty(), "{job} was not broken off");

        let resumed = launch(&format!("-n 2 {words}"));
        assert!(["resuming", "were taken"].iter().any(|note| resumed.stderr.contains(note)));
        let gathered = std::fs::read(&saved).unwrap();
        std::fs::remove_file(&saved).unwrap();
        let unbroken = pf(&format!("{job} --json --checkpoint {}", saved.word()));
        assert_eq!(resumed.stdout, unbroken.stdout, "{job}");
        assert!(gathered == std::fs::read(&saved).unwrap(), "rank 0 did not save all of {job}");
    }
}

#[test]
fn the_slurm_script_runs_with_mpirun_in_place_of_srun() {
    let folder = tempfile::tempdir().unwrap();
    let srun = format!(
        "srun() {{ while [ \"$1\" != pf ]; do shift; done; shift; mpirun {MPIRUN} -n 2 {PF} \"$@\"; }}"
    );
    let words = format!("fit sv {ROOT}/data/panel.csv --each");
    let mut script = with_own_folder(Command::new("bash"));
    script.args(["-c", &format!("{srun}; . {ROOT}/docs/examples/pf.slurm {words}")]);
    script
        .env("SLURM_CPUS_PER_TASK", "1")
        .env("SLURM_JOB_NAME", "panel")
        .current_dir(folder.path());
    let found = script.stdin(Stdio::null()).output().unwrap();
    assert_eq!(String::from_utf8(found.stdout).unwrap(), pf(&words).stdout);
    assert!(folder.path().join("panel.checkpoint").exists());
}
