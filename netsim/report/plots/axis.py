"""Set the labels, scales and limits of a plot's axes.

A `Plot` holds the user's settings for one plot. Its style is "screen", or "paper" for a journal.
"""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogFormatterMathtext, LogLocator, NullLocator

from netsim.report.plots.canvas import is_mathematics, wrapped
from netsim.report.results.labels import axis_name, printable
from netsim.report.results.layout import PAPER, Plot

LOWEST_RATE = 1e-12
"""The lowest error rate that an axis shows by default. Analysis reaches rates so low that they
would flatten every other curve."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {
    "Es/N0": r"$E_\mathrm{s}/N_0$",
    "Eb/N0": r"$E_\mathrm{b}/N_0$",
    "1/σ²": r"$1/\sigma^2$",
    "(Es)": r"($E_\mathrm{s}$)",
}
"""The typeset form of each symbol in the default labels, for the style `paper`."""


def name_axes(axes: Axes, plot: Plot) -> None:
    """Label both axes, with the user's labels or else with the names of their columns.

    The labels and the title parse $…$ as mathematics, so that text which a user later sets through
    matplotlib behaves as usual. Dollar signs in plain labels are therefore escaped.
    """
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
            if not given:
                for plain, symbol in _SYMBOLS.items():
                    text = text.replace(plain, symbol)
            font = FontProperties()  # the axes may have been made in another style
            axis.label.set_fontproperties(font)
            axis.set_tick_params(labelsize=font.get_size(), labelfontfamily=font.get_family())
        axis.set_label_text(text, parse_math=True)


def log_scale(axes: Axes, heights: Sequence[float], plot: Plot) -> None:
    """Give the y axis a logarithmic scale of whole decades around the error rates in `heights`.

    The plot's `y_limits` take precedence. A confidence interval that reaches far lower runs off the
    plot.
    """
    # `top` and `bottom` are exponents of ten. They leave some room around the rates.
    highest = max(*heights, LOWEST_RATE) * 1.5
    lowest = max(min(heights) / 2, LOWEST_RATE)
    top = min(math.ceil(math.log10(highest)), 0)
    bottom = min(math.floor(math.log10(lowest)), top - 1)
    headroom = 1.3 if top == 0 else 1  # keeps a marker at a rate of 1 inside the axes
    low, high = plot.y_limits or (10.0**bottom, 10.0**top * headroom)
    decades = math.log10(high / low)
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=15))
    axes.yaxis.set_major_formatter(LogFormatterMathtext() if plot.style == PAPER else _power_of_ten)
    # Minor ticks stand at 2 and 5, and are labelled only on an axis of under one decade.
    minor = LogLocator(subs=(2, 5), numticks=15) if decades < 9 else NullLocator()
    axes.yaxis.set_minor_locator(minor)
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.tick_params(axis="y", which="minor", labelleft=decades < 0.99)
    axes.grid(which="minor", axis="y", color="0.95")


def _power_of_ten(value: float, _: object) -> str:
    """Format a tick such as 0.001 as "10⁻³", in plain Unicode text."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
