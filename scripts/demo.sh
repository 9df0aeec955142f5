#!/bin/sh
# Builds Coppice, then shrinks and verifies a scratch copy of a repository: the one
# named, or this one. The original is only read.
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
cargo build --release --locked --manifest-path "$project/Cargo.toml" --target-dir "$project/target"
PATH=$project/target/release:$PATH

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git clone --quiet --bare --no-local -- "${1:-$project}" "$scratch/copy.git"
git -C "$scratch/copy.git" coppice repack
echo
git -C "$scratch/copy.git" coppice verify
