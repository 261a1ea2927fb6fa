#!/usr/bin/env bash
# Gives each mesh and field reader COUNT mutated inputs (a million by default), in 1 GB of memory and
# with 5 s for each input. A failure prints its seed.
#
#     scripts/fuzz.sh [COUNT [FIRST_SEED]]
set -euo pipefail
cd "$(dirname "$0")/.."

export RADAPT_MUTATIONS=${1:-1000000} RADAPT_SEED=${2:-0}
# Idle threads of BLAS and malloc would reserve much of the address space that the cap counts.
export OPENBLAS_NUM_THREADS=1 MALLOC_ARENA_MAX=1
cap="target.'cfg(unix)'.runner = ['prlimit', '--as=1000000000']"
cargo test --config "$cap" --lib mutat -- --nocapture --test-threads 1
