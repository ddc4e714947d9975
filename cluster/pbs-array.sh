#!/bin/bash
# A PBS Pro job array:  qsub -v SWEEP=sweep.toml,STORE=sweep.zarr pbs-array.sh
# Keep the 20 of -J and of --part the same.
#PBS -N sweep184
#PBS -J 1-20
#PBS -r y
#PBS -l select=1:ncpus=8:mem=8gb
#PBS -l walltime=04:00:00
#PBS -V

cd "$PBS_O_WORKDIR" || exit
exec sweep184 run "$SWEEP" --store "$STORE" --workers "$NCPUS" --time-limit 03:55:00 \
    --part "$PBS_ARRAY_INDEX/20"
