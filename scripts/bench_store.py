#!/usr/bin/env python3
"""Compare `repack` and `archive` with the best that git can do.

Each repository's default branch is cloned without tags; the one named is only read.
Needs xz and GNU time.
"""

from __future__ import annotations

import argparse
import shlex
import shutil
import tempfile
from pathlib import Path

from harness import (
    Repository,
    add_program_option,
    in_turns,
    report,
    seal,
    size_of,
    timed,
)

INDEX_ENTRY = 28
OURS = "coppice repack --keep none"
BEST = "repack -adfq --window=250 --depth=50"
PACK_AND_XZ = (
    "echo HEAD | git -C fresh.git -c core.compression=0 pack-objects --revs --stdout -q"
    " --no-reuse-object --window=250 --delta-base-offset | xz -9e >pack.xz"
)


def packed_trees_and_blobs(repository: Repository) -> int:
    """With their entries in the index."""
    fields = "--batch-check=%(objecttype) %(objectsize:disk)"
    lines = repository.git("cat-file", "--batch-all-objects", fields).splitlines()
    sizes = (it.split()[1] for it in lines if it.startswith((b"tree", b"blob")))
    return sum(int(size) + INDEX_ENTRY for size in sizes)


def measure(source: Path, directory: Path, options: argparse.Namespace) -> None:
    git = Repository(directory).git
    only_history = ("--no-local", "--single-branch", "--no-tags")
    git("clone", "-q", "--bare", *only_history, str(source.resolve()), "fresh.git")
    repacks = {
        f"git -C {copy} {command}": f"rm -rf {copy}; cp -R fresh.git {copy}"
        for copy, command in (("ours.git", OURS), ("best.git", BEST))
    }
    ours, theirs = in_turns(repacks, directory, options.runs)
    if options.keep:
        for copy in ("ours.git", "best.git"):
            shutil.copytree(directory / copy, options.keep / source.name / copy)

    best = packed_trees_and_blobs(Repository(directory / "best.git"))
    store = size_of(directory / "ours.git/objects/coppice")
    lists = packed_trees_and_blobs(Repository(directory / "ours.git"))
    report("store / git's trees and blobs", best, store)
    report("store and its lists of ids / the same", best, store + lists)
    sizes = [size_of(directory / it / "objects") for it in ("best.git", "ours.git")]
    report("objects/, --keep none / git's best", sizes[0], sizes[1])
    report("repack s / git repack", theirs.seconds, ours.seconds)
    report("peak MB / git repack", theirs.peak_bytes >> 20, ours.peak_bytes >> 20)
    report("CPU s / git repack", theirs.cpu_seconds, ours.cpu_seconds)
    if options.path_walk:
        walk = f"{shlex.quote(options.path_walk)} -C walk.git {BEST} --path-walk"
        timed(f"cp -R fresh.git walk.git; {walk}", directory)
        report(
            "objects/ / --path-walk", size_of(directory / "walk.git/objects"), sizes[1]
        )
    if options.quick:
        return

    timed(
        "cp -R fresh.git tips.git; git -C tips.git coppice repack --keep tips",
        directory,
    )
    tips = size_of(directory / "tips.git/objects")
    report("objects/, --keep tips / git's best", sizes[0], tips)
    git("clone", "-q", *only_history, "fresh.git", "work")
    before = size_of(directory / "work/.git/objects")
    timed("git -C work coppice repack", directory)
    report(
        "objects/, default / fresh clone",
        before,
        size_of(directory / "work/.git/objects"),
    )
    costs = [
        timed(it, directory)
        for it in (PACK_AND_XZ, "git -C fresh.git coppice archive ../a")
    ]
    sizes = [(directory / it).stat().st_size for it in ("pack.xz", "a")]
    report("archive / pack + xz", sizes[0], sizes[1])
    report("archive s / pack + xz", costs[0].seconds, costs[1].seconds)
    git("-C", "best.git", "bundle", "create", "-q", "../bundle", "--all")
    clones = {f"git clone -q {it} new": "rm -rf new" for it in ("bundle", "coppice::a")}
    costs = in_turns(clones, directory, options.runs)
    report("clone of the archive s / of a bundle", costs[0].seconds, costs[1].seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repositories", nargs="+", type=Path)
    parser.add_argument("--quick", action="store_true", help="only one repack")
    parser.add_argument("--runs", type=int, default=1, help="of each repack and clone")
    parser.add_argument(
        "--keep", metavar="DIR", type=Path, help="keep both repacks for bench_mount.py"
    )
    parser.add_argument(
        "--path-walk", metavar="GIT", help="a git of 2.51 or newer, as a second peer"
    )
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        for source in options.repositories:
            print(
                f"{source.name:<42}{'git':>14}{'Coppice':>14}{'ratio':>8}", flush=True
            )
            with tempfile.TemporaryDirectory() as directory:
                measure(source, Path(directory), options)


if __name__ == "__main__":
    main()
