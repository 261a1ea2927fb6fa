#!/usr/bin/env bash
# Installs what is missing, then runs every test: Rust's, and then Python's against the built program.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh test
use_one_machine

# With the tests, so that the program and they share one build of the library. The Python module has no Rust tests,
# and pip builds it for Python's.
cargo build --workspace --exclude radapt-python --bins --lib --examples --tests
cargo test --workspace --exclude radapt-python
RADAPT=$(realpath "${CARGO_TARGET_DIR:-target}/debug/radapt") \
    python -m pytest tests/python --numprocesses 2 --dist loadgroup
