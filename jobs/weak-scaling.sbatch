#!/usr/bin/env bash
# Weak scaling: a cube whose mesh grows with the cores. The settings are in docs/cluster.md.
#
#     [ELEMENTS_PER_CORE=10000] sbatch --nodes=16 jobs/weak-scaling.sbatch [more radapt options]
#
#SBATCH --job-name=weak-scaling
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

for ranks in $(rank_counts); do
    elements=$((${ELEMENTS_PER_CORE:-10000} * ranks * THREADS))
    use_box "$(awk "BEGIN { print int(($elements / 6) ^ (1 / 3) + 0.5) }")"
    measure "$ranks" "$THREADS"
done
summarize
