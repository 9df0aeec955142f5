#!/usr/bin/env python3
"""Measure repack, archive, a cold read and a mount on generated histories.

Each is a project that grows: a commit edits a few lines in a few small source files,
and now and then adds a file. Needs GNU time and FUSE.
"""

from __future__ import annotations

import argparse
import random
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench_mount import mounted
from harness import Cost, Repository, add_program_option, seal, size_of, timed

FILES_PER_COMMIT = 4
NEW_FILE_SHARE = 0.04
FILES_PER_DIRECTORY = 24
DIRECTORYS_PER_CRATE = 24
READS = 15


class Project:
    def __init__(self) -> None:
        self.random = random.Random(1)
        self.words = [self.word() for _ in range(3000)]
        self.files: list[list[str]] = []

    def word(self) -> str:
        syllables = range(self.random.randint(2, 4))
        pick = self.random.choice
        return "".join(pick("bcdfglmnprstv") + pick("aeiou") for _ in syllables)

    def name(self) -> str:
        """A few words are common, and most are rare."""
        return self.words[int(len(self.words) * self.random.random() ** 4)]

    def statement(self) -> str:
        a, b, c = self.name(), self.name(), self.name()
        forms = (f"let {a} = {b}.{c}()?;", f"{a}.push({b}, {c});", f"// {a} {b} {c}.")
        return f"    {self.random.choice(forms)}\n"

    def path(self, number: int) -> str:
        crate, directory = divmod(number // FILES_PER_DIRECTORY, DIRECTORYS_PER_CRATE)
        return f"crate{crate}/module{directory}/file{number}.rs"

    def change(self) -> int:
        """Adds or edits a file, and returns its number. Newer ones change more often."""
        if not self.files or self.random.random() < NEW_FILE_SHARE:
            lines = []
            for _ in range(3):
                body = [self.statement() for _ in range(6)]
                lines += [f"fn {self.name()}() {{\n", *body, "}\n", "\n"]
            self.files.append(lines)
            return len(self.files) - 1
        number = int(len(self.files) * (1 - self.random.random() ** 2) * 0.999999)
        lines = self.files[number]
        at = self.random.choice([i for i, it in enumerate(lines) if it[0] == " "])
        lines[at : at + self.random.choice((0, 1, 1, 1))] = [self.statement()]
        return number

    def commits(self, objects: int) -> Iterator[bytes]:
        """Input for `git fast-import` that makes about this many objects."""
        date = 1_500_000_000
        while objects > 0:
            date += self.random.randrange(4000)
            changed = {self.change() for _ in range(FILES_PER_COMMIT)}
            paths = {self.path(it): "".join(self.files[it]) for it in sorted(changed)}
            directories = {it.rsplit("/", depth)[0] for it in paths for depth in (1, 2)}
            objects -= 2 + len(paths) + len(directories)
            who, message = self.name(), " ".join(self.name() for _ in range(8))
            text = "commit refs/heads/main\n"
            text += f"committer {who} <{who}@example.invalid> {date} +0000\n"
            text += f"data {len(message)}\n{message}\n"
            for path, content in paths.items():
                text += f"M 644 inline {path}\ndata {len(content)}\n{content}\n"
            yield text.encode()


def generate(directory: Path, objects: int) -> None:
    subprocess.run(["git", "init", "-q", "--bare", directory], check=True)
    command = ["git", "fast-import", "--quiet"]
    with subprocess.Popen(command, cwd=directory, stdin=subprocess.PIPE) as importer:
        assert importer.stdin
        importer.stdin.writelines(Project().commits(objects))
    if importer.returncode:
        raise SystemExit("git fast-import failed")


def cold_read(repository: Path, blobs: list[str]) -> Cost:
    """The median time, and the highest peak."""
    packs = repository / "objects/pack"
    before, costs = set(packs.iterdir()), []
    for blob in blobs:
        costs.append(timed(f"git show {blob}", repository))
        for cached in set(packs.iterdir()) - before:
            cached.unlink()
    seconds = statistics.median(it.seconds for it in costs)
    return Cost(seconds, max(it.peak_bytes for it in costs), 0)


def show(name: str, cost: Cost, size: int | None = None) -> None:
    line = f"  {name:<24}{cost.seconds:>10.2f} s{cost.peak_bytes / 1e6:>8.0f} MB"
    print(line + (f"{size:>14,} bytes" if size else ""), flush=True)


def measure(plain: Path, directory: Path) -> None:
    git, ours = Repository(plain).git, directory / "ours"
    counts = dict(
        it.split(": ") for it in git("count-objects", "-v").decode().splitlines()
    )
    print(f"{int(counts['in-pack']):,} objects", flush=True)
    commits = git("rev-list", "HEAD").decode().split()
    chosen, blobs = random.Random(1), []
    for commit in chosen.sample(commits, READS):
        paths = git("ls-tree", "-r", "--name-only", commit).decode().split()
        blobs.append(f"{commit}:{chosen.choice(paths)}")

    shutil.copytree(plain, ours)
    cost = timed("git repack -adfq", ours)
    show("git repack -adf", cost, size_of(ours / "objects"))
    show("git show, plain", cold_read(ours, blobs))
    cost = timed("git -C ours coppice archive ../archive", directory)
    show("archive", cost, (directory / "archive").stat().st_size)
    cost = timed("git coppice repack --keep none", ours)
    show("repack", cost, size_of(ours / "objects"))
    show("git show, cold", cold_read(ours, blobs))
    for name in ("first mount", "mounting again"):
        peaks: list[int] = []
        with mounted(ours, peaks) as took:
            read = cold_read(ours, blobs)
        show(name, Cost(took, peaks[0], 0))
    show("git show, mounted", read)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objects", nargs="*", type=int, default=[300_000, 3_000_000])
    parser.add_argument(
        "--keep", metavar="DIR", type=Path, help="keep the histories for the next run"
    )
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        for objects in options.objects:
            plain = (options.keep or Path(home)).resolve() / f"generated-{objects}.git"
            if not plain.exists():
                generate(plain, objects)
            with tempfile.TemporaryDirectory() as directory:
                measure(plain, Path(directory))


if __name__ == "__main__":
    main()
