#!/usr/bin/env bash
# Strong scaling: one mesh on more and more nodes. The settings are in docs/cluster.md.
#
#     [MESH=mesh.h5 METRIC=background.h5] sbatch --nodes=16 jobs/strong-scaling.sbatch [more radapt options]
#
#SBATCH --job-name=strong-scaling
#SBATCH --nodes=8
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

[[ -n ${MESH:-} ]] || use_box "${BOX:-70}"
for ranks in $(rank_counts); do
    measure "$ranks" "$THREADS"
done
summarize
