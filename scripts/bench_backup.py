#!/usr/bin/env python3
"""Measure snapshots, repair, and `--recursive` over many repositories.

The repositories that are named are only read. Needs GNU time.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import tempfile
from pathlib import Path

from harness import Repository, add_program_option, report, seal, size_of, timed

APPENDS = 20
COMMITS = 10
FIRST_COMMITS = 10
SECTOR = 4096
SNAPSHOT_COUNTS = (30, 300, 3000)


def first_parents(source: Path) -> list[str]:
    """The oldest first."""
    listed = Repository(source).git("rev-list", "--first-parent", "--reverse", "HEAD")
    return listed.decode().split()


def fetch(source: Path, commit: str, mirror: Path) -> None:
    if not mirror.exists():
        Repository(mirror.parent).git("init", "-q", "--bare", mirror.name)
    any_commit = "git -c uploadpack.allowAnySHA1InWant=true upload-pack"
    options = ("-q", "--no-tags", f"--upload-pack={any_commit}")
    Repository(mirror).git("fetch", *options, str(source), f"+{commit}:refs/heads/main")


def measure_snapshots(source: Path, directory: Path) -> None:
    def size(name: str) -> int:
        return (directory / name).stat().st_size

    append = "git -C mirror.git coppice archive --append ../nightly"
    first, *later = first_parents(source)[::-COMMITS][: APPENDS + 1][::-1]
    fetch(source, first, directory / "mirror.git")
    timed(f"{append}; git -C mirror.git bundle create -q ../bundle main", directory)
    start, bundles, seconds = size("nightly"), 0, []
    for last, commit in zip([first, *later], later):
        fetch(source, commit, directory / "mirror.git")
        seconds.append(timed(append, directory).seconds)
        timed(f"git -C mirror.git bundle create -q ../bundle {last}..main", directory)
        bundles += size("bundle")
    fresh = timed("git -C mirror.git coppice archive ../fresh", directory)
    report(f"after {APPENDS} appends / fresh archive", size("fresh"), size("nightly"))
    report("what they added / incremental bundles", bundles, size("nightly") - start)
    report("median append s / fresh archive", fresh.seconds, statistics.median(seconds))
    report("slowest append s / fresh archive", fresh.seconds, max(seconds))
    clones = [
        timed(f"git clone -q --mirror coppice::{it} {it}.git", directory)
        for it in ("fresh", "nightly")
    ]
    report("clone s / fresh archive's", clones[0].seconds, clones[1].seconds)
    sizes = [size_of(directory / it / "objects") for it in ("fresh.git", "nightly.git")]
    report("clone's bytes / fresh archive's", sizes[0], sizes[1])

    timed("git clone -q --bare --shared mirror.git fork.git; cp fresh forks", directory)
    timed("git -C fork.git coppice archive --append --name fork ../forks", directory)
    report(
        "a fork with nothing new / archive",
        size("fresh"),
        size("forks") - size("fresh"),
    )
    fetch(source, later[-3], directory / "behind.git")
    cost = timed("git -C behind.git coppice archive --append ../forks", directory)
    report("append s, tips unknown / fresh archive", fresh.seconds, cost.seconds)
    timed("git coppice compact nightly", directory)
    report("after compact / fresh archive", size("fresh"), size("nightly"))


def measure_many(sources: list[Path], count: int, directory: Path) -> None:
    """Each repository is the first few commits of a source."""
    (directory / "many").mkdir()
    starts = [(it, first_parents(it)) for it in sources]
    for number in range(count):
        source, commits = starts[number % len(starts)]
        commit = commits[number // len(starts) % FIRST_COMMITS + FIRST_COMMITS]
        fetch(source, commit, directory / f"many/{number}.git")
    timed("for it in many/*; do git -C $it repack -adq; done", directory)
    print(f"{count} repositories, {size_of(directory / 'many'):,} bytes", flush=True)
    for command in ("archive backup", "repack", "verify", "unpack"):
        costs = [
            timed(f"git coppice {command} --recursive many", directory)
            for _ in range(2)
        ]
        report(
            f"{command.split()[0]}: second run s / first",
            costs[0].seconds,
            costs[1].seconds,
        )
        print(
            f"    first: {costs[0].cpu_seconds:.0f} CPU s, {costs[0].peak_bytes >> 20} MB"
        )


def measure_memory(source: Path, directory: Path) -> None:
    """Each snapshot adds a commit that changes a few lines in one of twelve files."""
    tip = Repository(source)
    entries = (it.split() for it in tip.git("ls-tree", "-rl", "HEAD").splitlines())
    blobs = [it[2] for it in entries if it[1] == b"blob" and 4000 < int(it[3]) < 40_000]
    files = [
        tip.git("cat-file", "blob", it.decode()).splitlines(True) for it in blobs[:12]
    ]
    Repository(directory).git("init", "-q", "work")
    work, fewest = directory / "work", dict[str, int]()
    for count in range(1, SNAPSHOT_COUNTS[-1] + 1):
        number = count % len(files)
        lines = files[number]
        lines.insert(count * 7919 % len(lines), b"// %d\n" % (count * 104_729))
        (work / f"{number}.rs").write_bytes(b"".join(lines))
        append = (
            "git add .; git commit -qm More; git coppice archive --append ../nightly"
        )
        timed(f"cd work; {append}", directory)
        if count % 100 == 0:
            Repository(work).git("repack", "-dq")
        if count not in SNAPSHOT_COUNTS:
            continue
        print(f"  {count} snapshots, {(directory / 'nightly').stat().st_size:,} bytes")
        for name, script in {
            "clone": "rm -rf clone; git clone -q --mirror coppice::nightly clone",
            "verify": "git coppice verify nightly",
            "append": "cp nightly copy; git -C work coppice archive --append ../copy",
        }.items():
            cost = timed(script, directory)
            peak = fewest.setdefault(name, cost.peak_bytes)
            report(
                f"{name} in {cost.seconds:.1f} s: peak / first", peak, cost.peak_bytes
            )


def measure_repair(source: Path, directory: Path) -> None:
    """Inverts a sector's worth of bytes, from each offset of a small archive in turn."""
    fetch(source, first_parents(source)[2], directory / "small.git")
    timed("git -C small.git coppice archive ../small", directory)
    file = directory / "small"
    whole, mended = file.read_bytes(), 0
    for start in range(len(whole)):
        spoilt = bytes(255 - it for it in whole[start : start + SECTOR])
        file.write_bytes(whole[:start] + spoilt + whole[start + SECTOR :])
        repair = ["git-coppice", "repair", str(file)]
        done = subprocess.run(repair, capture_output=True, check=False)
        mended += done.returncode == 0 and file.read_bytes() == whole
    report("offsets repaired / all", len(whole), mended)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repositories", nargs="+", type=Path)
    parser.add_argument(
        "--many", type=int, metavar="N", help="instead, make N small ones from those"
    )
    parser.add_argument(
        "--repair", action="store_true", help="instead, damage an archive"
    )
    parser.add_argument(
        "--memory", action="store_true", help="instead, add up to 3,000 snapshots"
    )
    add_program_option(parser)
    options = parser.parse_args()
    sources = [it.resolve() for it in options.repositories]
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        os.environ["XDG_STATE_HOME"] = home
        if options.many:
            measure_many(sources, options.many, Path(home))
            return
        for source in sources:
            print(f"{source.name:<42}{'peer':>14}{'this':>14}{'ratio':>8}", flush=True)
            with tempfile.TemporaryDirectory() as directory:
                measure = measure_repair if options.repair else measure_snapshots
                measure = measure_memory if options.memory else measure
                measure(source, Path(directory))


if __name__ == "__main__":
    main()
