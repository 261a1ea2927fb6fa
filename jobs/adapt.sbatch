#!/usr/bin/env bash
# One adaption that outlasts its time limit: it saves a checkpoint, requeues itself and goes on.
#
#     MESH=mesh.h5 METRIC=background.h5 OUTPUT=adapted.h5 sbatch jobs/adapt.sbatch [more radapt options]
#
# Optional: COMMAND (optimize or remesh), RADAPT (the program), CHECKPOINT, REPORT, MAX_RESTARTS and SLURM_MPI_TYPE.
# See docs/cluster.md.
#
#SBATCH --job-name=radapt
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=48
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=radapt-%j.log
set -euo pipefail

: "${MESH:?set MESH to the mesh to adapt}" "${METRIC:?set METRIC to a background, a name or a formula}"
: "${OUTPUT:=adapted.h5}"
: "${CHECKPOINT:=${OUTPUT%.*}.checkpoint.h5}" "${REPORT:=${OUTPUT%.*}.json}" "${MAX_RESTARTS:=10}"
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
restarts=${SLURM_RESTART_COUNT:-0}

# SIGTERM means a cancellation, which must not be undone, or a preemption, which SLURM requeues itself.
terminated=false
trap 'terminated=true' TERM

echo "$(date '+%F %T') job $SLURM_JOB_ID starts, after $restarts restarts"
rm -f "$REPORT"
code=0
# Unless the site says otherwise, SLURM would let the other ranks wait for a dead one until the time limit.
srun --kill-on-bad-exit=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "${RADAPT:-radapt}" "${COMMAND:-optimize}" "$MESH" \
    --metric "$METRIC" -o "$OUTPUT" --report "$REPORT" --checkpoint "$CHECKPOINT" --resume "$@" || code=$?

# The first rank to exit with 3 gets the others killed, which may hide that code. The report is written last.
if ((code > 128)) && [[ -f $REPORT ]] && ! grep -q '"status": *"converged"' "$REPORT"; then code=3; fi
# srun can end with 0 although it launched no rank, and the checkpoint must outlive that.
if ((code == 0)) && [[ ! -f $REPORT ]]; then
    echo "radapt did not run to its end: $REPORT is missing" >&2
    code=1
fi

if ((code == 0)); then
    rm -f "$CHECKPOINT"
elif ((code == 3)) && ! $terminated && grep -Eq '"status": *"(interrupted|time-limit)"' "$REPORT"; then
    if ((restarts < MAX_RESTARTS)); then
        echo "Out of time: requeueing, to continue from $CHECKPOINT"
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Out of time after $restarts restarts: submit the job again to continue from $CHECKPOINT"
    fi
fi
exit "$code"
