#!/usr/bin/env bash
# Packs the last commit and the crates that it depends on into FOLDER/radapt-VERSION.tar.gz, and prints that path.
# The archive builds with no network; see docs/install.md. Making it needs git, Cargo, GNU tar and the crates.
#
#     scripts/package.sh [FOLDER]    # by default, dist in this checkout
set -euo pipefail
if (($# > 1)) || [[ ${1:-} == -* ]]; then
    echo "usage: scripts/package.sh [FOLDER]" >&2
    exit 2
fi
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(realpath -m "${1:-$root/dist}")
cd "$root"
if [[ ! -e .git ]]; then
    echo "$root is not a git checkout, so it has no commit to pack." >&2
    exit 1
fi
[[ -z $(git status --porcelain) ]] || echo "Changes that are not committed are left out." >&2
commit=$(git rev-parse HEAD)
name=radapt-$(git show "$commit:Cargo.toml" | sed -n 's/^version = "\(.*\)"/\1/p')

mkdir -p "$folder"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch" "$folder/$name.part"' EXIT
source=$scratch/$name
git archive --prefix="$name/" "$commit" | tar -x -C "$scratch"

# The caller's Cargo configuration may name a mirror, which vendor would otherwise ignore.
cargo vendor --quiet --locked --respect-source-config --manifest-path "$source/Cargo.toml" "$source/vendor" > /dev/null

# Cargo wants the manifest of every crate in the lock file, even of one that it never compiles: those for Windows, and
# optional ones that nothing turns on. They are over half of the bytes, so only their manifests stay.
used=$(cargo tree --quiet --locked --manifest-path "$source/Cargo.toml" --workspace --all-features \
    --edges normal,build,dev --prefix none --format '{p}' \
    --target={x86_64,aarch64,powerpc64le,riscv64gc}-unknown-linux-gnu --target={x86_64,aarch64}-apple-darwin |
    cut -d ' ' -f 1,2)
for crate in "$source"/vendor/*; do
    package=$(awk -F '"' '/^name = / && !name { name = $2 } /^version = / { print name " v" $2; exit }' "$crate/Cargo.toml")
    grep -qxF "$package" <<< "$used" && continue
    checksum=$(grep -o '"package": *"[0-9a-f]*"' "$crate/.cargo-checksum.json")
    find "$crate" -mindepth 1 -maxdepth 1 ! -name Cargo.toml -exec rm -r {} +
    mkdir "$crate/src"
    echo 'compile_error!("the archive of radapt leaves this crate out: build from a checkout");' > "$crate/src/lib.rs"
    echo "{\"files\":{},$checksum}" > "$crate/.cargo-checksum.json"
done

# `cargo install --path` looks for its configuration from that path upwards, so this holds wherever it is run from.
mkdir -p "$source/.cargo"
cat >> "$source/.cargo/config.toml" << 'END'
[source.crates-io]
replace-with = "vendored"

[source.vendored]
directory = "vendor"
END

# With a fixed order, owner, mode and time, a commit gives the same archive each time.
tar -c -C "$scratch" --sort=name --owner=0 --group=0 --numeric-owner --mode=u+w,go-w,a+rX \
    --mtime="@$(git show --no-patch --format=%ct "$commit")" "$name" | gzip -n > "$folder/$name.part"
mv "$folder/$name.part" "$folder/$name.tar.gz"
echo "$folder/$name.tar.gz"
