#!/usr/bin/env bash
# Usage: scripts/check_upgrade.sh EARLIER CURRENT REPOSITORY...
# EARLIER and CURRENT are directories with the two programs of a release and of this build. The earlier one repacks,
# archives and filters a copy of each repository. The current one must read all of that, and add to it.
set -euo pipefail
earlier=$(realpath "${1:?which earlier build?}") current=$(realpath "${2:?which current build?}")
shift 2
repositories=()
for repository; do repositories+=("$(realpath "$repository")"); done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export HOME=$work GIT_CONFIG_NOSYSTEM=1 XDG_CACHE_HOME=$work/cache
git config --global user.name Check
git config --global user.email check@example.invalid
git config --global advice.detachedHead false

# The filter's settings name the program by its path, so an upgrade replaces it there.
mkdir "$work/bin"
PATH=$work/bin:$PATH
use() { install -t "$work/bin" "$1/git-coppice" "$1/git-remote-coppice"; }

history() { git -C "$1" rev-list --objects --no-object-names "$2" | git -C "$1" cat-file --batch | cksum; }
same() { [ "$2" = "$3" ] || { echo "$1 differs" >&2 && exit 1; }; }
files() { (cd "$1" && git ls-files -z -- . ':!.gitattributes' ':!.coppice' | xargs -0 cksum 2>&1 | cksum); }

check() {
    git clone -q --bare --no-local --single-branch --no-tags "$1" plain
    branch=$(git -C plain symbolic-ref HEAD) tip=$(git -C plain rev-parse HEAD)
    old=$(git -C plain rev-parse HEAD~20)
    git -C plain update-ref "$branch" "$old"
    git clone -q --bare --no-local plain store
    git -C plain update-ref "$branch" "$tip"
    git clone -q plain twin
    git clone -q plain filtered
    extension=$(git -C twin ls-files | sed -n 's/.*\.\([a-z]*\)$/\1/p' | sort | uniq -c | sort -rn | awk 'NR == 1 { print $2 }')

    use "$earlier"
    git -C store coppice archive ../archive
    git -C store coppice repack --keep none
    (
        cd filtered
        git checkout -q -B filtered "$old"
        git coppice install && git coppice track "*.$extension" && git coppice train
        git add --renormalize . && git add -A && git commit -qm Filter
        git -C ../twin diff "$old" "$tip" --name-only -z --diff-filter=M -- "*.$extension" |
            xargs -0 -I{} cp ../twin/{} {}
        git commit -qam Edit --allow-empty
    )
    expected=$(files filtered)

    use "$current"
    git -C store coppice verify
    same store "$(history store "$old")" "$(history plain "$old")"
    git -C store fetch -q ../plain "$branch:$branch"
    git -C store coppice repack
    git -C store coppice verify
    git -C store gc -q --prune=now
    git -C store coppice unpack
    git -C store fsck --full --no-dangling
    same "updated store" "$(history store HEAD)" "$(history plain HEAD)"

    git coppice verify archive
    git clone -q --mirror coppice::archive restored
    same archive "$(history restored HEAD)" "$(history plain "$old")"
    git -C plain coppice archive --append ../archive
    git clone -q --mirror 'coppice::archive#1' first
    git clone -q --mirror coppice::archive last
    same "first snapshot" "$(history first HEAD)" "$(history plain "$old")"
    same "last snapshot" "$(history last HEAD)" "$(history plain HEAD)"

    rm -rf "$XDG_CACHE_HOME"
    (
        cd filtered
        git coppice verify
        git ls-files -z -- "*.$extension" | xargs -0 rm
        git checkout -q .
        same "filtered checkout" "$(files .)" "$expected"
        git ls-files -z | xargs -0 touch -h
        same "filtered status" "$(git status --porcelain)" ""
        git ls-files -z -- "*.$extension" | xargs -0 sed -i '1s/^/\n/'
        git commit -qam Again && git coppice train && git add -A && git commit -qm Retrain --allow-empty
        git coppice verify
        git checkout -q HEAD~2
        same "earlier filtered commit" "$(files .)" "$expected"
    )
}

for number in "${!repositories[@]}"; do
    mkdir "$work/$number"
    cd "$work/$number"
    check "${repositories[number]}" >log
    echo "${repositories[number]}: store, archive and filtered history open whole, and were updated."
done
