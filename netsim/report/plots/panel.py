"""Draw lines with their confidence intervals on one pair of axes.

A `Line` holds x values and the result row at each, a `Plot` the user's settings, and a `Palette`
the colours and markers. A capacity line is another line's throughput with ideal codes; it has no
error bars, and all such lines share one legend entry.
"""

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
from netsim.report.results.layout import PAPER, Plot, is_seed
from netsim.report.results.lines import Line, label_with_source

_ARROW = Path([(0, 0), (0, -1), (-0.22, -0.62), (0, -1), (0.22, -0.62), (0, -1)])
"""The downward arrow that marks the upper confidence limit of a point without errors."""


class Panel:
    """Draws lines on one pair of axes, in one call or several, and collects their legend
    entries."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        """For each name on these axes, the index of its colour and marker. Each `Palette` shares
        and extends this mapping."""
        self.colours: dict[str, str] = {}
        """The colour of each drawn line, by its label."""
        self.curves: list[LegendEntry] = []
        """The legend entry of each drawn line, apart from the capacities."""
        self._heights: list[float] = []
        """The y values that a logarithmic scale must include."""
        self._arrows = False
        """Whether any point without errors has been drawn, as an arrow."""
        self._capacities = False
        """Whether any capacity has been drawn."""

    def draw(self, axes: Axes, lines: Sequence[Line], plot: Plot, palette: Palette) -> None:
        """Draw `lines` on `axes`, and set the labels, scales and limits that `plot` asks for."""
        # Analytical error rates fall very steeply, so beside other lines they do not set the scale.
        has_other_lines = any(line.source != "analysis" for line in lines)
        for line, style in zip(lines, palette.styles(lines, plot.style == PAPER), strict=True):
            if is_seed(plot.x or ""):  # seeds are samples in no order, which no line may join
                style |= {"linestyle": "", "marker": style["marker"] or "_"}
            heights = self._draw_line(axes, line, plot.metric, style)
            if not (has_other_lines and line.source == "analysis"):
                self._heights += heights
        name_axes(axes, plot)
        if plot.metric in ERROR_RATES:
            log_scale(axes, self._heights or [0.1], plot)
        elif plot.y_limits or axes.dataLim.y0 >= 0:
            top = 1.05 * axes.dataLim.y1 or 1  # 1 if all values are zero
            axes.set_ylim(plot.y_limits or (0, top))
        if isinstance(lines[0].xs[0], str):
            show_ticks_as_text(axes)
        elif plot.x_limits:
            axes.set_xlim(plot.x_limits)
        if all(isinstance(x, int) for line in lines for x in line.xs):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))

    def keys(self) -> list[LegendEntry]:
        """Return the legend entries for marks that belong to no single curve."""
        keys: list[LegendEntry] = []
        if self._capacities:
            keys.append((Line2D([], [], color="0.3", linestyle="--"), "with ideal codes"))
        if self._arrows:
            centred = Path(_ARROW.vertices + np.array([0, 0.5]))
            size = rcParams["font.size"]
            key = Line2D([], [], color="0.3", marker=centred, ms=size, linestyle="", mfc="none")
            keys.append((key, "no errors: upper bound"))
        return keys

    def _draw_line(self, axes: Axes, line: Line, metric: str, style: dict[str, Any]) -> list[float]:
        """Draw one line with its error bars, and return the y values that the scale must include.

        An error rate of zero is drawn as an arrow down from its upper confidence limit.
        """
        xs = np.array(tick_values(line.xs))
        colour = style["color"]
        size = rcParams["lines.markersize"]
        # A missing value (None) becomes NaN, which matplotlib does not draw.
        # The columns that end in _low and _high hold the limits of the confidence interval.
        values, lows, highs = (
            np.array([row.get(metric + end) for row in line.rows], float)
            for end in ("", "_low", "_high")
        )
        error_free = (values == 0) & (highs > 0) & (metric in ERROR_RATES)
        if metric in ERROR_RATES:
            values[values <= 0] = np.nan
        if error_free.any():
            tops = xs[error_free], highs[error_free]
            axes.plot(*tops, color=colour, marker=_ARROW, ms=4 * size, mfc="none", linestyle="")
            hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white"}
            axes.plot(*tops, **hollow)
            self._arrows = True
        label = label_with_source(line.label, line.source)
        marker_step = len(xs) // 40 + 1  # at most 40 markers on a line
        axes.plot(xs, values, markevery=marker_step, label=label, **style)
        bars = np.isfinite(values + lows + highs)  # the points that have a confidence interval
        if bars.any() and not line.is_capacity:
            width = 0.7 * rcParams["lines.linewidth"]
            axes.vlines(xs[bars], lows[bars], highs[bars], colour, linewidth=width)
            ends = np.concatenate([lows[bars], highs[bars]])
            axes.plot(np.tile(xs[bars], 2), ends, "_", color=colour, ms=0.73 * size, mew=width)
        if not isinstance(xs[0], str):  # the x axis spans even the points that are not drawn
            axes.update_datalim([(xs[0], 0), (xs[-1], 0)], updatey=False)
        self.colours[line.label] = colour
        self._capacities |= line.is_capacity
        if not line.is_capacity:
            # The legend gets a new line, because the drawn one would keep its figure in memory.
            self.curves.append((Line2D([], [], **style), label))
        return [*values[values > 0], *highs[error_free]]


def show_ticks_as_text(axes: Axes) -> None:
    """Keep matplotlib from reading $…$ as mathematics in the names along the x axis."""
    for name in axes.get_xticklabels():
        name.set_parse_math(False)


def tick_values(xs: Sequence[float | str]) -> list:
    """Return x values for plotting: numbers as they are, and names wrapped to fit under a tick."""
    return [wrapped(x, 18, 3) if isinstance(x, str) else x for x in xs]
