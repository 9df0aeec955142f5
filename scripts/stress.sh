#!/usr/bin/env bash
# Usage: scripts/stress.sh [FIRST_SEED [SEEDS]]
# A long run of tests/stress. Each seed is five rounds without mounts and five with, and a round takes about a second.
# Without a seed, it also fails every step of a merging repack, of which the usual tests take a sample.
set -euo pipefail
cd "$(dirname "$0")/.."
first=${1:-0}
COPPICE_STRESS_SEEDS=$first..$((first + ${2:-200})) cargo test --test stress -- --nocapture --include-ignored --test-threads 1
[ $# -gt 0 ] || COPPICE_EVERY_FAULT=1 cargo test --test store faults::a_merging_repack
