#!/usr/bin/env python3
"""Time git's commands in a filtered clone, with plain copies and without.

The history is generated: each commit adds ten small Python files.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from harness import Repository, add_program_option, report, seal, size_of, timed

FILES_PER_COMMIT = 10
RUNS = 41
COMMANDS = ["status", "log", "log -1", "log -p -20"]


def source(number: int) -> str:
    return (
        "".join(
            f"def total_{line}(values):\n    return sum(values) * {line * line}\n\n"
            for line in range(30)
        )
        + f"NUMBER = {number}\n"
    )


def build(top: Path, blobs: int) -> None:
    origin = top / "origin"
    origin.mkdir()
    (origin / "first.py").write_text(source(-1))
    timed(
        "cd origin; git init -q; git coppice install --no-hooks"
        "; git coppice track '*.py'; git add .; git coppice train"
        "; git add --renormalize .; git commit -qm adopt",
        top,
    )
    for number in range(blobs):
        path = origin / f"d{number % 100}" / f"f{number}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source(number))
    repository = Repository(origin)
    repository.git("add", ".")
    entries = repository.git("ls-files", "--stage", "d*").decode().splitlines()
    stream = []
    for number, entry in enumerate(entries):
        if number % FILES_PER_COMMIT == 0:
            stream += ["commit refs/heads/main", f"committer B <b> {number} +0000"]
            stream += ["data 4", "more"] + ["from main^0"] * (number == 0)
        mode, blob, _, name = entry.split()
        stream.append(f"M {mode} {blob} {name}")
    repository.git("fast-import", "--quiet", stdin="\n".join([*stream, ""]).encode())


def milliseconds(command: str, clone: Path) -> float:
    start = time.perf_counter()
    arguments = ["git", *command.split()]
    subprocess.run(arguments, cwd=clone, stdout=subprocess.DEVNULL, check=True)
    return (time.perf_counter() - start) * 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blobs", type=int, default=20_000)
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        seal(top, options.program)
        build(top, options.blobs)
        timed("git coppice install --global", top)
        clones = [top / "false", top / "true"]
        clone = "git clone -q --no-local -c coppice.plainCopies={0} origin {0}"
        seconds = [timed(clone.format(it.name), top).seconds for it in clones]
        # Git reads each file that is as new as the index.
        time.sleep(2)
        timed("git -C false status; git -C true status", top)
        os.sync()
        print(f"  {'':<40}{'without':>14}{'with copies':>14}")
        report("clone, s", *seconds)
        report(".git, bytes", *(size_of(it / ".git") for it in clones))
        for command in COMMANDS:
            runs = [[milliseconds(command, it) for it in clones] for _ in range(RUNS)]
            off, on = (statistics.median(each) for each in zip(*runs, strict=True))
            report(f"git {command}, ms", off, on)


if __name__ == "__main__":
    main()
