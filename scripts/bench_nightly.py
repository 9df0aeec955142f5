#!/usr/bin/env python3
"""Measure `backup` beside restic and borg, and `mirror` and pushes beside git.

The repositories that are named are only read. Needs GNU time, restic and borg.
"""

from __future__ import annotations

import argparse
import os
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench_backup import fetch, first_parents
from harness import Cost, Repository, add_program_option, report, seal, size_of, timed

BACKUP = "git coppice backup src backup"
PEERS = {
    "restic": ("restic -q -r restic init", "restic -q -r restic backup src"),
    "borg": ("borg init -e none borg", "borg create -C zstd borg::{now:%s.%f} src"),
}


def first_night(sources: list[Path], top: Path) -> None:
    """Then a fork, a rename and a `git gc` of the first of them."""
    for source in sources:
        clone = "git clone -q --bare --no-local --single-branch --no-tags"
        timed(f"{clone} '{source}' src/{source.stem}.git", top)
    ours = timed(BACKUP, top)
    for name, (init, run) in PEERS.items():
        timed(init, top)
        cost = timed(run, top)
        report(f"bytes / {name}", size_of(top / name), size_of(top / "backup"))
        report(f"seconds / {name}", cost.seconds, ours.seconds)
    restore = timed("restic -q -r restic restore latest --target theirs", top)
    cost = timed("git coppice restore backup out", top)
    report("restore, seconds / restic", restore.seconds, cost.seconds)
    one = f"src/{sources[0].stem}.git"
    timed(f"git -C {one} coppice archive ../../alone", top)
    for name, change in {
        "fork": f"git clone -q --bare --no-local {one} src/fork.git",
        "gc": f"git -C {one} gc -q --aggressive",
        "rename": f"mv {one} src/renamed.git",
    }.items():
        before = size_of(top / "backup")
        timed(f"{change}; {BACKUP}", top)
        added = size_of(top / "backup") - before
        report(f"{name}: bytes / its archive", (top / "alone").stat().st_size, added)


def nights(sources: list[Path], top: Path) -> None:
    """Forty nights of five first-parent commits, in each repository by itself."""
    for source in sources:
        timed("rm -rf src backup; mkdir src", top)
        first, *later = first_parents(source)[::-5][:41][::-1]
        fetch(source, first, top / "src/a.git")
        timed(f"{BACKUP} --new", top)
        start, bundles = size_of(top / "backup"), 0
        for last, commit in zip([first, *later], later):
            fetch(source, commit, top / "src/a.git")
            bundle = f"git -C src/a.git bundle create -q ../../bundle {last}..main"
            timed(f"{BACKUP}; {bundle}", top)
            bundles += (top / "bundle").stat().st_size
        added = size_of(top / "backup") - start
        report(f"{source.stem}: new bytes / bundles", bundles, added)


def many(sources: list[Path], top: Path) -> None:
    """A night on which none of 1,000 repositories has changed."""
    (top / "src").mkdir()
    for number, source in enumerate(sources):
        fetch(source, first_parents(source)[10], top / f"src/{number}.git")
    for number in range(len(sources), 1000):
        timed(f"cp -R src/{number % len(sources)}.git src/{number}.git", top)
    timed(f"{BACKUP}; {'; '.join(PEERS['restic'])}", top)
    costs = [median_of(it, top) for it in (PEERS["restic"][1], BACKUP)]
    report("seconds / restic", costs[0].seconds, costs[1].seconds)


def large(sources: list[Path], top: Path) -> None:
    """1 GB beside a repository: noise, as video is, and then this project's `target/`."""
    target = Path(__file__).resolve().parent.parent / "target"
    # Files alone: a link that leads nowhere would fail the run.
    built = f"(cd '{target}'; find . -type f -print0 | tar -c --null -T -)"
    for name, fill in {
        "video": "head -c 1000000000 /dev/urandom >src/video",
        "build output": f"{built} | head -c 1000000000 | tar -C src -x || :",
    }.items():
        timed(f"rm -rf src backup restic; mkdir src; {PEERS['restic'][0]}; {fill}", top)
        fetch(sources[0], first_parents(sources[0])[10], top / "src/a.git")
        os.sync()
        costs = [timed(it, top) for it in (PEERS["restic"][1], f"{BACKUP} --new")]
        report(f"{name}: seconds / restic", costs[0].seconds, costs[1].seconds)
        sizes = [size_of(top / it) for it in ("restic", "backup")]
        report(f"{name}: bytes / restic", sizes[0], sizes[1])


def runs(sources: list[Path], top: Path) -> None:
    """Each run has one new commit in a work tree."""
    Repository(top).git("init", "-q", "src/work")
    text = Repository(sources[0]).git("show", "HEAD:README.md")
    (top / "src/work/README").write_bytes(text)
    commit = "cd src/work; date +%N >>README; git add .; git commit -qm More"
    costs = []
    for count in range(1, 3001):
        timed(commit, top)
        if count % 100 == 0:
            timed("git -C src/work gc -q", top)
        cost = timed(BACKUP, top)
        if 290 < count <= 300 or 2990 < count:
            costs.append(cost)
    early, late = costs[:10], costs[10:]
    seconds = [statistics.median(it.seconds for it in each) for each in (early, late)]
    report("seconds: run 3,000 / run 300", seconds[0], seconds[1])
    peaks = [max(it.peak_bytes for it in each) for each in (early, late)]
    report("peak bytes: run 3,000 / run 300", peaks[0], peaks[1])


def mirrors(sources: list[Path], top: Path) -> None:
    """Twenty nights of ten first-parent commits, mirrored and pushed."""
    mirror = 'echo "file://$PWD/up.git it" | git coppice mirror - backup'
    push = "git -C up.git push -q coppice::../pushed main"
    for source in sources:
        timed("rm -rf up.git backup pushed fresh ~/.cache/coppice", top)
        first, *later = first_parents(source)[::-10][:21][::-1]
        fetch(source, first, top / "up.git")
        first_cost = timed(f"{mirror} --new", top)
        timed(push, top)
        night_costs, push_costs = [], []
        for commit in later:
            fetch(source, commit, top / "up.git")
            night_costs.append(timed(mirror, top).cpu_seconds)
            push_costs.append(timed(push, top).seconds)
        disk = size_of(top / "backup") + size_of(Path.home() / ".cache/coppice")
        idle = timed(mirror, top)
        timed("git -C up.git repack -adfq --window=250 --depth=50", top)
        fresh = timed("git -C up.git coppice archive ../fresh", top)
        print(f"  {source.stem}")
        report("disk / git's best", size_of(top / "up.git/objects/pack"), disk)
        report("no change: CPU s / first", first_cost.cpu_seconds, idle.cpu_seconds)
        night = statistics.median(night_costs)
        report("ten commits: CPU s / first", first_cost.cpu_seconds, night)
        report("push: s / fresh archive", fresh.seconds, statistics.median(push_costs))


def median_of(script: str, top: Path) -> Cost:
    return sorted((timed(script, top) for _ in range(5)), key=lambda it: it.seconds)[2]


MEASURES: dict[str, Callable[[list[Path], Path], None]] = {
    it.__name__.replace("_", "-"): it
    for it in (first_night, nights, many, large, runs, mirrors)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=MEASURES)
    parser.add_argument("repositories", nargs="+", type=Path)
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        os.environ.update(XDG_STATE_HOME=home, RESTIC_PASSWORD="bench")
        print(f"{options.measure:<42}{'peer':>14}{'this':>14}{'ratio':>8}", flush=True)
        sources = [it.resolve() for it in options.repositories]
        MEASURES[options.measure](sources, Path(home))


if __name__ == "__main__":
    main()
