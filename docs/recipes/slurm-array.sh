#!/bin/bash
# One shard of a study for each task of a Slurm job array. The array must run from 1 to N.
#
#   job=$(sbatch --parsable --array=1-8 slurm-array.sh run study.toml --out results)
#   sbatch --dependency=afterany:"$job" --wrap 'ahb report results'
#
# `reproduce --out results` works in place of `run …`. To repeat only tasks 3 and 5 of the eight:
#
#   AHB_SHARDS=8 sbatch --array=3,5 slurm-array.sh run study.toml --out results
#
#SBATCH --job-name=ahb
#SBATCH --cpus-per-task=2
#SBATCH --requeue
set -euo pipefail

exec ahb "$@" \
    --shard "$SLURM_ARRAY_TASK_ID/${AHB_SHARDS:-$SLURM_ARRAY_TASK_COUNT}" \
    --threads "${SLURM_CPUS_PER_TASK:-1}"
