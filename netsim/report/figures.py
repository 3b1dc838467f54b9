"""Draw each kind of plot."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from netsim.report.canvas import LEGEND_ENTRIES, add_legend, line_style, new_figure, wrapped
from netsim.report.columns import AXES, ERROR_RATES, SNRS, Row
from netsim.report.gains import winners
from netsim.report.lines import Line
from netsim.report.sheets import named

LOWEST_RATE = 1e-12
"""Analysis reaches rates so low that they would flatten everything else."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ARROW: dict[str, Any] = {
    "marker": Path([(0, 0), (0, -1), (-0.22, -0.62), (0, -1), (0.22, -0.62), (0, -1)]),
    "markersize": 22,
    "markerfacecolor": "none",
    "linestyle": "",
}

Styles = dict[str, int]
"""A number for each label, so that a curve looks the same in every plot."""


def curves_figure(title: str, lines: Sequence[Line], metric: str, x: str, styles: Styles) -> Figure:
    figure = new_figure(title)
    axes = figure.subplots()
    handles = _draw_lines(axes, lines, metric, styles)
    axes.set_xlabel(_axis_name(x))
    keys = []
    if metric in ERROR_RATES and any(_upper_bounds(line, metric) for line in lines):
        centred = Path(_ARROW["marker"].vertices + np.array([0, 0.5]))
        key = Line2D([], [], color="0.3", marker=centred, markersize=10, linestyle="", mfc="none")
        keys.append((key, "no errors: upper bound"))
    add_legend(figure, handles, keys)
    return figure


def winners_figure(title: str, lines: Sequence[Line], x: str, styles: Styles) -> Figure:
    """Throughput, over a strip that marks where each curve has the most."""
    strip_lines = list(zip(lines, winners(lines), strict=True))[:LEGEND_ENTRIES]
    height = 0.3 + 0.22 * len(strip_lines)
    figure = new_figure(title, 4.2 + height)
    axes, strip = figure.subplots(2, sharex=True, height_ratios=[3.4, height])
    handles = _draw_lines(axes, lines, "throughput", styles)
    for place, (_, (won, close)) in enumerate(strip_lines):
        colour = handles[place][0].get_color()
        for xs, face in ((won, colour), (close, "white")):
            if xs:
                strip.plot(_ticks(xs), [place] * len(xs), "s", color=colour, mfc=face, ms=8)
    names = [wrapped(line.label, 28, 1) for line, _ in strip_lines]
    strip.set_yticks(range(len(names)), names, fontsize=9)
    strip.set(ylim=(len(names) - 0.4, -0.6), xlabel=_axis_name(x))
    strip.set_title("■ highest throughput    □ too close to tell", fontsize=9)
    add_legend(figure, handles)
    return figure


def density_figure(title: str, rows: Sequence[Row], snr: str) -> Figure:
    curves: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        if None not in (row["llr"], row["density"], row[snr]):
            label = f"{row['variant']}, {SNRS[snr]} {row[snr]:g} dB, {row['scope']}"
            label = label.removesuffix(", total")
            curves[label].append((row["llr"], row["density"]))
            if row["gaussian"] is not None:
                curves[f"{label}: N(u, 2u) for its mean u"].append((row["llr"], row["gaussian"]))
    figure = new_figure(title)
    axes = figure.subplots()
    handles = []
    for index, (label, points) in enumerate(curves.items()):
        llrs, density = np.array(sorted(points)).T
        visible = np.flatnonzero(density >= density.max() / 1000)
        span = slice(max(visible[0] - 1, 0), visible[-1] + 2)
        every = (0.02 * (index % 5), 0.1)
        (drawn,) = axes.plot(llrs[span], density[span], markevery=every, **line_style(index))
        handles.append((drawn, label))
    axes.set(xlabel="LLR, positive where it is right", ylabel="Probability density", ylim=(0, None))
    if handles:
        add_legend(figure, handles)
    return figure


def _draw_lines(
    axes: Axes, lines: Sequence[Line], metric: str, styles: Styles
) -> list[tuple[Line2D, str]]:
    handles: list[tuple[Line2D, str]] = []
    heights: list[float] = []
    # Analysis falls off a cliff, so beside other lines it has no say in the scale.
    mixed = any(line.source != "analysis" for line in lines)
    scopes = {row["scope"] for line in lines for row in line.rows}
    common = f", {scopes.pop()}" if len(scopes) == 1 else ""
    for line in lines:
        index = styles.setdefault(line.label.removesuffix(common), len(styles))
        style = line_style(index, line.source)
        xs = np.array(_ticks(line.xs))
        values, lows, highs = (
            np.array([row.get(metric + end) for row in line.rows], float)
            for end in ("", "_low", "_high")
        )
        if metric in ERROR_RATES:
            values[values <= 0] = np.nan
            if bounds := _upper_bounds(line, metric):
                axes.plot(xs[bounds], highs[bounds], color=style["color"], **_ARROW)
                hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
                axes.plot(xs[bounds], highs[bounds], **hollow)
            if not (mixed and line.source == "analysis"):
                heights += [*values[values > 0], *highs[bounds]]
        (drawn,) = axes.plot(xs, values, markevery=len(xs) // 40 + 1, **style)
        if (bars := np.isfinite(values + lows + highs)).any():
            axes.vlines(xs[bars], lows[bars], highs[bars], style["color"], linewidth=0.9)
            ends = np.concatenate([lows[bars], highs[bars]])
            axes.plot(np.tile(xs[bars], 2), ends, "_", color=style["color"], ms=4, mew=0.9)
        if not isinstance(xs[0], str):
            axes.update_datalim([(xs[0], 0), (xs[-1], 0)], updatey=False)
        handles.append((drawn, named(line.label, line.source)))
    axes.set_ylabel(_axis_name(metric))
    if metric in ERROR_RATES:
        _log_scale(axes, heights or [0.1])
    elif axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)
    if all(isinstance(x, int) for line in lines for x in line.xs):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return handles


def _upper_bounds(line: Line, metric: str) -> list[int]:
    return [i for i, row in enumerate(line.rows) if row[metric] == 0 and row[f"{metric}_high"]]


def _log_scale(axes: Axes, heights: list[float]) -> None:
    """Whole decades around the points; an interval that reaches far lower runs off the plot."""
    top = min(math.ceil(math.log10(max(*heights, LOWEST_RATE) * 1.5)), 0)
    bottom = min(math.floor(math.log10(max(min(heights) / 2, LOWEST_RATE))), top - 1)
    axes.set_ylim(10.0**bottom, 10.0**top * (1.3 if top == 0 else 1))
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=15))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    minor = LogLocator(subs=(2, 5), numticks=15) if top - bottom <= 8 else NullLocator()
    axes.yaxis.set_minor_locator(minor)
    axes.tick_params(axis="y", which="minor", labelleft=False)
    axes.grid(which="minor", axis="y", color="0.95")


def _power_of_ten(value: float, _: object) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _ticks(xs: Sequence[float | str]) -> list:
    return [wrapped(x, 18, 3) if isinstance(x, str) else x for x in xs]


def _axis_name(column: str) -> str:
    for suffix, unit in (("_db", "dB"), ("_deg", "degrees")):
        if column not in AXES and column.endswith(suffix):
            return wrapped(f"{column.removesuffix(suffix)} ({unit})", 70, 1)
    return wrapped(AXES.get(column, column), 70, 1)
