"""Draw each kind of figure: curves, the comparison of protocols, and densities of soft bits.

`charts` chooses the figures of a run. A `Line` holds one plotted line's x values and result rows, a
`Plot` the user's settings, and a `Palette` the colours and markers of the whole run.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from netsim.report.plots.axis import name_axes
from netsim.report.plots.canvas import LEGEND_ENTRIES, add_legend, line_style, new_figure, wrapped
from netsim.report.plots.palette import Palette
from netsim.report.plots.panel import Panel, show_ticks_as_text, tick_values
from netsim.report.results.columns import Row
from netsim.report.results.gains import winners
from netsim.report.results.labels import snr_label
from netsim.report.results.layout import PAPER, Plot
from netsim.report.results.lines import Line


def curves_figure(title: str, lines: Sequence[Line], plot: Plot, palette: Palette) -> Figure:
    """Return a figure of `lines` with their confidence intervals and a legend."""
    figure = new_figure(title, style=plot.style)
    panel = Panel()
    axes = figure.subplots()
    panel.draw(axes, lines, plot, palette)
    _tick_a_single_x(axes, lines, plot)
    add_legend(figure, panel.curves, panel.keys(), plot.math)
    return figure


def _tick_a_single_x(axes: Axes, lines: Sequence[Line], plot: Plot) -> None:
    """If all points have one x value, leave out the ticks around it, at which nothing was run."""
    x, *others = {x for line in lines for x in line.xs}
    if not (others or plot.x_limits or isinstance(x, str)):
        axes.set_xticks([x])


def winners_figure(title: str, lines: Sequence[Line], plot: Plot, palette: Palette) -> Figure:
    """Return a figure of throughput, above a strip that marks where each line has the most."""
    standings = winners(lines)[:LEGEND_ENTRIES]
    strip_height = 0.3 + 0.22 * len(standings)  # in inches
    # A figure for paper is scaled down more than its type, so the strip needs twice the room.
    strip_room = 2 * strip_height if plot.style == PAPER else strip_height
    figure = new_figure(title, 4.2 + strip_room, plot.style)
    panel = Panel()
    axes, strip = figure.subplots(2, sharex=True, height_ratios=[3.4, strip_height])
    panel.draw(axes, lines, plot, palette)
    _tick_a_single_x(axes, lines, plot)
    size = 1.45 * rcParams["lines.markersize"]
    font_points = rcParams["legend.fontsize"]
    # Each line has a row of the strip: a filled square where it wins, a hollow one where it is too
    # close to tell, and a cross where it is disqualified (it left out a flow, or is off target).
    for position, (line, won, close, disqualified) in enumerate(standings):
        colour = panel.colours[line.label]
        for xs, face in ((won, colour), (close, "white")):
            if xs:
                strip.plot(
                    tick_values(xs), [position] * len(xs), "s", color=colour, mfc=face, ms=size
                )
        if disqualified:
            heights = [line.rows[line.xs.index(x)][plot.metric] for x in disqualified]
            axes.plot(
                tick_values(disqualified), heights, "x", color="black", ms=1.5 * size, zorder=5
            )
            strip.plot(
                tick_values(disqualified), [position] * len(heights), "x", color="black", ms=size
            )
    name_axes(strip, plot)
    show_ticks_as_text(strip)
    axes.set_xlabel("")
    names = [wrapped(line.label, 28, 1) for line, *_ in standings]
    strip.set_yticks(range(len(names)), names, fontsize=font_points, parse_math=False)
    strip.set(ylim=(len(names) - 0.4, -0.6), ylabel="")
    key = "■ highest throughput    □ too close to tell"
    if any(each.disqualified for each in standings):
        key += "\n✕ left out a flow, or off target"
    strip.set_title(key, fontsize=font_points)
    add_legend(figure, panel.curves, panel.keys(), plot.math)
    return figure


def density_figure(title: str, rows: Sequence[Row], snr: str, style: str) -> Figure:
    """Return a figure of the densities of log-likelihood ratios (LLRs), with their Gaussian fits.

    `rows` are those of llr_density.csv, and `snr` is the column by which the curves are labelled.
    """
    curves: dict[str, list[tuple[float, float]]] = defaultdict(list)
    fits: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for row in rows:
        if None not in (row["llr"], row["density"], row[snr]):
            label = f"{row['variant']}, {snr_label(snr, row[snr])}, {row['scope']}"
            label = label.removesuffix(", total")
            curves[label].append((row["llr"], row["density"]))
            if row["gaussian"] is not None:
                fits[label].append((row["llr"], row["gaussian"]))
    figure = new_figure(title, style=style)
    axes = figure.subplots()
    handles = []
    for index, (label, points) in enumerate(curves.items()):
        # Markers lie a tenth of the axes' diagonal apart, and are staggered between the curves.
        every = (0.02 * (index % 5), 0.1)
        (drawn,) = axes.plot(*_without_tails(points), markevery=every, **line_style(index))
        handles.append((drawn, label))
        if label in fits:
            (fit,) = axes.plot(*_without_tails(fits[label]), "--", color=drawn.get_color())
            handles.append((fit, f"{label}: N(u, 2u) for its mean u"))
    axes.set(xlabel="LLR, positive where it is right", ylabel="Probability density", ylim=(0, None))
    if handles:
        add_legend(figure, handles)
    return figure


def _without_tails(points: list[tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    """Return the LLRs and their density, without the tails below a thousandth of the peak."""
    llrs, density = np.array(sorted(points)).T
    visible = np.flatnonzero(density >= density.max() / 1000)
    span = slice(max(visible[0] - 1, 0), visible[-1] + 2)
    return llrs[span], density[span]
