"""Compare curves: by their SNR at a target error rate, and by their throughput at each point.

A row is disqualified if it left out a flow or is off target (see `verdicts`). It then has no
throughput gain and wins nothing. A scope is the part of the network that a row describes: "total",
a flow or a node. The baseline is the protocol over which gains are given.

A variant is a curve's label, and its family is that label without the values that a parameter sweep
added. A `Line` is a curve as plotted: its x values, and the result row at each. Its `conditions`
are its swept settings and scope, and its `source` tells a simulation from a bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from netsim.report.results.columns import ERROR_RATES, WITHOUT_REAL_CODES, Row
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import Line, chosen_plots, lines_of, settings, snr_column, sources
from netsim.report.results.verdicts import is_disqualified


@dataclass(frozen=True)
class Crossing:
    """The SNR at which a curve falls through the target error rate for the last time.

    Nothing is extrapolated, so only a range of SNRs may be known.
    """

    label: str
    metric: str
    above_db: float | None
    """The highest SNR at which the error rate is above the target, if there is one."""
    below_db: float | None
    """The next SNR at which the error rate is known to be at or below the target, if any."""
    snr_db: float | None = None
    """The crossing, interpolated in the logarithm of the error rate. It is None unless errors were
    seen on both sides, or a point lies exactly on the target."""
    limits_db: tuple[float | None, float | None] = (None, None)
    """The same for the lower and the upper ends of the points' confidence intervals."""
    gain_db: float | None = None
    """The reference curve's `snr_db` minus this curve's."""
    is_reference: bool = False


def crossings(rows: Sequence[Row], layout: ReportLayout) -> list[Crossing]:
    """Return the crossing of each curve with several points, for each plotted error rate and scope.

    The reference for gains is the baseline, or else the first curve that crosses the target.
    """
    # For each error rate, the keys of the inner dictionary are its plotted scopes, in order.
    scopes: dict[str, dict[str, None]] = defaultdict(dict)
    for plot in chosen_plots(rows, layout):
        if plot.metric in ERROR_RATES:
            scopes[plot.metric] |= dict.fromkeys(plot.scopes)
    snr = snr_column(rows, layout)
    found = []
    for metric in scopes:
        for scope in scopes[metric]:
            lines = lines_of(rows, layout, Plot(metric, (scope,), snr))
            curves = [
                (line, _crossing(line, metric, layout.target)) for line in lines if len(line.xs) > 1
            ]
            ranked = sorted(curves, key=lambda curve: _reference_rank(curve[0], layout))
            reference = next((c for _, c in ranked if c.snr_db is not None), None)
            for _, crossing in curves:
                if reference and reference.snr_db is not None and crossing.snr_db is not None:
                    gain = reference.snr_db - crossing.snr_db
                    crossing = replace(crossing, gain_db=gain, is_reference=crossing is reference)
                found.append(crossing)
    return found


class Gain(NamedTuple):
    """A ratio of two throughputs, with the limits of its 95% interval where they are known."""

    value: float
    low: float | None = None
    high: float | None = None


def gain_between(row: Row, other: Row) -> Gain | None:
    """Return the throughput of `row` over that of `other`, which was measured independently.

    The relative distances from each throughput to its limits add as squares, in the logarithm. The
    result is None if either row is disqualified or has no throughput, or `other` delivers nothing.
    """
    ours, theirs = row["throughput"], other["throughput"]
    if ours is None or not theirs or is_disqualified(row) or is_disqualified(other):
        return None
    value = ours / theirs
    if row["throughput_low"] is None or other["throughput_low"] is None:
        return Gain(value)

    def distance(of: Row, limit: str) -> float:
        end = of[f"throughput_{limit}"]
        return abs(math.log(end / of["throughput"])) if end and of["throughput"] else math.inf

    less = math.hypot(distance(row, "low"), distance(other, "high"))
    more = math.hypot(distance(row, "high"), distance(other, "low"))
    return Gain(value, value * math.exp(-less), value * math.exp(more) if more < math.inf else None)


def reference_rows(rows: Sequence[Row], layout: ReportLayout) -> list[Row | None]:
    """Return, for each row, routing's row at the same SNR, scope and swept values, or None.

    A row of routing is its own reference.
    """
    references = layout.references
    if not references:  # the run.json of an earlier release names only the baseline
        variants = dict.fromkeys(row["variant"] for row in rows)
        bases = {settings(layout, v): v for v in variants if layout.family(v) == layout.baseline}
        references = {v: bases[key] for v in variants if (key := settings(layout, v)) in bases}
    snr = snr_column(rows, layout)
    by_place = {(row["variant"], row[snr], row["scope"]): row for row in rows}
    return [by_place.get((references.get(r["variant"]), r[snr], r["scope"])) for r in rows]


def gains_of(rows: Sequence[Row], layout: ReportLayout) -> list[Gain | None]:
    """Return each row's gain over its reference.

    The gain is None if either row is disqualified, by its own warning or by that of its point's
    total. It is also None for a bound among simulations, and where routing delivers nothing.
    """
    snr = snr_column(rows, layout)
    source = sources(rows)
    rivals = _competing_sources(source.values())
    disqualified = {
        (r["variant"], r[snr]) for r in rows if r["scope"] == "total" and is_disqualified(r)
    }
    gains = []
    for row, routing in zip(rows, reference_rows(rows, layout), strict=True):
        gain = None
        if routing and source[row["variant"]] in rivals:
            points = {(each["variant"], each[snr]) for each in (row, routing)}
            gain = None if points & disqualified else gain_between(row, routing)
        if gain and gain.low is not None and (routing is row or layout.is_routing(row)):
            gain = Gain(1.0, 1.0, 1.0)  # the row shares routing's counts, so the gain is exact
        gains.append(gain)
    return gains


def throughput_gains(rows: Sequence[Row], layout: ReportLayout) -> list[float | None]:
    """Return the value of each row's gain over routing, or None where it has none."""
    return [gain.value if gain else None for gain in gains_of(rows, layout)]


def with_gains(rows: Sequence[Row], layout: ReportLayout) -> list[Row]:
    """Return the rows with the columns `protocol`, `gain`, `gain_low` and `gain_high` filled."""
    return [
        row
        | {"protocol": layout.protocols.get(row["variant"], row["protocol"])}
        | dict(zip(("gain", "gain_low", "gain_high"), gain or (), strict=False))
        for row, gain in zip(rows, gains_of(rows, layout), strict=True)
    ]


class Standing(NamedTuple):
    """How the throughput of one line compares with that of its rivals. The lists hold x values."""

    line: Line
    won: list[Any]
    """The points at which the line has the highest throughput, alone or in a tie."""
    close: list[Any]
    """The points at which its confidence interval overlaps the winner's."""
    disqualified: list[Any]
    """The points at which it delivers something, but left out a flow or is off target."""


def throughput_lines(rows: Sequence[Row], layout: ReportLayout, plot: Plot) -> list[Line]:
    """Return the lines for `winners`, with a throughput of NaN at skipped or unreached points."""
    measured = {layout.family(row["variant"]) for row in rows if row["throughput"] is not None}
    unknown = dict.fromkeys(("throughput", plot.metric), math.nan)

    def is_unreached(row: Row) -> bool:
        return (
            row["throughput"] is None
            and row["stopped_by"] in ("skipped", "interrupted")
            and layout.family(row["variant"]) in measured
        )

    marked = [row | unknown if is_unreached(row) else row for row in rows]
    return lines_of(marked, layout, plot)


def winners(lines: Sequence[Line]) -> list[Standing]:
    """Return the standing of each competing line, among the lines with the same conditions.

    A protocol that has no row at a point, because it does not fit there, is no rival at that point.
    Nobody wins where a rival's point was skipped or never reached, since that rival might have won.
    """
    lines = competing(lines)
    # Both are keyed by a line's conditions (its swept settings and scope) and an x value.
    best: dict[object, Row] = {}
    undecided = set()
    for line in lines:
        for x, row in zip(line.xs, line.rows, strict=True):
            if math.isnan(row["throughput"]):
                undecided.add((line.conditions, x))
            elif not is_disqualified(row):
                top = best.setdefault((line.conditions, x), row)
                best[line.conditions, x] = max(top, row, key=lambda each: each["throughput"])
    standings = [Standing(line, [], [], []) for line in lines]
    for line, won, close, disqualified in standings:
        for x, row in zip(line.xs, line.rows, strict=True):
            if row["throughput"] > 0 and is_disqualified(row):
                disqualified.append(x)
            elif row["throughput"] > 0 and (line.conditions, x) not in undecided:
                top = best[line.conditions, x]
                floor = top["throughput_low"]
                if floor is None:
                    floor = top["throughput"]
                if math.isclose(row["throughput"], top["throughput"]):
                    won.append(x)
                elif (row["throughput_high"] or row["throughput"]) >= floor:
                    close.append(x)
    return standings


def competing(lines: Sequence[Line]) -> list[Line]:
    """Return the lines that can win: no bound does, unless all lines are bounds."""
    rivals = _competing_sources(line.source for line in lines)
    return [line for line in lines if line.source in rivals]


def _competing_sources(sources: Iterable[str]) -> set[str]:
    """Return the sources of numbers that compete. Bounds do so only if there is nothing else."""
    other_than_bounds = set(sources).difference(WITHOUT_REAL_CODES)
    return other_than_bounds or set(WITHOUT_REAL_CODES)


def _reference_rank(line: Line, layout: ReportLayout) -> tuple[bool, bool]:
    """Return the sort key for choosing a reference curve: the baseline first, and bounds last."""
    return line.family != layout.baseline, line.source in WITHOUT_REAL_CODES


def _crossing(line: Line, metric: str, target: float) -> Crossing:
    """Return where the error rate `metric` of `line` last falls through `target`."""
    rates = [row[metric] for row in line.rows]
    # `last` is the index of the last point above the target. `above` and `below` are SNRs in dB.
    last = max((index for index, rate in enumerate(rates) if rate > target), default=-1)
    above = line.xs[last] if last >= 0 else None
    for index in range(last + 1, len(rates)):
        # A point without errors counts only if it ran long enough to rule the target out.
        if rates[index] <= 0 and (line.rows[index][f"{metric}_high"] or 0) > target:
            continue
        below, snr_db = line.xs[index], None
        if rates[index] == target:
            snr_db = below
        elif above is not None and rates[index] > 0 and index == last + 1:
            snr_db, low_db, high_db = (
                _interpolated(line, last, metric + end, target) for end in ("", "_low", "_high")
            )
            return Crossing(line.label, metric, above, below, snr_db, (low_db, high_db))
        return Crossing(line.label, metric, above, below, snr_db)
    return Crossing(line.label, metric, above, None)


def _interpolated(line: Line, index: int, column: str, target: float) -> float | None:
    """Return the SNR at which `column` meets `target`, on the straight line of its logarithm from
    point number `index` to the next. The result is None unless `column` falls there."""
    before, after = line.rows[index][column], line.rows[index + 1][column]
    if not (before and after and before > after):
        return None
    share = math.log(before / target) / math.log(before / after)
    return float(line.xs[index] + share * (line.xs[index + 1] - line.xs[index]))
