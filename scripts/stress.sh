#!/usr/bin/env bash
# Usage: scripts/stress.sh [FIRST_SEED [SEEDS]]
# A long run of tests/stress. Each seed is five rounds without mounts and five with, and a round takes about a second.
set -euo pipefail
cd "$(dirname "$0")/.."
first=${1:-0}
COPPICE_STRESS_SEEDS=$first..$((first + ${2:-200})) cargo test --test stress -- --nocapture --include-ignored --test-threads 1
