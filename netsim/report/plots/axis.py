"""The names, scales and limits of a plot's axes."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogFormatterMathtext, LogLocator, NullLocator

from netsim.report.plots.canvas import is_mathematics, wrapped
from netsim.report.results.labels import axis_name, printable
from netsim.report.results.layout import PAPER, Plot

LOWEST_RATE = 1e-12
"""Analysis reaches rates so low that they would flatten everything else."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {
    "Es/N0": r"$E_\mathrm{s}/N_0$",
    "Eb/N0": r"$E_\mathrm{b}/N_0$",
    "1/σ²": r"$1/\sigma^2$",
    "(Es)": r"($E_\mathrm{s}$)",
}


def name_axes(axes: Axes, plot: Plot) -> None:
    """They parse mathematics, so that a label set later through matplotlib does as usual."""
    axes.title.set_parse_math(True)
    for axis, column, given in (
        (axes.xaxis, plot.x or "", plot.x_label),
        (axes.yaxis, plot.metric, plot.y_label),
    ):
        if given and plot.math and is_mathematics(given):
            text = printable(given)
        else:
            text = wrapped(given or axis_name(column), 70, 2 if given else 1).replace("$", r"\$")
        if plot.style == PAPER:
            for plain, symbol in () if given else _SYMBOLS.items():
                text = text.replace(plain, symbol)
            font = FontProperties()  # the axes may have been made in another style
            axis.label.set_fontproperties(font)
            axis.set_tick_params(labelsize=font.get_size(), labelfontfamily=font.get_family())
        axis.set_label_text(text, parse_math=True)


def log_scale(axes: Axes, heights: Sequence[float], plot: Plot) -> None:
    """Whole decades around the points; an interval that reaches far lower runs off the plot."""
    top = min(math.ceil(math.log10(max(*heights, LOWEST_RATE) * 1.5)), 0)
    bottom = min(math.floor(math.log10(max(min(heights) / 2, LOWEST_RATE))), top - 1)
    low, high = plot.y_limits or (10.0**bottom, 10.0**top * (1.3 if top == 0 else 1))
    decades = math.log10(high / low)
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=15))
    axes.yaxis.set_major_formatter(LogFormatterMathtext() if plot.style == PAPER else _power_of_ten)
    minor = LogLocator(subs=(2, 5), numticks=15) if decades < 9 else NullLocator()
    axes.yaxis.set_minor_locator(minor)
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", labelleft=decades < 0.99)
    axes.grid(which="minor", axis="y", color="0.95")


def _power_of_ten(value: float, _: object) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
