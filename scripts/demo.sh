#!/usr/bin/env bash
# Installs what is missing, builds radapt, and adapts a small curved 3D mesh to a discrete metric on 2 ranks.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup.sh build
use_one_machine

cargo build --release --bin radapt
PATH=$(realpath "${CARGO_TARGET_DIR:-target}/release"):$PATH

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}

mkdir -p demo
cd demo
show radapt sample --metric wave3d --box 24 -o background.h5
show radapt sample --metric identity --box 5 --degree 2 -o mesh.msh
launcher=(mpirun -n 2)
has mpirun || launcher=()
show "${launcher[@]}" radapt optimize mesh.msh --metric background.h5 -o adapted.vtkhdf -o adapted.msh --plot adapted.svg
printf '\nIn %s, open adapted.svg in a browser, adapted.vtkhdf in ParaView or adapted.msh in Gmsh.\n' "$PWD"
