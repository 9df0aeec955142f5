#!/usr/bin/env python3
"""Fails if the top-level modules of any crate import each other in a cycle."""

import graphlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def code(path: Path) -> str:
    """The file without its comments."""
    return re.sub(r"//.*", "", path.read_text())


def imported_names(text: str) -> set[str]:
    """The names that directly follow `crate::`, also in a list between braces."""
    names = set(re.findall(r"\bcrate::(\w+)", text))
    for items in re.findall(r"\bcrate::\{([^;]*)\};", text):
        names.update(re.findall(r"(?:^|,)\s*(\w+)", re.sub(r"\{[^}]*\}", "", items)))
    return names


def dependencies(source: Path) -> dict[str, set[str]]:
    """For each top-level module, the others that it uses, directly or through a re-export."""
    homes = {path.stem: path.stem for path in source.iterdir()}
    for root in source.glob("lib.rs"):
        for module, items in re.findall(r"use (\w+)::([^;]*);", code(root)):
            if module in homes:
                homes = dict.fromkeys(re.findall(r"\w+", items), module) | homes
    graph: dict[str, set[str]] = {}
    for path in source.rglob("*.rs"):
        module = Path(path.relative_to(source).parts[0]).stem
        used = {homes[name] for name in imported_names(code(path)) if name in homes}
        graph.setdefault(module, set()).update(used - {module})
    return graph


def main() -> None:
    for source in [ROOT / "src", *ROOT.glob("*/src")]:
        try:
            graphlib.TopologicalSorter(dependencies(source)).prepare()
        except graphlib.CycleError as cycle:
            sys.exit(
                f"{source.relative_to(ROOT)}: {' uses '.join(reversed(cycle.args[1]))}"
            )


if __name__ == "__main__":
    main()
