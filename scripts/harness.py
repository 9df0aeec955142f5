"""What the benchmarks share: a sealed environment, and measured commands."""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

GIT_CONFIG = """\
[user]
name = Bench
email = bench@example.invalid
[init]
defaultBranch = main
[gc]
auto = 0
[maintenance]
auto = false
[pack]
writeReverseIndex = false
[repack]
writeBitmaps = false
"""


@dataclass
class Cost:
    seconds: float
    peak_bytes: int
    cpu_seconds: float


class Repository:
    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def git(self, *arguments: str, stdin: bytes = b"") -> bytes:
        return subprocess.run(
            ["git", *arguments],
            cwd=self.directory,
            input=stdin,
            stdout=subprocess.PIPE,
            check=True,
        ).stdout


def timed(script: str, directory: Path, one_core: bool = False) -> Cost:
    """Runs a shell script. The peak is that of its largest process."""
    pin = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if one_core else []
    with open(directory / "peak", "w+") as peak:
        report = ["/usr/bin/time", "-f", "%M %U %S", "-o", peak.name]
        start = time.perf_counter()
        done = subprocess.run(
            [*report, *pin, "sh", "-ec", script],
            cwd=directory,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=False,
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"`{script}` failed: {done.stderr.decode(errors='replace')}")
        kilobytes, user, system = peak.read().split()
        return Cost(seconds, int(kilobytes) * 1024, float(user) + float(system))


def in_turns(scripts: dict[str, str], directory: Path, runs: int) -> list[Cost]:
    """The median cost of each script, which has an untimed one to prepare for it.

    They take turns, so that they share the machine's moods.
    """
    costs: dict[str, list[Cost]] = {script: [] for script in scripts}
    for _ in range(runs):
        for script, prepare in scripts.items():
            timed(prepare, directory)
            costs[script].append(timed(script, directory))
    return [
        Cost(
            statistics.median(it.seconds for it in each),
            max(it.peak_bytes for it in each),
            statistics.median(it.cpu_seconds for it in each),
        )
        for each in costs.values()
    ]


def report(name: str, theirs: float, ours: float) -> None:
    figures = (
        f"{it:,}" if isinstance(it, int) else f"{it:.2f}" for it in (theirs, ours)
    )
    columns = "".join(f"{it:>14}" for it in figures)
    print(f"  {name:<40}{columns}{ours / theirs:>8.3f}", flush=True)


def size_of(directory: Path) -> int:
    return sum(it.stat().st_size for it in directory.rglob("*") if it.is_file())


def seal(home: Path, program: Path) -> None:
    """Keeps the user's configuration and model cache out of the measurements."""
    (home / ".gitconfig").write_text(GIT_CONFIG)
    for name in [it for it in os.environ if it.startswith(("GIT_", "XDG_"))]:
        del os.environ[name]
    os.environ["HOME"] = str(home)
    os.environ["GIT_CONFIG_NOSYSTEM"] = "1"
    os.environ["PATH"] = f"{program.resolve().parent}{os.pathsep}{os.environ['PATH']}"


def add_program_option(parser: argparse.ArgumentParser) -> None:
    def program(name: str) -> Path:
        if not Path(name).is_file():
            raise argparse.ArgumentTypeError(f"no {name}; run `cargo build --release`")
        return Path(name)

    built = str(Path(__file__).parent.parent / "target/release/git-coppice")
    parser.add_argument(
        "--program", type=program, default=built, help="the git-coppice binary"
    )
