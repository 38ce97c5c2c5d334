"""The ratios as an SVG chart: a bar from 1x to each median, its spread, and its target."""
import math
from collections.abc import Iterator
from xml.sax.saxutils import escape

from .model import Json

LEFT, PLOT, RIGHT, TOP, LINE = 250, 520, 70, 56, 18
OCTAVES = 3  # on each side of 1x
COLOURS = {"met": "#2a7ab0", "missed": "#d9662b", "reported": "#999999"}


def x_of(ratio: float) -> float:
    octaves = max(-OCTAVES, min(OCTAVES, math.log2(ratio)))
    return round(LEFT + PLOT * (octaves + OCTAVES) / (2 * OCTAVES), 1)


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def line(x1: float, y1: float, x2: float, y2: float, colour: str, width: int = 1) -> str:
    return (f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}" stroke="{colour}" '
            f'stroke-width="{width}"/>')


def draw_row(row: Json, y: float) -> Iterator[str]:
    yield text(LEFT - 8, y + 4, row["name"], "end")
    if row["status"] == "failed":
        yield text(LEFT + PLOT + 8, y + 4, "failed")
        return
    yield line(x_of(1), y, x_of(row["median"]), y, COLOURS[row["status"]], 11)
    yield line(x_of(row["low"]), y, x_of(row["high"]), y, "#222222")
    yield line(x_of(row["at_least"]), y - 7, x_of(row["at_least"]), y + 7, "#000000", 2)
    yield text(LEFT + PLOT + 8, y + 4, f"{row['median']:.2f}x")


def draw(rows: list[Json]) -> str:
    """Shows the rows whose target is a least ratio."""
    rows = [row for row in rows if row["peer"] and row["at_least"] is not None]
    width, height = LEFT + PLOT + RIGHT, TOP + LINE * len(rows) + 8
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="#ffffff"/>',
        text(width / 2, 18, "Dike's speed over its peer's. Blue meets the target (black mark) and "
             "orange misses it; the thin line is the spread.", "middle"),
    ]
    for octave in range(-OCTAVES, OCTAVES + 1):
        x = x_of(2 ** octave)
        parts.append(line(x, TOP - 10, x, height - 8, "#dddddd" if octave else "#777777"))
        parts.append(text(x, TOP - 16, f"{2 ** octave:g}x", "middle"))
    for index, row in enumerate(rows):
        parts.extend(draw_row(row, TOP + LINE * index + LINE // 2))
    return "\n".join(parts + ["</svg>\n"])
