# shellcheck shell=bash
# What the scaling studies share: their settings, their inputs, one timed run, and the summary.
# The settings are described in docs/cluster.md.

: "${RADAPT:=radapt}" "${RESULTS:=$SLURM_JOB_NAME-$SLURM_JOB_ID}" "${CORES:=$SLURM_CPUS_ON_NODE}"
: "${THREADS:=1}" "${ITERATIONS:=10}" "${DEGREE:=2}" "${BACKGROUND_BOX:=120}"
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmix}
options=("$@") reports=() failures=0
mkdir -p "$RESULTS"
scratch=$(mktemp -d "$RESULTS/meshes.XXXXXX")
trap 'rm -rf "$scratch"' EXIT

# launch RANKS THREADS ARGUMENTS...: runs radapt on as few nodes as hold it.
launch() {
    local ranks=$1 threads=$2
    shift 2
    local per_node=$((CORES / threads))
    srun --nodes=$(((ranks + per_node - 1) / per_node)) --ntasks="$ranks" --cpus-per-task="$threads" \
        --kill-on-bad-exit=1 "$RADAPT" "$@"
}

# use_box CELLS: makes MESH a cube of 6 CELLS³ tetrahedra.
use_box() {
    MESH=$scratch/mesh.h5
    launch "$CORES" 1 sample --metric identity --box "$1" --degree "$DEGREE" -o "$MESH"
}

# Prints RANKS, or else the ranks that fill 1, 2, 4, ... and all of the job's nodes.
rank_counts() {
    if [[ -n ${RANKS:-} ]]; then
        echo "$RANKS"
        return
    fi
    local nodes per_node=$((CORES / THREADS))
    for ((nodes = 1; nodes < SLURM_JOB_NUM_NODES; nodes *= 2)); do echo $((nodes * per_node)); done
    echo $((SLURM_JOB_NUM_NODES * per_node))
}

# measure RANKS THREADS: adapts MESH and keeps the report. One failed run does not end the study.
measure() {
    local report=$RESULTS/${1}x$2.json
    rm -f "$report"
    echo "== $1 ranks of $2 threads"
    launch "$1" "$2" optimize "$MESH" --metric "$METRIC" -o "$scratch/adapted.h5" --report "$report" \
        --threads "$2" --no-linear-start --max-iterations "$ITERATIONS" "${options[@]}" || true
    # The report is written last. The exit code tells less: at the iteration limit it is 3, or that of a killed rank.
    if [[ -f $report ]]; then reports+=("$report"); else failures=$((failures + 1)); fi
}

# Writes the table and the plot, and fails if any run did.
summarize() {
    ((failures == 0)) || echo "$failures runs failed" >&2
    python3 "$JOBS/../scripts/scaling.py" "${reports[@]}" --title "$SLURM_JOB_NAME" --plot "$RESULTS/scaling.svg" |
        tee "$RESULTS/scaling.md"
    ((failures == 0))
}

if [[ -z ${METRIC:-} ]]; then
    METRIC=$scratch/background.h5
    launch "$CORES" 1 sample --metric wave3d --box "$BACKGROUND_BOX" -o "$METRIC"
fi
