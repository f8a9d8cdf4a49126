//! The reproduction under Open MPI's `mpirun`.

use std::process::Command;

const MPIRUN: &str = "--allow-run-as-root --oversubscribe --bind-to none --timeout 300 --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
const EXHIBITS: [&str; 2] = ["pitt-shephard-table-1", "pitt-shephard-table-3"];

#[test]
fn any_number_of_ranks_gives_the_tables_of_one_process() {
    let tables = |launcher: &str| {
        let (out, mut command) = (tempfile::tempdir().unwrap(), Command::new("env"));
        command.args(launcher.split_whitespace()).arg(env!("CARGO_BIN_EXE_xtask"));
        command.args(["reproduce", "--scale", "quick", "--out"]).arg(out.path()).args(EXHIBITS);
        let ended = command.output().unwrap();
        let notes = String::from_utf8(ended.stderr).unwrap();
        assert!(ended.status.success() && notes.matches("The report is").count() == 1, "{notes}");
        let read = |name| std::fs::read_to_string(out.path().join(format!("{name}.csv"))).unwrap();
        (EXHIBITS.map(read), notes.contains("ranks did"))
    };
    let alone = tables("").0;
    for ranks in [1, 2, 5] {
        assert_eq!(tables(&format!("mpirun {MPIRUN} -n {ranks}")), (alone.clone(), ranks > 1));
    }
}
