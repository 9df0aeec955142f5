#!/usr/bin/env bash
# Usage: scripts/check_systems.sh LIBRARY
# Checks that the Rust code compiles for macOS and Windows. It compiles no C, links nothing and runs nothing.
# LIBRARY is the source of this toolchain's standard library: `lib/rustlib/src/rust/library` in the package rust-src.
set -euo pipefail
library=$(realpath "${1:?where is the source of the standard library?}")
cd "$(dirname "$0")/.."

# Tree-sitter includes a file that its build script would write.
stand_in=$PWD/target/stand-in
mkdir -p "$stand_in"
touch "$stand_in/stdlib-symbols.txt"

options=()
for target in aarch64-apple-darwin x86_64-pc-windows-msvc; do
    options+=(--target "$target" --config "target.$target.tree-sitter.rustc-env.OUT_DIR='$stand_in'")
    # Their build scripts would need a C compiler for that system.
    for native in lzma tree-sitter zstd; do
        options+=(--config "target.$target.$native.rustc-link-lib=[]")
    done
done
RUSTC_BOOTSTRAP=1 __CARGO_TESTS_ONLY_SRC_ROOT=$library CARGO_FEATURE_PURE=1 CARGO_FEATURE_NO_NEON=1 \
    cargo check -Zbuild-std=std,panic_abort --locked --no-default-features --features mount "${options[@]}"
