#!/usr/bin/env bash
# Usage: scripts/fuzz.sh SECONDS TARGET...
# Needs a nightly toolchain, cargo-fuzz and clang. What it finds lands in .ci/fuzz/artifacts.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds=${1:?how many seconds for each target?}
shift

cp Cargo.lock .ci/fuzz/
golden=codec/tests/golden

seed() {
    local corpus=$1 file choice number=0
    case $2 in
        decode) find $golden/decodes $golden/refused -type f -size -9k -exec cp {} "$corpus" \; ;;
        model) cp $golden/*.model "$corpus" ;;
        class) cp $golden/sources/class.bin codec/assets/priming/class.txt "$corpus" ;;
        parity) cp tests/golden/*.coppice "$corpus" ;;
        file | backup)
            # Without their parity, which would draw most mutations.
            [ "$2" = file ] && names='.*[.](coppice|store)' || names='.*[.](head|data)'
            find tests/golden -regextype egrep -name costly -prune -o -type f -regex "$names" -print |
                while read -r file; do
                    end=$(LC_ALL=C grep -obaP -m 1 '\xC0PAR' "$file" | head -n 1 | cut -d: -f1) || true
                    head -c "${end:-1M}" "$file" >"$corpus/${file##*/}"
                done
            ;;
        container)
            for file in "$golden"/sources/*.{gz,jar,jpg,json,pdf,png,ttf,woff,zip}; do
                printf '\0\0\0\0' | cat - "$file" >"$corpus/${file##*/}"
            done
            # An odd fourth byte asks for long lines to be folded.
            { printf '\0\1\1\1'; head -c 3000 codec/src/history/script.rs | tr -d '\n'; } >"$corpus/folded"
            ;;
        block)
            # No forms, and a stream of 300 bytes under context mixing.
            printf '\1\1\0\254\2\50\3%040d' 7 >"$corpus/mixing"
            { printf '\1\1\0\50\74'; printf %040d 7 | xz --check=none --lzma2=dict=4k; head -c 40 /dev/zero; } >"$corpus/xz"
            ;;
        deflate | pictures) cp $golden/sources/*.txt "$corpus" ;;
        parse | round_trip)
            # The first byte or two are the language's place in its table, and the way to code it.
            for file in rust python javascript typescript tsx go c cpp java json toml yaml shell xml class \
                ruby csharp php kotlin css html text; do
                for choice in 0 48 144 192; do
                    start=$((number + choice))
                    [ $number -lt 15 ] || start="$((15 + choice)) $((number - 15))"
                    for byte in $start; do printf '%b' "\\0$(printf %o "$byte")"; done |
                        cat - $golden/sources/$file.* >"$corpus/$file-$choice"
                done
                number=$((number + 1))
            done
            ;;
    esac
    find codec/tests/fuzzed pack/tests/fuzzed -name "$2-*" -exec cp {} "$corpus" \;
}

for target; do
    corpus=.ci/fuzz/corpus/$target
    mkdir -p "$corpus"
    seed "$corpus" "$target"
    # AddressSanitizer is slow, so it watches only the parsers, which are C. Tracing comparisons
    # is slow too, and cannot see through a range coder.
    sanitizer=none flags=-O1 length=16384
    case $target in block | objects | class | pictures | deflate) length=4096 ;; esac
    if [ "$target" = parse ]; then
        length=512 sanitizer=address
        flags='-O1 -fsanitize=address -fsanitize-coverage=inline-8bit-counters,pc-table'
    fi
    CC=clang CFLAGS=$flags RAYON_NUM_THREADS=1 cargo +nightly fuzz run --fuzz-dir .ci/fuzz \
        --target-dir target/fuzz-$sanitizer --sanitizer $sanitizer --no-trace-compares \
        --codegen-units 16 "$target" -- \
        -max_total_time="$seconds" -max_len=$length -timeout=60 -rss_limit_mb=3072 \
        -entropic_scale_per_exec_time=1
done
