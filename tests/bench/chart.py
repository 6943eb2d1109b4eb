"""An SVG chart of how many times better or worse than Redis each figure is.

The scale is logarithmic and the same to both sides, so a loss is as long as an equal win. The chart
brings its own background, and so is legible on any page, whichever scheme the browser chooses."""

import math
from html import escape
from itertools import groupby

from goals import Row, is_more_better

WIDTH, MARGIN, ROW_HEIGHT, HEAD_HEIGHT, FOOT_HEIGHT = 920, 16, 18, 84, 52
LEVEL_X, SIDE_WIDTH = 670, 220
LARGEST_FACTOR = 100
TICKS = (3, 10, 30, 100)
LEVEL_WITHIN = 1.005

STYLE = """
text { font: 12px system-ui, sans-serif; fill: #1f2328 }
.page { fill: #ffffff } .band { fill: #f3f5f7 } .note { fill: #59636e }
.title { font-size: 15px } .title, .scenario, .worse { font-weight: 600 }
.better { fill: #0b62c4 } .worse { fill: #c2410c }
.grid { stroke: #d1d9e0 } .level { stroke: #59636e }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .page { fill: #0d1117 } .band { fill: #171d26 } .note { fill: #9ba4ae }
  .better { fill: #58a6ff } .worse { fill: #ff9650 }
  .grid { stroke: #333b45 } .level { stroke: #9ba4ae }
}
"""


def text(x: float, y: float, words: str, kind: str = "", anchor: str = "start") -> str:
    return f'<text x="{x:g}" y="{y:g}" class="{kind}" text-anchor="{anchor}">{escape(words)}</text>'


def length_of(factor: float) -> int:
    return round(SIDE_WIDTH * math.log(min(factor, LARGEST_FACTOR), LARGEST_FACTOR))


def bar(row: Row, ratio: float, top: int) -> list[str]:
    """The label is across the axis from the bar, where there is always room."""
    is_better = (ratio > 1) == is_more_better(row.figure)
    factor = max(ratio, 1 / ratio) if ratio > 0 else math.inf
    kind, side = ("better", 1) if is_better else ("worse", -1)
    if factor < LEVEL_WITHIN:
        kind, label = "note", "level"
    elif factor == math.inf:
        label = f"{kind}: none measured"
    else:
        label = f"{factor:,.{max(0, 2 - int(math.log10(factor)))}f}× {kind}"
    if row.meets_goal is False:
        label += ", goal missed"
    label_kind = "worse" if row.meets_goal is False else kind
    end = LEVEL_X + side * length_of(factor)
    tip = end + side * 8 * (factor > LARGEST_FACTOR)
    return [f'<path class="{kind}" d="M{LEVEL_X} {top + 3}H{end}L{tip} {top + 9}L{end} {top + 15}'
            f'H{LEVEL_X}Z"/>',
            text(LEVEL_X - side * 6, top + 13, label, label_kind, "end" if is_better else "start")]


def axis(bottom: int) -> list[str]:
    parts = [text(LEVEL_X - 12, HEAD_HEIGHT - 26, "← ebb is worse", "worse", "end"),
             text(LEVEL_X + 12, HEAD_HEIGHT - 26, "ebb is better →", "better")]
    for factor, side in ((1, 0), *((tick, side) for tick in TICKS for side in (-1, 1))):
        x = LEVEL_X + side * length_of(factor)
        kind = "grid" if side else "level"
        parts.append(f'<path class="{kind}" d="M{x} {HEAD_HEIGHT}V{bottom}"/>')
        for y in (HEAD_HEIGHT - 7, bottom + 16):
            parts.append(text(x, y, f"{factor}×", "note", "middle"))
    return parts


def draw(rows: list[Row]) -> str:
    """Leaves out the rows that have no ratio."""
    ratios = [(row, row.ratio) for row in rows if row.ratio is not None]
    bands, marks, top = [], [], HEAD_HEIGHT
    for scenario, group in groupby(ratios, lambda pair: pair[0].scenario):
        bands.append(f'<rect class="band" y="{top}" width="{WIDTH}" height="{ROW_HEIGHT}"/>')
        marks.append(text(MARGIN, top + 13, scenario, "scenario"))
        top += ROW_HEIGHT
        for row, ratio in group:
            marks += [text(MARGIN + 10, top + 13, row.figure), *bar(row, ratio, top)]
            top += ROW_HEIGHT
    title, height = "ebb beside Redis: how many times better or worse", top + FOOT_HEIGHT
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{title}</title>", f"<style>{STYLE}</style>",
        f'<rect class="page" width="{WIDTH}" height="{height}" rx="6"/>',
        text(MARGIN, 28, title, "title"), *bands, *axis(top), *marks,
        text(MARGIN, height - 14, "Logarithmic scale. Better is more for rates and hits, and less "
             "for all else. A pointed bar goes beyond the scale.", "note"), "</svg>", ""])
