"""Lines with their intervals, on one pair of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from netsim.report.plots.axis import log_scale, name_axes
from netsim.report.plots.canvas import LegendEntry, wrapped
from netsim.report.plots.palette import Palette
from netsim.report.results.columns import ERROR_RATES
from netsim.report.results.layout import PAPER, Plot
from netsim.report.results.lines import Line, label_with_source

_ARROW = Path([(0, 0), (0, -1), (-0.22, -0.62), (0, -1), (0.22, -0.62), (0, -1)])


class Panel:
    """Draws lines on one pair of axes, in one go or in several, and keeps what a legend needs."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        """The styles that are taken, for a `Palette`."""
        self.colours: dict[str, str] = {}
        self.curves: list[LegendEntry] = []
        self._heights: list[float] = []
        self._arrows = self._capacities = False

    def draw(self, axes: Axes, lines: Sequence[Line], plot: Plot, palette: Palette) -> None:
        # Analysis falls off a cliff, so beside other lines it has no say in the scale.
        mixed = any(line.source != "analysis" for line in lines)
        for line, style in zip(lines, palette.styles(lines, plot.style == PAPER), strict=True):
            heights = self._draw_line(axes, line, plot.metric, style)
            self._heights += [] if mixed and line.source == "analysis" else heights
        name_axes(axes, plot)
        if plot.metric in ERROR_RATES:
            log_scale(axes, self._heights or [0.1], plot)
        elif plot.y_limits or axes.dataLim.y0 >= 0:
            axes.set_ylim(plot.y_limits or (0, 1.05 * axes.dataLim.y1 or 1))
        if isinstance(lines[0].xs[0], str):
            show_ticks_as_text(axes)
        elif plot.x_limits:
            axes.set_xlim(plot.x_limits)
        if all(isinstance(x, int) for line in lines for x in line.xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    def keys(self) -> list[LegendEntry]:
        """What the marks mean that belong to no one curve."""
        keys: list[LegendEntry] = []
        if self._capacities:
            keys.append((Line2D([], [], color="0.3", linestyle="--"), "capacity"))
        if self._arrows:
            centred, size = Path(_ARROW.vertices + np.array([0, 0.5])), rcParams["font.size"]
            key = Line2D([], [], color="0.3", marker=centred, ms=size, linestyle="", mfc="none")
            keys.append((key, "no errors: upper bound"))
        return keys

    def _draw_line(self, axes: Axes, line: Line, metric: str, style: dict[str, Any]) -> list[float]:
        """Gives the heights that the scale must show."""
        xs, colour, size = (
            np.array(tick_values(line.xs)),
            style["color"],
            rcParams["lines.markersize"],
        )
        values, lows, highs = (
            np.array([row.get(metric + end) for row in line.rows], float)
            for end in ("", "_low", "_high")
        )
        bounds = (values == 0) & (highs > 0) & (metric in ERROR_RATES)
        if metric in ERROR_RATES:
            values[values <= 0] = np.nan
        if bounds.any():
            tops = xs[bounds], highs[bounds]
            axes.plot(*tops, color=colour, marker=_ARROW, ms=4 * size, mfc="none", linestyle="")
            hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
            axes.plot(*tops, **hollow)
            self._arrows = True
        label = label_with_source(line.label, line.source)
        axes.plot(xs, values, markevery=len(xs) // 40 + 1, label=label, **style)
        if (bars := np.isfinite(values + lows + highs) & (not line.is_capacity)).any():
            width = 0.7 * rcParams["lines.linewidth"]
            axes.vlines(xs[bars], lows[bars], highs[bars], colour, linewidth=width)
            ends = np.concatenate([lows[bars], highs[bars]])
            axes.plot(np.tile(xs[bars], 2), ends, "_", color=colour, ms=0.73 * size, mew=width)
        if not isinstance(xs[0], str):
            axes.update_datalim([(xs[0], 0), (xs[-1], 0)], updatey=False)
        self.colours[line.label] = colour
        self._capacities |= line.is_capacity
        if not line.is_capacity:
            # A line of its own, since the drawn one would keep its figure alive.
            self.curves.append((Line2D([], [], **style), label))
        return [*values[values > 0], *highs[bounds]]


def show_ticks_as_text(axes: Axes) -> None:
    """For an x axis of users' names."""
    for name in axes.get_xticklabels():
        name.set_parse_math(False)


def tick_values(xs: Sequence[float | str]) -> list:
    return [wrapped(x, 18, 3) if isinstance(x, str) else x for x in xs]
