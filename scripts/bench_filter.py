#!/usr/bin/env python3
"""Compare a filtered repository with a plain twin, models counted.

The `.rs` files of each repository are replayed along its first-parent history,
leaving out commits that change none. Both twins are packed as git's best. With
no row chosen, all are measured. The repositories named are only read.

The filtered twin has no plain copies, as on a server, unless `--copies` is given.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO

from harness import Repository, add_program_option, seal, size_of

RECENT_COMMITS = 300
VENDOR_BYTES = 50_000_000
CHECKOUT_RUNS = 9
PACKET_PAYLOAD = 65516
FILE_MODES = (b"100644", b"100755")
ROWS = {
    "snapshot": "blob bytes of the tip",
    "recent": f"blob bytes of the last {RECENT_COMMITS} commits, trained at their start",
    "repack": "objects/ of the recent twins after `git coppice repack --keep none`",
    "history": "blob bytes of the whole history, retraining when advised",
    "checkout": "time of a full checkout, with the model cache warm and cold",
}

# A path's mode and blob id; None where the path is deleted.
Tree = dict[bytes, tuple[bytes, bytes]]
Changes = dict[bytes, tuple[bytes, bytes] | None]


@dataclass
class Row:
    source: str
    row: str
    plain: float
    filtered: float
    details: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        details = ", ".join(f"{k} {v:,.0f}" for k, v in self.details.items())
        return (
            f"{self.source:<12}{self.row:<18}{self.plain:>12,.0f}"
            f"{self.filtered:>12,.0f}{self.filtered / self.plain:>8.3f}  {details}"
        )


class Pipe:
    """A git command to talk to."""

    def __init__(self, directory: Path, *arguments: str) -> None:
        self.process = subprocess.Popen(
            ["git", *arguments],
            cwd=directory,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self.process.stdin and self.process.stdout
        self.input: IO[bytes] = self.process.stdin
        self.output: IO[bytes] = self.process.stdout

    def close(self) -> None:
        self.input.close()
        if self.process.wait():
            sys.exit(f"{self.process.args!r} failed")


class Cleaner(Pipe):
    """Gives the blob that `git add` stores for changed content."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory, "coppice", "filter-process")
        for lines in ([b"git-filter-client", b"version=2"], [b"capability=clean"]):
            self.send([line + b"\n" for line in lines])
            self.receive()

    def send(self, packets: list[bytes]) -> None:
        self.input.writelines(b"%04x%s" % (len(it) + 4, it) for it in packets)
        self.input.write(b"0000")
        self.input.flush()

    def receive(self) -> bytes:
        packets = []
        while length := int(self.output.read(4), 16):
            packets.append(self.output.read(length - 4))
        return b"".join(packets)

    def clean(self, path: bytes, content: bytes) -> bytes:
        self.send([b"command=clean\n", b"pathname=%s\n" % path])
        starts = range(0, len(content), PACKET_PAYLOAD)
        self.send([content[start : start + PACKET_PAYLOAD] for start in starts])
        if self.receive() != b"status=success\n":
            sys.exit(f"clean failed on {path!r}")
        blob = self.receive()
        self.receive()
        return blob


class Source(Repository):
    def __init__(self, directory: Path) -> None:
        super().__init__(directory)
        self.name = directory.resolve().name.removesuffix(".git")
        self.objects = Pipe(directory, "cat-file", "--batch")

    def read(self, blob: bytes) -> bytes:
        self.objects.input.write(blob + b"\n")
        self.objects.input.flush()
        size = int(self.objects.output.readline().split()[2])
        return self.objects.output.read(size + 1)[:-1]

    def history(self) -> list[Changes]:
        """What each commit did to the `.rs` files, oldest first."""
        log = self.git(
            *("log", "--first-parent", "--reverse", "--raw", "-z", "--no-abbrev"),
            *("--no-renames", "--format=tformat:commit", "--", "*.rs"),
        )
        commits: list[Changes] = []
        records = iter(log.split(b"\0")[:-1])
        for record in records:
            if record == b"commit":
                commits.append({})
            else:
                _, mode, _, blob, _ = record.split()
                commits[-1][next(records)] = (
                    (mode, blob) if mode in FILE_MODES else None
                )
        return commits

    def tip(self) -> dict[bytes, bytes]:
        """The content of every file at the tip."""
        records = self.git("ls-tree", "-rz", "HEAD").split(b"\0")[:-1]
        entries = (record.split(b"\t", 1) for record in records)
        return {
            path: self.read(info.split()[2])
            for info, path in entries
            if info.startswith(FILE_MODES)
        }


class Twin(Repository):
    def __init__(
        self, directory: Path, files: dict[bytes, bytes], filtered: bool
    ) -> None:
        """Commits `files` with the commands that a new user would give."""
        super().__init__(directory)
        self.filtered = filtered
        directory.mkdir()
        self.git("init", "-q")
        for name, content in files.items():
            path = directory / os.fsdecode(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        self.git("add", "-Af")
        if filtered:
            self.git("coppice", "install")
            self.git("coppice", "track", "*.rs")
            self.git("add", ".gitattributes")
            self.git("coppice", "train")
            self.git("add", "--renormalize", ".")
        self.git("commit", "-qm", "start")

    def replay(self, source: Source, tree: Tree, commits: list[Changes]) -> None:
        """Commits `commits` on top of `tree`, and checks the last one out."""
        tree = dict(tree)
        index = self.git("ls-files", "-sz").split(b"\0")[:-1]
        stored = {it.split(b"\t", 1)[1]: it.split()[1] for it in index}
        cleaner = Cleaner(self.directory) if self.filtered else None
        stream = [b"reset refs/heads/main\nfrom refs/heads/main^0\n"]
        for changes in commits:
            # A moved file keeps its blob, as after `git mv`.
            moved = {tree[it][1]: stored[it] for it in changes if it in tree}
            lines, staged = [], []
            for path, entry in changes.items():
                if entry is None:
                    lines.append(b"D %s\n" % quote(path))
                    staged.append(b"0 %s\t%s\0" % (stored[path], path))
                    continue
                mode, blob = entry
                if blob in moved:
                    stored[path] = moved[blob]
                else:
                    data = source.read(blob)
                    data = cleaner.clean(path, data) if cleaner else data
                    write = ("hash-object", "-w", "--stdin")
                    stored[path] = self.git(*write, stdin=data).strip()
                lines.append(b"M %s %s %s\n" % (mode, stored[path], quote(path)))
                staged.append(b"%s %s\t%s\0" % (mode, stored[path], path))
            # The filter goes by the blob that a path had before.
            self.git("update-index", "-z", "--index-info", stdin=b"".join(staged))
            stream.append(
                b"commit refs/heads/main\ncommitter Bench <bench@example.invalid> "
                b"1700000000 +0000\ndata 0\n" + b"".join(lines)
            )
            tree = apply(tree, [changes])
        if cleaner:
            cleaner.close()
        self.git("fast-import", "--quiet", stdin=b"".join(stream))
        self.git("reset", "-q", "--hard")

    def retrain_if_advised(self, renormalize: bool) -> None:
        self.git("coppice", "train", "--if-advised")
        if self.git("diff", "--cached", "--name-only"):
            if renormalize:
                self.git("add", "--renormalize", ".")
            self.git("commit", "-qm", "retrain")

    def assert_holds(self, files: dict[bytes, bytes]) -> None:
        for name, content in files.items():
            if (self.directory / os.fsdecode(name)).read_bytes() != content:
                sys.exit(f"{name!r} differs in {self.directory}")

    def pack(self) -> None:
        self.git("reflog", "expire", "--expire=now", "--all")
        self.git("repack", "-adfq", "--window=250", "--depth=50")
        self.git("prune")

    def blob_bytes(self) -> int:
        self.pack()
        fields = "--batch-check=%(objecttype) %(objectsize:disk)"
        lines = self.git("cat-file", "--batch-all-objects", fields).splitlines()
        return sum(int(it.split()[1]) for it in lines if it.startswith(b"blob"))

    def time_checkout(self) -> float:
        """Milliseconds to fill an empty work tree, hooks included."""
        (self.directory / ".git/index").unlink()
        for path in self.directory.iterdir():
            if path.is_file():
                path.unlink()
            elif path.name != ".git":
                shutil.rmtree(path)
        start = time.perf_counter()
        self.git("checkout", "-qf", "HEAD")
        return (time.perf_counter() - start) * 1000


class Bench:
    def __init__(self, scratch: Path, options: argparse.Namespace) -> None:
        self.scratch = scratch
        self.options = options

    def twins(self, files: dict[bytes, bytes]) -> tuple[Twin, Twin]:
        directory = Path(tempfile.mkdtemp(dir=self.scratch))
        return Twin(directory / "plain", files, False), Twin(
            directory / "ours", files, True
        )

    def rows(self, source: Source, wanted: set[str]) -> Iterator[Row]:
        commits = source.history()
        if "snapshot" in wanted:
            twins = self.twins(contents(source, apply({}, commits)))
            yield blob_row(source.name, "snapshot", twins)
        if wanted & {"recent", "repack"}:
            start = max(1, len(commits) - RECENT_COMMITS)
            twins = self.replay(source, commits, start, retrain=False)
            yield blob_row(source.name, "recent", twins)
            if "repack" in wanted:
                yield repack_row(source.name, twins)
        if "history" in wanted:
            twins = self.replay(source, commits, 1, retrain=True)
            yield blob_row(source.name, "history", twins)
        if "checkout" in wanted:
            yield from self.checkout_rows(source)

    def replay(
        self, source: Source, commits: list[Changes], start: int, retrain: bool
    ) -> tuple[Twin, Twin]:
        tree = apply({}, commits[:start])
        plain, filtered = self.twins(contents(source, tree))
        plain.replay(source, tree, commits[start:])
        step = self.options.advice_every if retrain else len(commits)
        for first in range(start, len(commits), step):
            batch = commits[first : first + step]
            filtered.replay(source, tree, batch)
            tree = apply(tree, batch)
            if retrain:
                filtered.retrain_if_advised(self.options.renormalize)
        filtered.time_checkout()
        filtered.assert_holds(contents(source, tree))
        return plain, filtered

    def checkout_rows(self, source: Source) -> Iterator[Row]:
        files = source.tip()
        plain, filtered = self.twins(files)
        plain.pack()
        filtered.pack()
        report = json.loads(filtered.git("coppice", "stats", "--json"))
        cache = report["filter"]["cache"]
        shutil.rmtree(cache["folder"])
        cold = filtered.time_checkout()
        runs = [
            (plain.time_checkout(), filtered.time_checkout())
            for _ in range(CHECKOUT_RUNS)
        ]
        files.pop(b".gitattributes", None)
        filtered.assert_holds(files)
        base, warm = (statistics.median(times) for times in zip(*runs, strict=True))
        size = {"cache": size_of(Path(cache["folder"])), "bound": cache["limit_bytes"]}
        yield Row(source.name, "checkout warm ms", base, warm, size)
        yield Row(source.name, "checkout cold ms", base, cold)

    def vendor_row(self, directory: Path) -> Row:
        files: dict[bytes, bytes] = {}
        total = 0
        for path in sorted(directory.rglob("*.rs")):
            if path.is_file() and total < VENDOR_BYTES:
                files[bytes(path.relative_to(directory))] = path.read_bytes()
                total += path.stat().st_size
        row = blob_row(directory.name, "large snapshot", self.twins(files))
        row.details["source"] = total
        return row


def blob_row(source: str, name: str, twins: tuple[Twin, Twin]) -> Row:
    plain, filtered = twins
    models = [it.stat().st_size for it in filtered.directory.glob(".coppice/*.model")]
    details: dict[str, float] = {"models": len(models), "model bytes": sum(models)}
    return Row(source, name, plain.blob_bytes(), filtered.blob_bytes(), details)


def repack_row(source: str, twins: tuple[Twin, Twin]) -> Row:
    before: dict[str, float] = {}
    after = []
    for name, twin in zip(("plain git", "filter alone"), twins, strict=True):
        before[name] = size_of(twin.directory / ".git/objects")
        twin.git("coppice", "repack", "--keep", "none")
        after.append(size_of(twin.directory / ".git/objects"))
    return Row(source, "repack", after[0], after[1], before)


def apply(tree: Tree, commits: list[Changes]) -> Tree:
    merged: Changes = dict(tree)
    for changes in commits:
        merged.update(changes)
    return {path: entry for path, entry in merged.items() if entry}


def contents(source: Source, tree: Tree) -> dict[bytes, bytes]:
    return {path: source.read(blob) for path, (_, blob) in tree.items()}


def quote(path: bytes) -> bytes:
    return b'"%s"' % b"".join(b"\\%03o" % byte for byte in path)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("repositories", nargs="*", type=Path)
    for name, meaning in ROWS.items():
        add(f"--{name}", action="store_true", help=meaning)
    add("--vendor", type=Path, metavar="DIRECTORY", help="output of `cargo vendor`")
    add("--advice-every", type=int, default=10, metavar="COMMITS")
    add("--renormalize", action="store_true", help="re-encode after each retraining")
    add("--copies", action="store_true", help="keep plain copies, as a clone does")
    add_program_option(parser)
    add("--json", action="store_true", help="print one JSON object a row")
    options = parser.parse_args()
    if not options.repositories and not options.vendor:
        parser.error("name a repository, or --vendor")
    return options


def measure(bench: Bench) -> Iterator[Row]:
    options = bench.options
    wanted = {name for name in ROWS if getattr(options, name)} or set(ROWS)
    for directory in options.repositories:
        source = Source(directory)
        yield from bench.rows(source, wanted)
        source.objects.close()
    if options.vendor:
        yield bench.vendor_row(options.vendor)


def main() -> None:
    options = parse_options()
    if not options.json:
        print(f"{'':<30}{'plain':>12}{'filtered':>12}{'ratio':>8}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        seal(Path(scratch), options.program)
        setting = ("coppice.plainCopies", str(options.copies).lower())
        Repository(Path(scratch)).git("config", "--global", *setting)
        for row in measure(Bench(Path(scratch), options)):
            print(json.dumps(asdict(row)) if options.json else row, flush=True)


if __name__ == "__main__":
    main()
