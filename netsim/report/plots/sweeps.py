"""Draw the figures of sweeps: a heat map, a distribution over seeds, and a region of two rates.

A sweep gives a scenario key several values in one run, with a curve for each. A `Line` joins the
rows of the curves that differ only in one such key, and its `family` is their label without swept
values. A `Plot` holds the user's settings, and a `Palette` the colours and markers of the run. A
scope is the part of the network that a row describes: "total", a flow or a node.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from netsim.report.plots.axis import name_axes
from netsim.report.plots.canvas import LegendEntry, add_legend, new_figure, wrapped
from netsim.report.plots.palette import Palette
from netsim.report.results.columns import ERROR_RATES, Row
from netsim.report.results.labels import axis_name, format_setting, snr_label
from netsim.report.results.layout import PAPER, Plot, ReportLayout
from netsim.report.results.lines import SNR_AXES, Line, label_with_source, settings, snr_column

MOST_PANELS = 12
"""The most heat maps in one figure."""
_LABELLED_CELLS = 10
"""A heat map with at most this many cells along each axis has its values written in them."""
_MOST_TICKS = 12

Cells = dict[tuple[Any, Any], float]
"""The metric at each (x, y) of one heat map."""


def heat_maps(rows: Sequence[Row], layout: ReportLayout, plot: Plot) -> dict[str, Cells]:
    """Return the cells of a heat map for each family, scope and other swept value, by its title."""
    snr, axes = snr_column(rows, layout), (plot.x, plot.y)
    rows = [row for row in rows if row["scope"] in plot.scopes and row[plot.metric] is not None]
    # The titles name the SNR if it varies and is on neither axis.
    names_snr = not set(axes) & set(SNR_AXES) and len({row[snr] for row in rows}) > 1
    maps: dict[str, Cells] = defaultdict(dict)
    for row in rows:
        variant = row["variant"]
        if layout.bounded(variant) != variant:  # a curve's capacity bound gets no heat map
            continue
        values = row | layout.swept.get(variant, {})
        x, y = (values.get(axis or "") for axis in axes)
        others = [each for each in settings(layout, variant) if each.partition("=")[0] not in axes]
        others += [snr_label(snr, row[snr])] if names_snr else []
        others += [row["scope"]] if plot.scopes != ("total",) else []
        if x is not None and y is not None:
            maps[", ".join([layout.family(variant), *others])][x, y] = row[plot.metric]
    return maps


def heatmap_figure(title: str, maps: dict[str, Cells], plot: Plot) -> Figure:
    """Return a figure of the first `MOST_PANELS` heat maps, on one colour scale.

    A cell without a value is grey, and so is an error rate of zero on its logarithmic scale.
    """
    if len(maps) > MOST_PANELS:
        title = f"{title} (the first {MOST_PANELS} of {len(maps)} maps)".strip()
    maps = dict(list(maps.items())[:MOST_PANELS])
    xs, ys = (_ordered([at[axis] for cells in maps.values() for at in cells]) for axis in (0, 1))
    columns = 1 if plot.style == PAPER or len(maps) == 1 else 2
    grid_rows = math.ceil(len(maps) / columns)
    # The height is in inches: 1 for the title and the colour bar, and the rest for the rows of
    # maps.
    figure = new_figure(title, 1 + (3.6 if columns == 1 else 2.4) * grid_rows, plot.style)
    panels = figure.subplots(grid_rows, columns, squeeze=False).ravel()
    for unused in panels[len(maps) :]:
        unused.remove()
    scale = _colour_scale([value for cells in maps.values() for value in cells.values()], plot)
    for axes, (name, cells) in zip(panels, maps.items(), strict=False):
        grid = np.array([[cells.get((x, y), np.nan) for x in xs] for y in ys])
        image = axes.imshow(grid, cmap="viridis", norm=scale, origin="lower", aspect="auto")
        if max(grid.shape) <= _LABELLED_CELLS:
            _write_values(axes, image, grid, plot)
        for axis, values in ((axes.xaxis, xs), (axes.yaxis, ys)):
            ticks = range(0, len(values), math.ceil(len(values) * columns / _MOST_TICKS))
            labels = [wrapped(format_setting(values[tick]), 12, 2) for tick in ticks]
            axis.set_ticks(ticks, labels, parse_math=False)
        # `name_axes` labels the y axis by `metric`, so the y key takes that place.
        name_axes(axes, replace(plot, metric=plot.y or ""))
        axes.set_title(wrapped(name, 76 // columns, 2), size="medium", parse_math=False)
        axes.set_facecolor("0.85")
        axes.grid(False)
    bar = figure.colorbar(image, ax=panels[: len(maps)], location="bottom", aspect=40)
    bar.set_label(axis_name(plot.metric))
    if isinstance(scale, LogNorm):  # matplotlib's own labels would be mathematics
        bar.ax.xaxis.set_major_formatter("{x:g}")
        bar.ax.xaxis.set_minor_formatter("")
    return figure


def _ordered(values: Sequence[Any]) -> list[Any]:
    """Return the distinct values: in rising order if all are numbers, and else as they come."""
    distinct = list(dict.fromkeys(values))
    return distinct if any(isinstance(value, str) for value in distinct) else sorted(distinct)


def _colour_scale(values: Sequence[float], plot: Plot) -> Normalize:
    """Return the scale that spans `values`. It is logarithmic for error rates."""
    positive = [value for value in values if value > 0]
    if plot.metric in ERROR_RATES and positive:
        return LogNorm(min(min(positive), max(positive) / 10), max(positive))
    return Normalize(min(values), max(values))


def _write_values(axes: Axes, image: AxesImage, grid: np.ndarray, plot: Plot) -> None:
    """Write each cell's value on it, in white or black as its colour needs."""
    style = {"gain": ".2f", **dict.fromkeys(ERROR_RATES, ".1e")}.get(plot.metric, ".3g")
    # The type size in points shrinks with the number of columns, so that the values fit their
    # cells.
    size = min(0.9 * rcParams["font.size"], 45 / grid.shape[1])
    for (y, x), value in np.ndenumerate(grid):
        if not np.isnan(value):
            is_grey = value <= 0 and isinstance(image.norm, LogNorm)
            # The colour map is light above 0.55 of its scale.
            colour = "black" if is_grey or np.greater(image.norm(value), 0.55) else "white"
            text = f"{value:{style}}".replace("e-0", "e-") if value else "0"
            axes.text(x, y, text, color=colour, size=size, ha="center", va="center")


def cdf_figure(title: str, lines: Sequence[Line], plot: Plot, palette: Palette) -> Figure:
    """Return a figure of the empirical cumulative distribution of each line's values."""
    figure = new_figure(title, style=plot.style)
    axes = figure.subplots()
    entries: list[LegendEntry] = []
    for line, style in zip(lines, palette.styles(lines, plot.style == PAPER), strict=True):
        values = np.sort([row[plot.metric] for row in line.rows])
        shares = np.arange(len(values) + 1) / len(values)
        label = label_with_source(line.label, line.source)
        every = slice(1, None, len(values) // 12 + 1)  # about a dozen markers
        axes.step([values[0], *values], shares, where="post", markevery=every, label=label, **style)
        entries.append((Line2D([], [], **style), f"{label}: median {np.median(values):#.3g}"))
    if plot.metric == "gain":
        axes.axvline(1, color="0.4", linewidth=0.8, zorder=1.5)
    share_label = f"Share of the {max(len(line.xs) for line in lines)} values of {plot.x}"
    name_axes(axes, replace(plot, x=plot.metric, metric=share_label))
    axes.set_ylim(plot.y_limits or (0, 1.02))
    if plot.x_limits:
        axes.set_xlim(plot.x_limits)
    add_legend(figure, entries, math=plot.math)
    return figure


def region_figure(
    title: str, pairs: Sequence[tuple[Line, Line]], plot: Plot, palette: Palette
) -> Figure:
    """Return a figure of one flow's throughput against another's.

    Each pair has the two flows' lines of one protocol, with a row for each swept weight. Weights
    set the ratio of the flows' rates. Faint lines lead on to the axes, since a flow can always
    carry less.
    """
    figure = new_figure(title, 5.6, plot.style)
    axes = figure.subplots()
    entries: list[LegendEntry] = []
    styles = palette.styles([first for first, _ in pairs], plot.style == PAPER)
    for (first, second), style in zip(pairs, styles, strict=True):
        # Sort by angle from the x axis, so that the line follows the boundary of the region.
        points = sorted(
            zip(first.rows, second.rows, strict=True),
            key=lambda rows: math.atan2(rows[1][plot.metric], rows[0][plot.metric]),
        )
        # Each is (points, 2 flows). A missing limit becomes NaN, which is not drawn.
        values, lows, highs = (
            np.array([[row[plot.metric + end] for row in rows] for rows in points], float)
            for end in ("", "_low", "_high")
        )
        label = label_with_source(first.label.removesuffix(f", {plot.scopes[0]}"), first.source)
        axes.plot(*values.T, label=label, **style)
        faint: dict[str, Any] = {"color": style["color"], "linewidth": 0.6, "alpha": 0.6}
        axes.hlines(values[:, 1], lows[:, 0], highs[:, 0], **faint)
        axes.vlines(values[:, 0], lows[:, 1], highs[:, 1], **faint)
        axes.vlines(values[0, 0], 0, values[0, 1], linestyle=":", **faint)
        axes.hlines(values[-1, 1], 0, values[-1, 0], linestyle=":", **faint)
        entries.append((Line2D([], [], **style), label))
    unit = axis_name(plot.metric).removeprefix("Throughput")
    x_name, y_name = (scope.removeprefix("flow:") + unit for scope in plot.scopes)
    name_axes(axes, replace(plot, x=f"Throughput of {x_name}", metric=f"Throughput of {y_name}"))
    axes.set(xlim=plot.x_limits or (0, None), ylim=plot.y_limits or (0, None))
    add_legend(figure, entries, math=plot.math)
    return figure
