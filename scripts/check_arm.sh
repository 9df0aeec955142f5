#!/usr/bin/env bash
# Usage: scripts/check_arm.sh [REPOSITORY...]
# Builds for 64-bit ARM, and shows under qemu that this build opens every golden file, and writes the same
# bytes as this machine's. Each repository is archived by both too.
# Needs Debian's qemu-user, gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, rustc-web, cargo-web and rust-web-src.
set -euo pipefail
repositories=()
for repository; do repositories+=("$(realpath "$repository")"); done
cd "$(dirname "$0")/.."
target=aarch64-unknown-linux-gnu
built=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
# With GLib's own allocator, qemu can hang in the child when a program with threads forks.
export G_SLICE=always-malloc

# Debian has no standard library for other targets, only its source.
for_arm() {
    RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 CC_aarch64_unknown_linux_gnu=aarch64-linux-gnu-gcc \
        CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
        CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 \
        /usr/bin/cargo -Zbuild-std "$1" --release --locked --target $target --target-dir "$built/arm" "${@:2}"
}
cargo build --release --locked
for_arm build
for_arm test --package coppice-codec --test golden
for_arm test --package coppice-codec --lib engine::

golden=$PWD/tests/golden sources=$PWD/codec/tests/golden/sources
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export HOME=$work GIT_CONFIG_NOSYSTEM=1
git config --global init.defaultBranch main
git config --global user.name Check
git config --global user.email check@example.invalid
mkdir -p arm/bin native
ln -s "$built/release" native/bin
for program in git-coppice git-remote-coppice; do
    cat >arm/bin/$program <<END
#!/bin/sh
exec qemu-aarch64 "\$ARM_PROGRAMS/$program" "\$@"
END
    chmod +x arm/bin/$program
done
export ARM_PROGRAMS=$built/arm/$target/release

write_all() {
    mkdir out
    for archive in "$golden"/*.coppice; do
        name=${archive##*/}
        git coppice verify "$archive"
        git clone -q --mirror "coppice::$archive" "$name.git"
        git -C "$name.git" cat-file --batch-all-objects --batch >"out/$name.objects"
        git -C "$name.git" coppice archive "../out/$name"
    done
    for repacked in "$golden"/repacked*/; do
        name=$(basename "$repacked")
        cp -R "$repacked" "$name"
        mkdir "$name/refs"
        git -C "$name" coppice verify
        git -C "$name" coppice unpack
        git -C "$name" cat-file --batch-all-objects --batch >"out/$name.objects"
    done
    for source in "$sources"/*; do
        name=${source##*/}
        language=()
        [ "${name##*.}" != txt ] || [ "$name" = text.txt ] || language=(--lang "${name%.*}")
        git coppice encode "$source" -o "out/$name.unit" "${language[@]}" 2>/dev/null
    done
    git init -q filtered
    cp "$sources/rust.txt" filtered/a.rs
    cp "$sources/go.txt" filtered/b.go
    (
        cd filtered
        git coppice install --no-hooks
        # That names the program itself, which runs only through qemu.
        git config filter.coppice.process 'git-coppice filter-process'
        git coppice track '*.rs' '*.go'
        git add .
        git coppice train
        git add --renormalize .
        git ls-files --stage >../out/filtered
    )
    for number in "${!repositories[@]}"; do
        git -C "${repositories[number]}" coppice archive "$PWD/out/repository-$number"
    done
}
for side in native arm; do
    (cd $side && PATH=$PWD/bin:$PATH XDG_CACHE_HOME=$PWD/cache write_all >log)
done
diff -r native/out arm/out
echo "ARM gave the same bytes in all $(find arm/out -type f | wc -l) files."
