#!/usr/bin/env python3
"""Measure cold reads from a repacked repository, beside plain git and an earlier build.

Each repository's default branch is cloned without tags; the one named is only read.
Git's automatic maintenance is on, as it is by default.
"""

from __future__ import annotations

import argparse
import os
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from harness import Repository, add_program_option, seal, size_of

TAGS = 100_000
NEW_COMMITS = 10
WALK_RUNS = 3


@dataclass
class Subject:
    """One way to keep the repository."""

    name: str
    programs: Path
    directory: Path
    seconds: list[float] = field(default_factory=list)
    left: list[int] = field(default_factory=list)

    def run(self, *arguments: str) -> tuple[float, bytes]:
        path = f"{self.programs}{os.pathsep}{os.environ['PATH']}"
        start = time.perf_counter()
        done = subprocess.run(
            ["git", "-C", self.directory, *arguments],
            env=os.environ | {"PATH": path},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start, done.stdout

    def cold(self, name: str = "cold") -> Subject:
        """A copy, with nothing read back yet."""
        copy = self.directory.with_name(f"{self.directory.name}-{name}")
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(self.directory, copy, copy_function=os.link)
        return Subject(self.name, self.programs, copy)

    def size(self) -> int:
        return size_of(self.directory / "objects")


def random_files(plain: Repository, count: int, seed: int) -> list[str]:
    """Any commit, and then any file that it has."""
    chance, commits = random.Random(seed), plain.git("rev-list", "HEAD").split()
    names: list[str] = []
    while len(names) < count:
        commit = chance.choice(commits).decode()
        entries = plain.git("ls-tree", "-rz", commit).split(b"\0")
        files = [it.split(b"\t", 1)[1] for it in entries if it[7:11] == b"blob"]
        if files:
            names.append(f"{commit}:{os.fsdecode(chance.choice(files))}")
    return names


def show(subjects: list[Subject], names: list[str]) -> None:
    """The subjects take turns, so that they share the machine's moods."""
    for name in names:
        answers = set()
        for subject in subjects:
            cold = subject.cold()
            seconds, answer = cold.run("show", name)
            answers.add(answer)
            subject.seconds.append(seconds)
            subject.left.append(cold.size() - subject.size())
        assert len(answers) == 1, f"{name} differs"
    for it in subjects:
        times = (statistics.median(it.seconds), statistics.mean(it.seconds))
        print(
            f"  show, {it.name:<14} median {times[0]:.3f} s, mean {times[1]:.3f},"
            f" slowest {max(it.seconds):.3f}; leaves median"
            f" {statistics.median(it.left):,.0f} B, most {max(it.left):,}"
        )


def in_a_row(subject: Subject, names: list[str]) -> None:
    copy, left = subject.cold(), []
    for name in names:
        before = copy.size()
        copy.run("show", name)
        left.append(copy.size() - before)
    print(
        f"  {len(names)} in a row, {subject.name}: one leaves {max(left):,} B at most"
    )


def blame(subjects: list[Subject], file: str) -> None:
    answers = set()
    for subject in subjects:
        runs: list[float] = []
        while len(runs) < WALK_RUNS and sum(runs) < 60:
            cold = subject.cold()
            seconds, answer = cold.run("blame", "-l", "HEAD", "--", file)
            answers.add(answer)
            runs.append(seconds)
        print(
            f"  blame {file}, {subject.name}: {statistics.median(runs):.2f} s,"
            f" leaves {cold.size() - subject.size():,} B"
        )
    assert len(answers) == 1, "the blames differ"


def with_tags(subject: Subject) -> Subject:
    tagged = subject.cold("tagged")
    repository = Repository(tagged.directory)
    repository.git("pack-refs", "--all")
    head = repository.git("rev-parse", "HEAD").decode().strip()
    refs = (tagged.directory / "packed-refs").read_text()
    (tagged.directory / "packed-refs").unlink()
    tags = (f"{head} refs/tags/t{number:06}\n" for number in range(TAGS))
    (tagged.directory / "packed-refs").write_text(refs + "".join(tags))
    return Subject(f"{subject.name}, tags", subject.programs, tagged.directory)


def incremental(subject: Subject, plain: Repository, seed: int) -> float:
    """Each new commit adds a line to one file."""
    copy = subject.cold()
    branch = plain.git("symbolic-ref", "HEAD").strip()
    entries = plain.git("ls-tree", "-rz", "HEAD").split(b"\0")
    files = [it.split(b"\t", 1)[1] for it in entries if it.startswith(b"100644")]
    stream = b""
    for number, file in enumerate(random.Random(seed).sample(files, NEW_COMMITS)):
        data = plain.git("show", f"HEAD:{os.fsdecode(file)}") + b"one more line\n"
        stream += b"commit %s\ncommitter B <b@example.invalid> 1 +0000\n" % branch
        stream += b"data 0\n" + (b"" if number else b"from %s^0\n" % branch)
        stream += b"M 100644 inline %s\ndata %d\n%s\n" % (file, len(data), data)
    source = Repository(Subject("", Path(), plain.directory).cold("new").directory)
    source.git("fast-import", "--quiet", stdin=stream)
    copy.run("fetch", "-q", str(source.directory), "+refs/heads/*:refs/heads/*")
    return copy.run("coppice", "repack")[0]


def measure(source: Path, directory: Path, options: argparse.Namespace) -> None:
    only_history = ("--no-local", "--single-branch", "--no-tags")
    clone = ("clone", "-q", "--bare", *only_history, str(source.resolve()), "plain")
    Repository(directory).git(*clone)
    plain = Repository(directory / "plain")
    subjects = [Subject("plain git", Path(), plain.directory)]
    for name, program in (("earlier", options.earlier), ("Coppice", options.program)):
        if program:
            copy = subjects[0].cold(name).directory
            subjects.append(Subject(name, program.resolve().parent, copy))
            full = subjects[-1].run("coppice", "repack")[0]
            print(f"  repack, {name}: {full:.1f} s, {subjects[-1].size():,} B")
    ours, names = subjects[-1], random_files(plain, options.reads, options.seed)
    show([*subjects, with_tags(ours)], names)
    in_a_row(ours, names)
    present = plain.git("ls-tree", "-rz", "--name-only", "HEAD").split(b"\0")
    for file in options.blame:
        if os.fsencode(file) in present:
            blame(subjects, file)
    seconds = incremental(ours, plain, options.seed)
    print(
        f"  repack after {NEW_COMMITS} commits: {seconds:.2f} s, {seconds / full:.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repositories", nargs="+", type=Path)
    parser.add_argument("--earlier", type=Path, help="another git-coppice binary")
    parser.add_argument("--blame", action="append", default=[], metavar="PATH")
    parser.add_argument("--reads", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        seal(Path(home), options.program)
        (Path(home) / ".gitconfig").write_text("")
        for source in options.repositories:
            print(source.name, flush=True)
            with tempfile.TemporaryDirectory() as directory:
                measure(source, Path(directory), options)


if __name__ == "__main__":
    main()
