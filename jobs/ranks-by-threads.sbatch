#!/usr/bin/env bash
# One mesh on the same cores, split in each way into ranks and threads. The settings are in docs/cluster.md.
#
#     [MESH=mesh.h5 METRIC=background.h5] sbatch jobs/ranks-by-threads.sbatch [more radapt options]
#
#SBATCH --job-name=ranks-by-threads
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --output=%x-%j.log
set -euo pipefail

# SLURM runs a copy of this file, so ask it where the original is. Up to 22.05 it appends the arguments.
if [[ -z ${JOBS:-} ]]; then
    submitted=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o)
    JOBS=$(dirname "${submitted%" $*"}")
fi
# shellcheck source=jobs/study.sh
source "$JOBS/study.sh"

[[ -n ${MESH:-} ]] || use_box "${BOX:-44}"
for threads in ${THREAD_COUNTS:-$(seq "$CORES")}; do
    if ((CORES % threads == 0)); then
        measure $((SLURM_JOB_NUM_NODES * CORES / threads)) "$threads"
    fi
done
summarize
