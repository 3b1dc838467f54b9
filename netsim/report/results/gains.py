"""How curves compare: in dB at a target error rate, and in throughput at one SNR."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from netsim.report.results.columns import ERROR_RATES, Row
from netsim.report.results.layout import Plot, ReportLayout
from netsim.report.results.lines import Line, chosen_plots, lines_of, settings, snr_column, sources
from netsim.report.results.verdicts import is_disqualified


@dataclass(frozen=True)
class Crossing:
    """Where a curve falls through the target for the last time. Nothing is extrapolated."""

    label: str
    metric: str
    above_db: float | None
    """The last SNR at which it lies above the target, if any."""
    below_db: float | None
    """The next at which it is known to lie at or below."""
    snr_db: float | None = None
    """Interpolated in the logarithm of the rate, if errors were seen on both sides."""
    gain_db: float | None = None
    is_reference: bool = False


def crossings(rows: Sequence[Row], layout: ReportLayout) -> list[Crossing]:
    """For each plotted error rate. Gains are over the baseline, or else the first that crosses."""
    scopes: dict[str, dict[str, None]] = defaultdict(dict)
    for plot in chosen_plots(rows, layout):
        if plot.metric in ERROR_RATES:
            scopes[plot.metric] |= dict.fromkeys(plot.scopes)
    snr, found = snr_column(rows, layout), []
    for metric in scopes:
        for scope in scopes[metric]:
            lines = lines_of(rows, layout, Plot(metric, (scope,), snr))
            curves = [(ln, _crossing(ln, metric, layout.target)) for ln in lines if len(ln.xs) > 1]
            ranked = sorted(curves, key=lambda curve: _unfitness(curve[0], layout))
            reference = next((c for _, c in ranked if c.snr_db is not None), None)
            for _, crossing in curves:
                if reference and reference.snr_db is not None and crossing.snr_db is not None:
                    gain = reference.snr_db - crossing.snr_db
                    crossing = replace(crossing, gain_db=gain, is_reference=crossing is reference)
                found.append(crossing)
    return found


def throughput_gains(rows: Sequence[Row], layout: ReportLayout) -> list[float | None]:
    """Each row's throughput over the baseline's, at the same SNR, scope and swept values.

    There is none if either is disqualified, by its own warning or by that of its point's total.
    """
    snr, source = snr_column(rows, layout), sources(rows)
    rivals = _rivals(source.values())
    out = {(r["variant"], r[snr]) for r in rows if r["scope"] == "total" and is_disqualified(r)}
    throughputs = [
        None if is_disqualified(row) or (row["variant"], row[snr]) in out else row["throughput"]
        for row in rows
    ]
    places = [(row[snr], row["scope"], settings(layout, row["variant"])) for row in rows]
    base = {
        place: throughput
        for place, row, throughput in zip(places, rows, throughputs, strict=True)
        if layout.family(row["variant"]) == layout.baseline
    }
    return [
        throughput / base[place]
        if base.get(place) and throughput is not None and source[row["variant"]] in rivals
        else None
        for place, row, throughput in zip(places, rows, throughputs, strict=True)
    ]


class Standing(NamedTuple):
    """How one line of throughput does against its rivals. The lists hold values of x."""

    line: Line
    won: list[Any]
    close: list[Any]
    """Where its interval overlaps the winner's."""
    disqualified: list[Any]
    """Where it delivers something, but left out a flow or is off target."""


def throughput_lines(rows: Sequence[Row], layout: ReportLayout, plot: Plot) -> list[Line]:
    """The lines for `winners`. Throughput is NaN at a point skipped or never reached."""
    measured = {layout.family(row["variant"]) for row in rows if row["throughput"] is not None}
    unknown = dict.fromkeys(("throughput", plot.metric), math.nan)
    marked = [
        row | unknown
        if row["throughput"] is None
        and row["stopped_by"] in ("skipped", "interrupted")
        and layout.family(row["variant"]) in measured
        else row
        for row in rows
    ]
    return lines_of(marked, layout, plot)


def winners(lines: Sequence[Line]) -> list[Standing]:
    """The standing of each line that competes, at every point that any of them has.

    A protocol that does not fit at a point is no rival there. Nobody wins where a rival's point was
    skipped or never reached, since that rival might have.
    """
    competing = _rivals(line.source for line in lines)
    lines = [line for line in lines if line.source in competing]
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
                floor = (
                    top["throughput"] if top["throughput_low"] is None else top["throughput_low"]
                )
                if math.isclose(row["throughput"], top["throughput"]):
                    won.append(x)
                elif (row["throughput_high"] or row["throughput"]) >= floor:
                    close.append(x)
    return standings


def _rivals(sources: Iterable[str]) -> set[str]:
    """Bounds compete only where there is nothing else."""
    return set(sources) - {"bound"} or {"bound"}


def _unfitness(line: Line, layout: ReportLayout) -> tuple[bool, bool]:
    """As a reference, the baseline comes first, and bounds last."""
    return line.family != layout.baseline, line.source == "bound"


def _crossing(line: Line, metric: str, target: float) -> Crossing:
    rates = [row[metric] for row in line.rows]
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
            share = math.log(rates[last] / target) / math.log(rates[last] / rates[index])
            snr_db = above + share * (below - above)
        return Crossing(line.label, metric, above, below, snr_db)
    return Crossing(line.label, metric, above, None)
