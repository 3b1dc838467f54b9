"""The outcome of `netsim compare`: where each protocol wins, and by how much."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from netsim.report.columns import Row
from netsim.report.gains import winners
from netsim.report.labels import axis_name, printable, setting
from netsim.report.layout import Layout, Plot
from netsim.report.lines import Line, lines_of
from netsim.report.sheets import Sheet, crossings_sheet

_FIXED_RATE = "All links use one rate here; link_adaptation: true gives each slot its best."


def summary_sheets(rows: Sequence[Row], layout: Layout) -> list[Sheet]:
    """Adapted rates hold error rates near their target, so there they cross nothing."""
    crossings = None if layout.adapts else crossings_sheet(rows, layout)
    return [sheet for sheet in (crossings, contest_sheet(rows, layout)) if sheet]


def contest_sheet(rows: Sequence[Row], layout: Layout) -> Sheet | None:
    places = winners(lines_of(rows, layout, Plot("throughput")))
    if layout.baseline is None or not places:
        return None
    bases = {line.conditions: line for line, _, _ in places if line.family == layout.baseline}
    baseline = printable(layout.baseline)
    headings = ["wins at", f"gain over {baseline}", "too close to tell"]
    cells = []
    for line, won, close in places:
        gain = (
            "" if line.family == layout.baseline else _gain(line, bases.get(line.conditions), won)
        )
        cells.append([_spans(line.xs, won) or "-", gain, _spans(line.xs, close)])
    width = 3 if any(close for _, _, close in places) else 2
    notes = [] if layout.adapts else [_FIXED_RATE]
    if any("inf" in gain for _, gain, _ in cells):
        notes.insert(0, f"inf: {baseline} delivers nothing there.")
    return Sheet(
        printable(f"{axis_name(layout.x)} at which each protocol has the most throughput"),
        headings[:width],
        [printable(line.label) for line, _, _ in places],
        [line[:width] for line in cells],
        notes,
    )


def _spans(xs: Sequence[Any], chosen: Sequence[Any]) -> str:
    """Neighbouring points as one range. Names have no range."""
    spans = []
    for inside, group in groupby(xs, chosen.__contains__):
        if inside and isinstance((run := list(group))[0], str):
            spans += run
        elif inside:
            spans.append(_range(setting(round(run[0], 4)), setting(round(run[-1], 4))))
    return printable(", ".join(spans))


def _gain(line: Line, base: Line | None, won: Sequence[Any]) -> str:
    """The least and the most, over the points that it wins."""
    if base is None or not won:
        return ""
    ours, theirs = (
        {x: row["throughput"] for x, row in zip(each.xs, each.rows, strict=True)}
        for each in (line, base)
    )
    gains = [ours[x] / theirs[x] if theirs[x] else float("inf") for x in won]
    return _range(f"{min(gains):.2f}x", f"{max(gains):.2f}x").replace("infx", "inf")


def _range(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
