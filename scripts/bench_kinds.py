#!/usr/bin/env python3
"""Compare an archive of each file, alone in a repository, with `xz -9` of that file.

The archive has no parity, and its commit and headers are taken off: those of an
archive with an empty file. Needs xz.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
from pathlib import Path

from harness import add_program_option, report, seal, timed


def archived(file: Path, top: Path) -> int:
    timed("rm -rf work archive; git init -q work", top)
    shutil.copyfile(file, top / "work" / file.name)
    timed("cd work; git add .; git commit -qm Add", top)
    timed("git -C work coppice archive --parity 0 ../archive", top)
    return (top / "archive").stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        top = Path(home)
        seal(top, options.program)
        (top / "empty").touch()
        overhead = archived(top / "empty", top)
        print(f"{'':<42}{'xz -9':>14}{'Coppice':>14}{'ratio':>8}", flush=True)
        for file in options.files:
            shutil.copyfile(file, top / "copy")
            timed("xz -9f copy", top)
            theirs = (top / "copy.xz").stat().st_size
            report(file.name[-40:], theirs, archived(file, top) - overhead)


if __name__ == "__main__":
    main()
