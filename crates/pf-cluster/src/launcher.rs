//! Whether a launcher started several of this process.

use std::fs::File;
use std::io::{IsTerminal, stderr, stdin, stdout};

use crate::Error;
use crate::ranks::Link;

/// Where Open MPI, MPICH and Intel MPI, MVAPICH, and Slurm's `srun` say how many they started.
const SIZES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok()
}

/// Whether a user's terminal is behind this process. `srun`'s tasks have pipes, and no such terminal.
fn on_terminal() -> bool {
    let is_redirected = || variable("SLURM_PTY_PORT").is_some() && File::open("/dev/tty").is_ok();
    stdin().is_terminal() || stdout().is_terminal() || stderr().is_terminal() || is_redirected()
}

/// How many processes a launcher started, if one did.
///
/// `srun --pty bash` counts all its tasks, in Slurm's variables and in PMI's, though the shell's
/// commands run once. The shell is task 0, and its variables pass on to whatever it starts.
fn launched(variable: impl Fn(&str) -> Option<String>, on_terminal: bool) -> Option<usize> {
    let is_set = |name: &str| variable(name).is_some();
    let is_later = |rank: &str| variable(rank).is_some_and(|rank| rank != "0");
    let under_shell = is_set("SLURM_PTY_PORT");
    let counts = |name: &&str| match *name {
        // The `mpiexec` of MPICH and Intel MPI sets this, and Slurm does not.
        "PMI_SIZE" if is_set("MPI_LOCALNRANKS") || is_later("PMI_RANK") => true,
        "PMI_SIZE" => is_set("PMI_RANK") && !under_shell && !on_terminal,
        "SLURM_STEP_NUM_TASKS" => !(under_shell && on_terminal) || is_later("SLURM_PROCID"),
        _ => true,
    };
    SIZES.into_iter().filter(counts).find_map(|name| variable(name)?.parse().ok())
}

/// Whether a launcher started this process. If so, a terminal on standard output is only the
/// launcher's own, and may lead to a file.
pub fn is_launched() -> bool {
    launched(variable, on_terminal()).is_some()
}

/// The number of processes, if there are several that are to work together.
pub fn size() -> Result<Option<usize>, Error> {
    match variable("PF_MPI").as_deref() {
        None | Some("") => Ok(launched(variable, on_terminal()).filter(|size| *size > 1)),
        Some("off") => Ok(None),
        Some(other) => Err(Error(format!("PF_MPI is {other:?}; set it to off, or leave it unset"))),
    }
}

#[cfg(feature = "mpi")]
pub fn connect(size: usize) -> Result<Box<dyn Link>, Error> {
    let world = crate::world::World::start()?;
    if world.size() == 1 {
        return Err(Error(format!(
            "{size} processes were started, and MPI sees this one alone; use the mpirun of the MPI that this program was built with, or srun --mpi=pmix. If each has its own work, set PF_MPI=off"
        )));
    }
    Ok(Box::new(world))
}

#[cfg(not(feature = "mpi"))]
pub fn connect(size: usize) -> Result<Box<dyn Link>, Error> {
    Err(Error(format!(
        "{size} processes were started, and this build has no MPI, so each would do all the work; build it with `--features mpi`, or start one process. If each has its own work, set PF_MPI=off"
    )))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_nearest_launcher_counts_and_an_interactive_shell_does_not() {
        let size = |pairs: &[(&str, &str)], on_terminal| {
            let variable =
                |name: &str| pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into());
            super::launched(variable, on_terminal)
        };
        assert_eq!(size(&[("SLURM_NTASKS", "8")], false), None);
        let [step, shell] = [("SLURM_STEP_NUM_TASKS", "2"), ("SLURM_PTY_PORT", "4000")];
        assert_eq!(size(&[step, shell], true), None);
        assert_eq!(size(&[step, shell], false), Some(2));
        assert_eq!(size(&[step, shell, ("OMPI_COMM_WORLD_SIZE", "5")], true), Some(5));

        let [pmi, first, later] = [("PMI_SIZE", "4"), ("PMI_RANK", "0"), ("PMI_RANK", "3")];
        assert_eq!(size(&[pmi], false), None);
        assert_eq!(size(&[pmi, first], true), None);
        assert_eq!(size(&[pmi, first, step, shell], true), None);
        assert_eq!(size(&[pmi, first], false), Some(4));
        assert_eq!(size(&[pmi, later, step, shell], true), Some(4));
        // From that shell: `mpiexec`, and `srun`, whose own count holds where PMI's may be the shell's.
        assert_eq!(size(&[pmi, first, step, shell, ("MPI_LOCALNRANKS", "4")], true), Some(4));
        assert_eq!(size(&[pmi, first, step, shell], false), Some(2));
    }
}
