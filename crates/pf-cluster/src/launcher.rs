//! Whether a launcher started several of this process.

use crate::Error;
use crate::ranks::Link;

/// Where Open MPI, MPICH and Intel MPI, MVAPICH, and Slurm's `srun` say how many they started.
const SIZES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

/// Whether a launcher started this process. If so, a terminal on standard output is only the
/// launcher's own, and may lead to a file.
pub fn is_launched() -> bool {
    SIZES.iter().any(|name| std::env::var_os(name).is_some())
}

/// The number of processes, if there are several that are to work together.
pub fn size(variable: impl Fn(&str) -> Option<String>) -> Result<Option<usize>, Error> {
    match variable("PF_MPI").as_deref() {
        None | Some("") => {}
        Some("off") => return Ok(None),
        Some(other) => {
            return Err(Error(format!("PF_MPI is {other:?}; set it to off, or leave it unset")));
        }
    }
    Ok(SIZES.into_iter().find_map(|name| variable(name)?.parse().ok()).filter(|size| *size > 1))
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
    fn the_nearest_launcher_counts_and_can_be_overruled() {
        let size = |pairs: &[(&str, &str)]| {
            super::size(|name| pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into()))
        };
        assert_eq!(size(&[("SLURM_NTASKS", "8")]).unwrap(), None);
        assert_eq!(size(&[("PMI_SIZE", "1")]).unwrap(), None);
        let nested = [("SLURM_STEP_NUM_TASKS", "2"), ("OMPI_COMM_WORLD_SIZE", "5")];
        assert_eq!(size(&nested).unwrap(), Some(5));
        assert_eq!(size(&[("PMI_SIZE", "4"), ("PF_MPI", "off")]).unwrap(), None);
        assert!(size(&[("PF_MPI", "no")]).is_err());
    }
}
