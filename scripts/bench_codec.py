#!/usr/bin/env python3
"""Compare `encode` and `decode` with other compressors, on one core.

An input is a file, or a repository whose files with one extension are taken from
HEAD and joined in path order: `PATH` for `.rs`, or `PATH:EXTENSION`. Needs gzip,
xz, zstd, 7z, zpaq, taskset and GNU time.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from harness import Repository, add_program_option, seal, timed

SMALL_FILE = 8192
# How each packs `$IN` into `packed`, and unpacks that into `back`.
PACKERS = {
    "PPMd o16": (
        "7z a -t7z -m0=ppmd:o16:mem256m p.7z $IN; mv p.7z packed",
        "7z e -so packed >back",
    ),
    "gzip -9": ("gzip -9 <$IN >packed", "gzip -d <packed >back"),
    "zstd -19": ("zstd -19 <$IN >packed", "zstd -d <packed >back"),
    "xz -9e": ("xz -9e <$IN >packed", "xz -d <packed >back"),
    "zpaq -m5": (
        "zpaq a p.zpaq $IN -m5 -t1; mv p.zpaq packed",
        "mv packed p.zpaq; zpaq x p.zpaq $IN -to back -t1; rm p.zpaq",
    ),
    "Coppice": (
        "git-coppice encode $IN -o packed",
        "git-coppice decode packed -o back",
    ),
}
IDEAS = (
    *("ancestors", "deterministic-steps", "sequences", "whole-names", "recency"),
    *("sub-words", "style", "affixes", "wrapping", "code-in-comments", "matches"),
    *("starting-weights", "priming"),
)
PATTERNS = {
    "no patterns": "exact-patterns,wildcards",
    "exact patterns": "no-patterns,wildcards",
    "with wildcards": "no-patterns,exact-patterns",
}


def load(name: str) -> tuple[str, dict[str, bytes]]:
    """An input's extension, and its files in path order."""
    if Path(name).is_file():
        return Path(name).suffix, {Path(name).name: Path(name).read_bytes()}
    directory, _, extension = name.partition(":")
    extension = "." + (extension or "rs")
    repository = Repository(Path(directory))
    files = {}
    for record in repository.git("ls-tree", "-rz", "HEAD").split(b"\0")[:-1]:
        info, path = record.split(b"\t", 1)
        if info.startswith(b"100") and path.endswith(extension.encode()):
            blob = repository.git("cat-file", "blob", info.split()[2].decode())
            files[os.fsdecode(path)] = blob
    return extension, files


def encode(file: Path, *options: str, without: str = "") -> tuple[int, str]:
    """The size of a file's encoding, and what `encode` said."""
    done = subprocess.run(
        ["git-coppice", "encode", file, "-o", "-", *options],
        env={**os.environ, "COPPICE_WITHOUT": without},
        capture_output=True,
        check=True,
    )
    return len(done.stdout), done.stderr.decode()


def compare(file: Path, packers: list[str]) -> None:
    directory, length = file.parent, file.stat().st_size
    os.environ["IN"] = file.name
    print(f"  {'':<12}{'bytes':>11}{'/ PPMd':>8}{'enc MB/s':>10}{'dec MB/s':>10}  peak")
    ppmd = 0
    for name in packers:
        pack, unpack = PACKERS[name]
        packing = timed(pack, directory, one_core=True)
        size = (directory / "packed").stat().st_size
        unpacking = timed(unpack, directory, one_core=True)
        if (directory / "back").read_bytes() != file.read_bytes():
            sys.exit(f"{name} did not give the input back")
        (directory / "back").unlink()
        ppmd = ppmd or size
        speeds = (length / cost.seconds / 1e6 for cost in (packing, unpacking))
        peak = max(packing.peak_bytes, unpacking.peak_bytes) / 1e6
        print(
            f"  {name:<12}{size:>11,}{size / ppmd:>8.3f}"
            + "".join(f"{speed:>10.2f}" for speed in speeds)
            + f"  {peak:.0f} MB"
        )
    print("  " + "; ".join(map(squeeze, encode(file, "--classes")[1].splitlines())))


def squeeze(line: str) -> str:
    return " ".join(line.split())


def styles(file: Path) -> None:
    content, plain = file.read_bytes(), encode(file)[0]
    variants = {
        "tabs": re.sub(rb"(?m)^(    )+", lambda it: b"\t" * (len(it[0]) // 4), content),
        "CRLF": content.replace(b"\n", b"\r\n"),
        "BOM": b"\xef\xbb\xbf" + content,
    }
    for name, variant in variants.items():
        (other := file.with_stem("variant")).write_bytes(variant)
        print(f"  with {name:<17}{encode(other)[0] / plain - 1:>+8.2%}")


def ideas(file: Path) -> None:
    full = encode(file)[0]
    for idea in IDEAS:
        print(f"  without {idea:<20}{encode(file, without=idea)[0] / full - 1:>+8.2%}")
    text = encode(file, "--codec", "text")[0]
    print(f"  without {'any tree':<20}{text / full - 1:>+8.2%}")


def write_repository(directory: Path, files: dict[str, bytes]) -> Repository:
    for name, content in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(content)
    repository = Repository(directory)
    repository.git("init", "-q")
    repository.git("add", "-Af")
    return repository


def small_files(directory: Path, extension: str, files: dict[str, bytes]) -> None:
    """Trains on every other file, and codes each small one of the rest alone."""
    seen = dict(list(files.items())[::2])
    unseen = [it for it in list(files.values())[1::2] if len(it) < SMALL_FILE]
    repository = write_repository(directory / "trained", seen)
    for command in (["install"], ["track", f"*{extension}"], ["train"]):
        repository.git("coppice", *command)
    model = str(next(repository.directory.glob(".coppice/*.model")))
    dictionary = str(directory / "dictionary")
    train = ["zstd", "-q", "--train", "-o", dictionary, "--", *seen]
    subprocess.run(train, cwd=repository.directory, check=True)
    theirs = ours = alone = 0
    for content in unseen:
        (file := directory / f"small{extension}").write_bytes(content)
        zstd = ["zstd", "-19", "-c", "-D", dictionary, str(file)]
        theirs += len(subprocess.check_output(zstd))
        ours += encode(file, "--model", model)[0]
        alone += encode(file)[0]
    print(
        f"  {len(unseen)} small files: zstd with a dictionary {theirs:,};"
        f" with a model {ours:,} ({ours / max(theirs, 1):.3f}); without {alone:,}"
    )


def classes(directory: Path, jar: Path, with_ideas: bool) -> None:
    with zipfile.ZipFile(jar) as archive:
        names = sorted(it for it in archive.namelist() if it.endswith(".class"))
        files = {
            it: archive.read(it) for it in names if ".." not in it and it[0] != "/"
        }
    repository = write_repository(directory / "classes", files)
    repository.git("commit", "-qm", "classes")
    solid = b"".join(files.values())
    xz = len(subprocess.check_output(["xz", "-9e"], input=solid))
    print(f"{jar.name}: {len(solid):,} bytes of classes; solid xz -9e {xz:,}")
    for name, without in {"archive": "", **(PATTERNS if with_ideas else {})}.items():
        timed(
            f"COPPICE_WITHOUT={without} git -C classes coppice archive ../a", directory
        )
        size = (directory / "a").stat().st_size
        print(f"  {name:<17}{size:>10,}{size / xz:>8.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("inputs", nargs="*")
    add("--quick", action="store_true", help="compare with PPMd only")
    add("--styles", action="store_true", help="also try tabs, CRLF and a BOM")
    add("--small-files", action="store_true", help="also try a shared model")
    add("--ideas", action="store_true", help="needs a build with `--features lab`")
    add("--jar", type=Path, help="also archive the classes of this jar")
    add_program_option(parser)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        seal(Path(scratch), options.program)
        for name in options.inputs:
            extension, files = load(name)
            directory = Path(tempfile.mkdtemp(dir=scratch))
            (file := directory / f"input{extension}").write_bytes(
                b"".join(files.values())
            )
            print(f"{name}: {file.stat().st_size:,} bytes", flush=True)
            if options.ideas:
                ideas(file)
                continue
            compare(file, ["PPMd o16", "Coppice"] if options.quick else list(PACKERS))
            if options.styles:
                styles(file)
            if options.small_files:
                small_files(directory, extension, files)
        if options.jar:
            classes(Path(scratch), options.jar, options.ideas)


if __name__ == "__main__":
    main()
