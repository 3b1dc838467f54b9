"""The outcome of `netsim compare`: where each protocol wins, and by how much."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from netsim.report.results.columns import Row
from netsim.report.results.gains import Standing, throughput_lines, winners
from netsim.report.results.labels import axis_name, format_setting, printable
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import Line
from netsim.report.results.verdicts import is_disqualified
from netsim.report.text.tables import ReportTable, crossings_table

_DISQUALIFIED = "disqualified: it left out a flow or is off target there, and so wins nothing."
_FIXED_RATE = "All links use one rate here; link_adaptation: true gives each slot its best."


def summary_tables(rows: Sequence[Row], layout: ReportLayout) -> list[ReportTable]:
    """Adapted rates hold error rates near their target, so there they cross nothing."""
    crossings = None if layout.adapts else crossings_table(rows, layout)
    return [sheet for sheet in (crossings, comparison_table(rows, layout)) if sheet]


def comparison_table(rows: Sequence[Row], layout: ReportLayout) -> ReportTable | None:
    """Where each protocol wins, its gain over the baseline there, and where nobody does."""
    standings = winners(throughput_lines(rows, layout, Plot("throughput")))
    if layout.baseline is None or not standings:
        return None
    lines, baseline = [each.line for each in standings], printable(layout.baseline)
    bases = {line.conditions: line for line in lines if line.family == layout.baseline}
    xs = list(dict.fromkeys(x for line in lines for x in line.xs))
    xs = xs if isinstance(xs[0], str) else sorted(xs)
    gains = [
        [] if line.family == layout.baseline else _gains(line, bases.get(line.conditions), won)
        for line, won, _, _ in standings
    ]
    columns = {
        "wins at": [_spans(xs, each.won) or "-" for each in standings],
        f"gain over {baseline}": list(map(_gain_range, gains)),
    }
    optional = {
        "too close to tell": [_spans(xs, each.close) for each in standings],
        "disqualified at": [_spans(xs, each.disqualified) for each in standings],
    }
    columns |= {heading: cells for heading, cells in optional.items() if any(cells)}
    notes = {
        f"inf: {baseline} delivers nothing there.": any(math.inf in each for each in gains),
        _DISQUALIFIED: "disqualified at" in columns,
        f"No gain is given where {baseline} is disqualified or has no result.": any(
            None in each for each in gains
        ),
        _FIXED_RATE: not layout.adapts,
    }
    return ReportTable(
        printable(f"{axis_name(layout.x)} at which each protocol has the most throughput"),
        list(columns),
        [printable(line.label) for line in lines],
        [list(cells) for cells in zip(*columns.values(), strict=True)],
        [*_without_winner(standings, xs), *(note for note, applies in notes.items() if applies)],
    )


def _without_winner(standings: Sequence[Standing], xs: Sequence[Any]) -> Iterator[str]:
    """A note for the points at which nobody wins, for each set of conditions and each reason."""
    decided = {(each.line.conditions, x) for each in standings for x in each.won}
    unmeasured: dict[tuple[tuple[str, ...], Any], bool] = defaultdict(bool)
    for line in (each.line for each in standings):
        for x, row in zip(line.xs, line.rows, strict=True):
            if (line.conditions, x) not in decided:
                unmeasured[line.conditions, x] |= math.isnan(row["throughput"])
    points = defaultdict(list)
    for (conditions, x), is_unmeasured in unmeasured.items():
        points[conditions[:-1], is_unmeasured].append(x)  # the last condition is the scope
    for (shared, is_unmeasured), chosen in points.items():
        where = _spans(xs, chosen) + (printable(f" ({', '.join(shared)})") if shared else "")
        why = (
            "a protocol was skipped or interrupted there"
            if is_unmeasured
            else "each protocol delivers nothing or is disqualified"
        )
        yield f"Nobody wins at {where}: {why}."


def _spans(xs: Sequence[Any], chosen: Sequence[Any]) -> str:
    """Neighbouring points as one range. Names have no range."""
    spans = []
    for inside, group in groupby(xs, chosen.__contains__):
        if inside and isinstance((run := list(group))[0], str):
            spans += run
        elif inside:
            spans.append(
                _range(format_setting(round(run[0], 4)), format_setting(round(run[-1], 4)))
            )
    return printable(", ".join(spans))


def _gains(line: Line, base: Line | None, won: Sequence[Any]) -> list[float | None]:
    """The gain at each point that `line` wins; None where the baseline is no fair yardstick."""
    ours, theirs = (
        {
            x: row["throughput"]
            for x, row in (zip(each.xs, each.rows, strict=True) if each else ())
            if not is_disqualified(row)
        }
        for each in (line, base)
    )
    return [
        None if x not in theirs else ours[x] / theirs[x] if theirs[x] else math.inf for x in won
    ]


def _gain_range(gains: Sequence[float | None]) -> str:
    if not (known := [gain for gain in gains if gain is not None]):
        return ""
    return _range(f"{min(known):.2f}x", f"{max(known):.2f}x").replace("infx", "inf")


def _range(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
