#!/bin/bash
# One shard of a study for each task of a Slurm job array. Its indices may begin anywhere, as in
# 0-7 or 10-40:10, but must be evenly spaced.
#
#   job=$(sbatch --parsable --array=1-8 slurm-array.sh run study.toml --out results)
#   sbatch --dependency=afterany:"$job" --wrap 'ahb report results'
#
# `reproduce --out results` works in place of `run …`. With AHB_SHARDS, an index is the shard's
# number, from 1. So to repeat only the third and the fifth of the eight:
#
#   AHB_SHARDS=8 sbatch --array=3,5 slurm-array.sh run study.toml --out results
#
#SBATCH --job-name=ahb
#SBATCH --cpus-per-task=2
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

if [ -n "${AHB_SHARDS:-}" ]; then
    shard=$SLURM_ARRAY_TASK_ID/$AHB_SHARDS
else
    count=$SLURM_ARRAY_TASK_COUNT
    first=${SLURM_ARRAY_TASK_MIN:-1}
    step=${SLURM_ARRAY_TASK_STEP:-1}
    last=$((first + step * (count - 1)))
    if [ "${SLURM_ARRAY_TASK_MAX:-$last}" -ne "$last" ]; then
        echo "The array's indices are not evenly spaced: give a range, or set AHB_SHARDS." >&2
        exit 2
    fi
    shard=$(((SLURM_ARRAY_TASK_ID - first) / step + 1))/$count
fi

exec ahb "$@" --shard "$shard" --threads "${SLURM_CPUS_PER_TASK:-1}"
