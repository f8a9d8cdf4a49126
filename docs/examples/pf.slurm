#!/bin/bash
# Runs any pf command that takes a checkpoint. Submit it again to go on where it stopped:
#
#   sbatch --job-name=panel pf.slurm fit sv returns.csv --each --out fits.csv
#
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=500M
#SBATCH --time=04:00:00
#SBATCH --requeue
# A minute before the limit, SIGTERM makes pf save and stop.
#SBATCH --signal=TERM@60
set -euo pipefail

# Load the MPI that pf was built with here, as in: module load openmpi

# Without --kill-on-bad-exit, the other ranks would wait for one that has died.
srun --mpi=pmix --kill-on-bad-exit=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  pf "$@" --threads "$SLURM_CPUS_PER_TASK" --checkpoint "$SLURM_JOB_NAME.checkpoint"
