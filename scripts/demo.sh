#!/bin/sh
# Builds Coppice, and tries it on a scratch copy of a repository: the one named, or this one.
# The original is only read, and nothing is left behind.
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
cargo build --release --locked --manifest-path "$project/Cargo.toml" --target-dir "$project/target"
PATH=$project/target/release:$PATH

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export XDG_STATE_HOME="$scratch/state" XDG_CACHE_HOME="$scratch/cache"
git clone --quiet --bare --no-local -- "${1:-$project}" "$scratch/repos/copy.git"
cd "$scratch"

show() {
    printf '\n$ %s\n' "$*"
    "$@"
}
show git coppice backup repos backup
show git coppice restore backup restored
show diff -r --exclude=objects repos restored
show git --git-dir=restored/copy.git coppice repack
show git --git-dir=restored/copy.git coppice verify
