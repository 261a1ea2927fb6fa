#!/usr/bin/env bash
# Builds radapt's C library, and installs it with its header and its pkg-config file. If MPI has a Fortran compiler,
# which MPIFC may name, it adds the Fortran module.
#
#     bindings/c/install.sh PREFIX [CARGO PROFILE]
set -euo pipefail
if (($# < 1 || $# > 2)); then
    echo "usage: $0 PREFIX [release | dev]" >&2
    exit 2
fi
prefix=$(realpath -m "$1") profile=${2:-release}
cd "$(dirname "$0")/../.."

library=$(cargo build --package radapt-c --profile "$profile" --message-format=json-render-diagnostics |
    grep -o '[^"]*/libradapt_c\.so' | head -n 1)
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
install -D -m 755 "$library" "$prefix/lib/libradapt.so.0"
ln -sf libradapt.so.0 "$prefix/lib/libradapt.so"
install -D -m 644 -t "$prefix/include" bindings/c/radapt.h bindings/fortran/radapt.f90

# describe NAME DESCRIPTION LIBS REQUIRES
describe() {
    mkdir -p "$prefix/lib/pkgconfig"
    cat > "$prefix/lib/pkgconfig/$1.pc" << END
prefix=$prefix
libdir=\${prefix}/lib
includedir=\${prefix}/include

Name: $1
Description: $2
Version: $version
Requires: $4
Cflags: -I\${includedir}
Libs: -L\${libdir} $3
END
}
describe radapt "Curving and r-adaption of high-order meshes; compile with mpicc" "-Wl,-rpath,\${libdir} -lradapt" ""

compiler=${MPIFC:-mpifort}
if ! "$compiler" --version &> /dev/null; then
    echo "$compiler does not run, so the Fortran module is left as source in $prefix/include." >&2
    exit
fi
# A compiler leaves the .mod in the folder that it runs in.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$compiler" -O2 -fPIC -c "$prefix/include/radapt.f90"
ar rcs libradapt_fortran.a radapt.o
install -m 644 libradapt_fortran.a "$prefix/lib"
install -m 644 radapt.mod "$prefix/include"
describe radapt-fortran "The Fortran module of radapt; compile with mpifort" -lradapt_fortran "radapt = $version"
