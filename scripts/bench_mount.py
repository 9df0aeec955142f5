#!/usr/bin/env python3
"""Measure reads through a mount, serving and eviction, beside plain git.

Each repository's default branch is cloned without tags; the one named is only read.
A directory that `bench_store.py --keep` wrote for one may be named in its place.
Needs FUSE and GNU time.
"""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import Repository, add_program_option, report, seal, size_of, timed

RUNS = 3
CACHE_EXPIRE = 5
PULLED_COMMITS = 10
FIRST_COMMITS = 8


@contextmanager
def mounted(directory: Path, peaks: list[int], *options: str) -> Iterator[float]:
    """Gives the seconds that mounting took, and adds the server's peak to `peaks`."""
    command = ["git-coppice", "mount", "--foreground", *options]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout and server.stdout.readline().startswith(b"Mounted")
            yield time.perf_counter() - start
            status = Path(f"/proc/{server.pid}/status").read_text()
            peaks.append(int(status.split("VmHWM:")[1].split()[0]) * 1024)
        finally:
            server.terminate()


def seconds(script: str, directory: Path, runs: int = 1) -> float:
    return statistics.median(timed(script, directory).seconds for _ in range(runs))


def clone(source: str, directory: Path) -> tuple[float, int]:
    shutil.rmtree(directory / "clone", ignore_errors=True)
    took = seconds(f"git clone -q --bare --no-local {source} clone", directory)
    return took, size_of(directory / "clone/objects")


def mounts(directory: Path, blame: str, log: str) -> None:
    plain, ours, peaks = directory / "plain", directory / "ours", list[int]()
    verify = seconds("git coppice verify", ours)
    with mounted(ours, peaks) as took:
        report("first mount s / verify", verify, took)
    for name, read, runs in (("blame", blame, RUNS), ("log -p", log, 1)):
        theirs, first, second = seconds(read, plain, runs), [], []
        for _ in range(runs):
            with mounted(ours, peaks) as took:
                first.append(seconds(read, ours))
                second.append(seconds(read, ours))
        report(f"{name}, first run s", theirs, statistics.median(first))
        report(f"{name}, second run s", theirs, statistics.median(second))
    report("mounting again s / verify", verify, took)
    with mounted(ours, peaks):
        clones = [clone(source, directory) for source in ("plain", "ours")]
    report("clone s", clones[0][0], clones[1][0])
    report("clone size / from git's best", clones[0][1], clones[1][1])
    report("peak MB / 512", 512, max(peaks) // 10**6)


def serving(directory: Path) -> None:
    timed("git coppice install --server", directory)
    clones = [clone(source, directory) for source in ("plain", "ours")]
    report("--server: clone s", clones[0][0], clones[1][0])
    timed(
        f"git -C plain branch old HEAD~{PULLED_COMMITS}; rm -rf clone;"
        " git clone -q --bare --no-local --single-branch -b old plain clone",
        directory,
    )
    pulls = []
    for source in ("plain", "ours"):
        timed("rm -rf behind; cp -R clone behind", directory)
        pulls.append(seconds(f"git -C behind fetch -q ../{source} HEAD", directory))
    report(f"--server: pull of {PULLED_COMMITS} commits s", *pulls)
    timed("git coppice uninstall --server", directory)


def eviction(ours: Path, reads: dict[str, str]) -> None:
    before = size_of(ours / "objects")
    timed(f"git config coppice.cacheExpire {CACHE_EXPIRE}", ours)
    for name, read in reads.items():
        timed(read, ours)
        time.sleep(CACHE_EXPIRE)
        report(f"objects/ after {name} and expiry", before, size_of(ours / "objects"))


def many(source: Path, count: int, directory: Path) -> None:
    """Each repository is a copy of the first few commits of `source`."""
    walk = ("rev-list", "--first-parent", "--reverse", "HEAD")
    commit = Repository(source).git(*walk).split()[FIRST_COMMITS].decode()
    timed(
        f"git init -q --bare one; git -C {shlex.quote(str(source.resolve()))}"
        f" push -q $PWD/one {commit}:refs/heads/main; git -C one coppice repack --keep none",
        directory,
    )
    for number in range(count):
        shutil.copytree(directory / "one", directory / f"many/{number}", symlinks=True)
    os.sync()
    read, peaks = "for it in many/*; do git -C $it show HEAD~4; done", list[int]()
    for name in ("first mount", "mount after a restart"):
        with mounted(directory, peaks, "--recursive", "many") as took:
            report(f"{name} of {count}, s / 10", 10, took)
            timed(read, directory)
    report("peak MB, once all are read / 512", 512, max(peaks) // 10**6)
    print(
        f"  unmount: {seconds('git coppice unmount --recursive many', directory):.1f} s"
    )


def make_twins(source: Path, directory: Path) -> None:
    if (source / "ours.git").is_dir():
        shutil.copytree(source / "ours.git", directory / "ours")
        shutil.copytree(source / "best.git", directory / "plain")
        return
    only_history = ("--no-local", "--single-branch", "--no-tags")
    git = Repository(directory).git
    git("clone", "-q", "--bare", *only_history, str(source.resolve()), "plain")
    timed("cp -R plain ours; git -C ours coppice repack --keep none", directory)
    timed("git -C plain repack -adfq --window=250 --depth=50", directory)


def measure(source: Path, directory: Path, options: argparse.Namespace) -> None:
    make_twins(source, directory)
    git = Repository(directory).git
    files = git("-C", "plain", "ls-tree", "-rz", "--name-only", "HEAD").split(b"\0")
    file = next(it for it in options.blame if os.fsencode(it) in files)
    blame = f"git blame HEAD -- {shlex.quote(file)}"
    mounts(directory, blame, "git log -p")
    serving(directory)
    gc = f"{blame}; git gc -q"
    eviction(directory / "ours", {"gc": "git gc -q", "blame": blame, "blame, gc": gc})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repositories", nargs="+", type=Path)
    parser.add_argument(
        "--blame",
        action="append",
        default=[],
        metavar="PATH",
        help="the first that a repository has is blamed",
    )
    parser.add_argument(
        "--many",
        type=int,
        metavar="N",
        help="instead, mount N small repositories at once",
    )
    add_program_option(parser)
    options = parser.parse_args()
    if not options.blame and not options.many:
        parser.error("give --blame or --many")
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        os.environ["XDG_STATE_HOME"] = home
        for source in options.repositories:
            print(
                f"{source.name:<42}{'git':>14}{'Coppice':>14}{'ratio':>8}", flush=True
            )
            with tempfile.TemporaryDirectory() as directory:
                if options.many:
                    many(source, options.many, Path(directory))
                else:
                    measure(source, Path(directory), options)


if __name__ == "__main__":
    main()
