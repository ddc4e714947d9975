#!/bin/bash
# A job array, whose jobs share only the store:  sbatch slurm-array.sh sweep.toml sweep.zarr
# The array must count from 1 in steps of 1. To finish what is left, submit the whole array again.
#SBATCH --job-name=sweep184
#SBATCH --array=1-20
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=04:00:00

exec sweep184 run "$1" --store "$2" --workers "$SLURM_CPUS_PER_TASK" --time-limit 03:55:00 \
    --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
