#!/bin/bash
# One node, with no scheduler to reach:  sbatch slurm-job.sh sweep.toml sweep.zarr
# Submit it from the environment that has sweep184, and again if it ends with status 3.
#SBATCH --job-name=sweep184
#SBATCH --cpus-per-task=32
#SBATCH --mem=32G
#SBATCH --time=04:00:00

exec sweep184 run "$1" --store "$2" --workers "$SLURM_CPUS_PER_TASK" --time-limit 03:55:00
