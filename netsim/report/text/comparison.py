"""The summary tables of a run. For `netsim compare`: where each protocol wins, and by how much.

A line is one protocol's throughput along the x axis. Lines compete if they have equal conditions:
the same swept settings, and the same scope (the part of the network that they describe).

The baseline is the protocol over which gains are given, and a line's `family` is its label without
swept values. A point is disqualified if it left out a flow, missed its error target or beat a
bound. A `Standing` lists the x values at which a line wins, comes close, or is disqualified.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from netsim.report.answer.wording import places
from netsim.report.results.columns import Row
from netsim.report.results.ensemble import gain_spreads
from netsim.report.results.gains import Standing, throughput_lines, winners
from netsim.report.results.labels import axis_name, format_points, printable
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import Line
from netsim.report.results.verdicts import is_disqualified
from netsim.report.text.tables import (
    ALIGNED_SENDERS,
    BEST_FOUND,
    OPTIMAL,
    ReportTable,
    crossings_table,
    plan_verdict,
)

_DISQUALIFIED = "disqualified: it left out a flow or is off target there, and so wins nothing."
_FIXED_RATE = "All links use one rate here; link_adaptation: true gives each slot its best."


def summary_tables(rows: Sequence[Row], layout: ReportLayout) -> list[ReportTable]:
    """Return the table of SNRs at the target error rate, and the comparison, where they apply.

    The first is left out under link adaptation, which holds the error rates near their target at
    every SNR.
    """
    crossings = None if layout.adapts else crossings_table(rows, layout)
    comparison = _spread_table(rows, layout) or comparison_table(rows, layout)
    return [table for table in (crossings, comparison) if table]


def _spread_table(rows: Sequence[Row], layout: ReportLayout) -> ReportTable | None:
    """Return the table of each protocol's gains over a swept seed, or None if there are none."""
    if not (spreads := gain_spreads(rows, layout)):
        return None
    cells = [
        [str(len(each.gains)), str(each.wins)]
        + [f"{gain:.2f}x" for gain in (each.gains[0], each.median, each.gains[-1])]
        for each in spreads
    ]
    return ReportTable(
        printable(f"Gain over routing, over the values of {layout.seed_key}"),
        ["seeds", "wins", "least", "median", "most"],
        [printable(each.line.label) for each in spreads],
        cells,
        ["seeds: those with a gain. wins: those at which it carries the most, alone or in a tie."],
    )


def comparison_table(rows: Sequence[Row], layout: ReportLayout) -> ReportTable | None:
    """Return the table of where each protocol has the most throughput, with its gain there.

    The gain is over the baseline protocol. Notes list the points without a winner. The result is
    None if the run has no baseline or no throughput.
    """
    standings = winners(throughput_lines(rows, layout, Plot("throughput")))
    if layout.baseline is None or not standings:
        return None
    lines = [each.line for each in standings]
    baseline = printable(layout.baseline)
    bases = {line.conditions: line for line in lines if line.family == layout.baseline}
    xs = list(dict.fromkeys(x for line in lines for x in line.xs))
    if not isinstance(xs[0], str):
        xs = sorted(xs)
    gains = [
        [] if line.family == layout.baseline else _gains(line, bases.get(line.conditions), won)
        for line, won, _, _ in standings
    ]
    columns = {
        "wins at": [format_points(xs, each.won) or "-" for each in standings],
        f"gain over {baseline}": list(map(_gain_range, gains)),
    }
    optional = {
        "plans": [_plan_verdicts(line, layout) for line in lines],
        "too close to tell": [format_points(xs, each.close) for each in standings],
        "disqualified at": [format_points(xs, each.disqualified) for each in standings],
    }
    columns |= {heading: cells for heading, cells in optional.items() if any(cells)}
    notes = [*_aligned_wins(standings, xs, layout), *_without_winner(standings, xs, layout)]
    if any(math.inf in each for each in gains):
        notes.append(f"inf: {baseline} delivers nothing there.")
    if "disqualified at" in columns:
        notes.append(_DISQUALIFIED)
    if any(None in each for each in gains):
        notes.append(f"No gain is given where {baseline} is disqualified or has no result.")
    if not layout.adapts:
        notes.append(_FIXED_RATE)
    return ReportTable(
        printable(f"{axis_name(layout.x)} at which each protocol has the most throughput"),
        list(columns),
        [printable(line.label) for line in lines],
        [list(cells) for cells in zip(*columns.values(), strict=True)],
        notes,
    )


def _aligned_wins(
    standings: Sequence[Standing], xs: Sequence[Any], layout: ReportLayout
) -> Iterator[str]:
    """Yield one note on all the wins that rest on lattice relaying, if there are any.

    There a relay decodes the sum of two frames, whose senders must arrive in phase.
    """
    wins = defaultdict(list)
    for line, won, _, _ in standings:
        for x, row in zip(line.xs, line.rows, strict=True):
            if x in won and layout.rests_on_alignment(row):
                wins[printable(line.family)].append(x)
    if wins:
        phrases = (f"{name} wins {places(layout.x, xs, at)}" for name, at in wins.items())
        yield printable(f"{', and '.join(phrases)} by {ALIGNED_SENDERS}")


def _plan_verdicts(line: Line, layout: ReportLayout) -> str:
    """Return "optimal" if all of a line's schedules are proven so, and otherwise "best found".

    A row's `optimality_gap` is the most that another schedule could gain, as a fraction, or None if
    no bound is proven. The result is "" if no row's schedule is judged.
    """
    judged = [row for row in line.rows if plan_verdict(row, layout)]
    gaps = [row.get("optimality_gap") for row in judged]
    if None in gaps:
        return BEST_FOUND
    widest = max(filter(None, gaps), default=0)
    return f"{BEST_FOUND}, within {widest:.1%}" if widest else OPTIMAL if judged else ""


def _without_winner(
    standings: Sequence[Standing], xs: Sequence[Any], layout: ReportLayout
) -> Iterator[str]:
    """Yield a note on the points at which nobody wins, for each set of conditions and reason."""
    decided = {(each.line.conditions, x) for each in standings for x in each.won}
    # For each point without a winner, note whether some line was not measured there (NaN).
    unmeasured: dict[tuple[tuple[str, ...], Any], bool] = defaultdict(bool)
    for line in (each.line for each in standings):
        for x, row in zip(line.xs, line.rows, strict=True):
            if (line.conditions, x) not in decided:
                unmeasured[line.conditions, x] |= math.isnan(row["throughput"])
    points = defaultdict(list)
    for (conditions, x), is_unmeasured in unmeasured.items():
        points[conditions[:-1], is_unmeasured].append(x)  # the last condition is the scope
    for (shared, is_unmeasured), chosen in points.items():
        where = printable(places(layout.x, xs, chosen))
        if shared:
            where += printable(f" ({', '.join(shared)})")
        why = (
            "a protocol was skipped or interrupted there"
            if is_unmeasured
            else "each protocol delivers nothing or is disqualified"
        )
        yield f"Nobody wins {where}: {why}."


def _gains(line: Line, base: Line | None, won: Sequence[Any]) -> list[float | None]:
    """Return the throughput of `line` over that of the baseline `base`, at each x in `won`.

    The gain is None where the baseline is disqualified or has no result, and infinite where it
    delivers nothing.
    """
    ours = _qualified_throughputs(line)
    theirs = _qualified_throughputs(base) if base else {}
    gains: list[float | None] = []
    for x in won:
        if x not in theirs:
            gains.append(None)
        else:
            gains.append(ours[x] / theirs[x] if theirs[x] else math.inf)
    return gains


def _qualified_throughputs(line: Line) -> dict[Any, float]:
    """Return the line's throughput at each x value at which it is not disqualified."""
    points = zip(line.xs, line.rows, strict=True)
    return {x: row["throughput"] for x, row in points if not is_disqualified(row)}


def _gain_range(gains: Sequence[float | None]) -> str:
    """Return the smallest and largest known gain as text, such as "1.20x to 1.95x"."""
    known = [gain for gain in gains if gain is not None]
    if not known:
        return ""
    return _range(f"{min(known):.2f}x", f"{max(known):.2f}x").replace("infx", "inf")


def _range(first: str, last: str) -> str:
    """Return "first to last", or one of them if they are equal."""
    return first if first == last else f"{first} to {last}"
