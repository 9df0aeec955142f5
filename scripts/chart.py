#!/usr/bin/env python3
"""Draws docs/chart.svg from the tables of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import re
import sys
from html import escape
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"

# Each row of the benchmarks that is drawn, with its colour and its legend.
HISTORY_ROWS = {
    "objects/ after --keep none / git's best": (
        "ours",
        "repack --keep none, against git's best packing",
    ),
    "Archive / undeflated pack under xz -9e": (
        "archive",
        "archive, against git's pack under xz -9e",
    ),
}
CODECS = ["gzip -9", "zstd -19", "xz -9e", "PPMd, order 16", "zpaq -m5", "Coppice"]
SOURCES = ["ripgrep", "fd", "tokio"]

WIDTH, MARGIN, BARS_LEFT, BARS_WIDTH = 640, 20, 135, 485

# On light and on dark. The chart paints its own background, since a page's theme
# need not be the system's.
COLOURS = {
    "card": ("#ffffff", "#161b17"),
    "track": ("#eceee9", "#262e27"),
    "ink": ("#1c231d", "#e6ebe4"),
    "soft": ("#5b665c", "#a3b0a4"),
    "ours": ("#25794a", "#5cc489"),
    "archive": ("#6fa0dc", "#4a7fc4"),
    "peer": ("#a3aca3", "#69746a"),
}

Table = dict[str, dict[str, str]]


def table_under(heading: str, page: str) -> Table:
    """The first table after a heading: cells by row, then by column."""
    found = re.search(
        rf"^## {heading}\n.*?^(\|.*?)\n\n", page, re.MULTILINE | re.DOTALL
    )
    if not found:
        raise KeyError(heading)
    header, _, *rows = (
        [cell.strip() for cell in re.sub("[`*]", "", line).split("|")[1:-1]]
        for line in found[1].splitlines()
    )
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


class Canvas:
    """Shapes, drawn from the top down. `y` is the present baseline."""

    def __init__(self) -> None:
        self.shapes: list[str] = []
        self.y = 0

    def text(self, x: float, words: str, style: str = "ink") -> None:
        self.shapes.append(
            f'<text class="{style}" x="{x:.0f}" y="{self.y}">{escape(words)}</text>'
        )

    def box(self, x: float, width: float, height: int, colour: str) -> None:
        self.shapes.append(
            f'<rect class="{colour}" x="{x:.0f}" y="{self.y - 4 - height // 2}"'
            f' width="{width:.0f}" height="{height}" rx="2"/>'
        )

    def bar(self, width: float, colour: str, label: str) -> None:
        self.box(BARS_LEFT, width, 13, colour)
        self.text(BARS_LEFT + width + 6, label, "ink small")

    def svg(self) -> str:
        height = self.y + MARGIN
        light, dark = (
            " ".join(f".{name} {{ fill: {it[mode]}; }}" for name, it in COLOURS.items())
            for mode in range(2)
        )
        lines = [
            (
                '<svg xmlns="http://www.w3.org/2000/svg" role="img"'
                f' width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
                ' font-family="system-ui, sans-serif" font-size="14">'
            ),
            "<title>Sizes with Coppice and with its peers</title>",
            "<style>",
            light,
            f"@media (prefers-color-scheme: dark) {{ {dark} }}",
            ".small { font-size: 12px; } .bold { font-weight: 600; }",
            ".end { text-anchor: end; }",
            "</style>",
            f'<rect class="card" width="{WIDTH}" height="{height}" rx="8"/>',
            *self.shapes,
            "</svg>",
        ]
        return "\n".join(lines) + "\n"


def draw_histories(canvas: Canvas, table: Table) -> None:
    canvas.y += 32
    canvas.text(MARGIN, "Size of a whole repository", "ink bold")
    for colour, legend in HISTORY_ROWS.values():
        canvas.y += 19
        canvas.box(MARGIN, 11, 11, colour)
        canvas.text(MARGIN + 17, legend, "soft small")
    canvas.text(BARS_LEFT + BARS_WIDTH, "the peer: 100%", "soft small end")
    canvas.y += 4
    for repository in table[next(iter(HISTORY_ROWS))]:
        canvas.y += 7
        drawn = [row for row in HISTORY_ROWS if table[row][repository]]
        for row in drawn:
            canvas.y += 15
            if row == drawn[0]:
                canvas.text(MARGIN, repository)
            ratio = float(table[row][repository])
            canvas.box(BARS_LEFT, BARS_WIDTH, 13, "track")
            canvas.bar(ratio * BARS_WIDTH, HISTORY_ROWS[row][0], f"{ratio:.0%}")


def draw_codecs(canvas: Canvas, table: Table) -> None:
    def total(row: str) -> int:
        return sum(int(table[row][name].replace(",", "")) for name in SOURCES)

    canvas.y += 40
    canvas.text(MARGIN, "Size of source files, compressed", "ink bold")
    canvas.y += 19
    source = f"{total('Source') / 1e6:.1f} MB of Rust from {', '.join(SOURCES)}"
    canvas.text(MARGIN, source, "soft small")
    canvas.text(WIDTH - MARGIN, "decodes, MB/s", "soft small end")
    canvas.y += 5
    scale = 0.65 * BARS_WIDTH / max(map(total, CODECS))
    for codec in CODECS:
        canvas.y += 20
        is_ours = codec == "Coppice"
        canvas.text(MARGIN, codec, "ink bold" if is_ours else "ink")
        size = f"{total(codec) / 1e3:,.0f} kB"
        canvas.bar(total(codec) * scale, "ours" if is_ours else "peer", size)
        speeds = sorted(re.findall(r"[\d.]+", table[codec]["Decode, MB/s"]), key=float)
        canvas.text(WIDTH - MARGIN, f"{speeds[0]}-{speeds[-1]}", "ink small end")


def chart(page: str) -> str:
    canvas = Canvas()
    draw_histories(canvas, table_under("Repack and archive", page))
    draw_codecs(canvas, table_under("One file", page))
    return canvas.svg()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if it is stale")
    check, target = parser.parse_args().check, DOCS / "chart.svg"
    try:
        drawn = chart((DOCS / "benchmarks.md").read_text(encoding="utf-8"))
    except KeyError as name:
        sys.exit(f"docs/benchmarks.md has no {name}; update the names in this script")
    if not check:
        target.write_text(drawn, encoding="utf-8")
    elif not target.is_file() or target.read_text(encoding="utf-8") != drawn:
        sys.exit("docs/chart.svg is stale; run scripts/chart.py")


if __name__ == "__main__":
    main()
