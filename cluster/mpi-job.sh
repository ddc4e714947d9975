#!/bin/bash
# One MPI job under Slurm:  sbatch mpi-job.sh sweep.toml sweep.zarr
# Rank 0 is the scheduler, rank 1 the driver, and every other rank a worker with one core.
# If the nodes have several networks, add for instance: --interface ib0
#SBATCH --job-name=sweep184
#SBATCH --ntasks=128
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00

exec mpirun sweep184 run "$1" --store "$2" --mpi --time-limit 03:55:00
