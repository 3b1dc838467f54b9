"""List the charts of a run, with their file names, and render them as images.

The `layout` holds the run's display settings, from its scenario or its run.json. Its `baseline`,
the protocol over which gains are given, is set only if protocols are compared.

A sweep gives a scenario key several values in one run. A `Plot` holds the settings of one chart,
and its `scopes` are the parts of the network to show: "total", flows or nodes. A row's `variant` is
its curve's label.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

from matplotlib.figure import Figure

from netsim.errors import InputWarning, suggest
from netsim.report.plots.canvas import house_style, render
from netsim.report.plots.figures import curves_figure, density_figure, winners_figure
from netsim.report.plots.palette import Palette
from netsim.report.plots.sweeps import cdf_figure, heat_maps, heatmap_figure, region_figure
from netsim.report.results.columns import COLUMNS, TEXTS, Row
from netsim.report.results.gains import throughput_lines
from netsim.report.results.labels import axis_name, printable, slug, snr_label
from netsim.report.results.layout import CDF, HEATMAP, LINES, REGION, SCREEN, Plot, ReportLayout
from netsim.report.results.lines import (
    SNR_AXES,
    chosen_plots,
    displayed_metric,
    flow_pairs,
    lines_of,
    snr_column,
)

DENSITY = "llr_density"
"""The name of the plot of the densities of log-likelihood ratios (LLRs)."""


class Chart(NamedTuple):
    """One plot that is ready to be drawn. Nothing is drawn until `draw` or `image` is called."""

    stem: str
    """The name of the chart's file, without its suffix."""
    caption: str
    draw: Callable[[], Figure]
    style: str
    """Either "screen" or "paper"."""

    def image(self, format: str) -> bytes:
        """Draw the chart, and return it as an image file in `format`: "png", "svg" or "pdf"."""
        with house_style(self.style):
            return render(self.draw(), format)


def charts(
    rows: Sequence[Row], densities: Sequence[Row], layout: ReportLayout, style: str | None = None
) -> list[Chart]:
    """Return the charts of a run, with distinct file names.

    `rows` and `densities` are the rows of results.csv and llr_density.csv. If `style` is given, it
    replaces the style of every plot.
    """
    found: dict[str, Chart] = {}
    for chart in _charts(rows, densities, layout, style):
        # Some file systems ignore letter case.
        stems = (chart.stem if n == 1 else f"{chart.stem}_{n}" for n in count(1))
        stem = next(stem for stem in stems if stem.lower() not in found)
        found[stem.lower()] = chart._replace(stem=stem)
    return list(found.values())


def _charts(
    rows: Sequence[Row], densities: Sequence[Row], layout: ReportLayout, style: str | None
) -> Iterator[Chart]:
    """Yield the comparison of protocols, the layout's plots and the densities, where they apply."""
    palette = Palette(rows, layout)
    snr = snr_column(rows, layout)
    default_style = style or SCREEN
    plots = [
        replace(p, x=p.x or layout.x, style=style or p.style) for p in chosen_plots(rows, layout)
    ]
    found = [
        chart
        for plot in dict.fromkeys(plots)
        if plot.metric != DENSITY and (chart := _chart(rows, layout, plot, palette))
    ]
    throughput = Plot(displayed_metric("throughput", rows), x=layout.x, style=default_style)
    if layout.baseline is not None and (lines := throughput_lines(rows, layout, throughput)):
        draw = partial(winners_figure, layout.heading, lines, throughput, palette)
        # The report shows the first chart beside its answer. That is "winners", unless the first
        # plot is a heat map, a distribution or a rate region.
        place = 1 if plots and plots[0].kind != LINES else 0
        found.insert(place, Chart("winners", "Where each protocol wins", draw, default_style))
    yield from found
    if densities:
        snr = snr if snr in densities[0] else "esn0_db"
        draw = partial(density_figure, layout.heading, densities, snr, default_style)
        yield Chart(DENSITY, "Density of the LLRs", draw, default_style)


def _chart(rows: Sequence[Row], layout: ReportLayout, plot: Plot, palette: Palette) -> Chart | None:
    """Return the chart of one plot, or warn and return None if it has nothing to show."""
    x, snr = plot.x or layout.x, snr_column(rows, layout)
    title, snrs = layout.heading, {row[snr] for row in rows}
    if x not in SNR_AXES and plot.y not in SNR_AXES and len(snrs) == 1 and None not in snrs:
        at = snr_label(snr, snrs.pop())
        title = f"{title} ({at})" if title else at
    shown = rows if plot.metric in COLUMNS and plot.metric not in TEXTS else []
    if plot.metric == "gain":  # leave out routing, its own reference, whose gain is always 1
        shown = [row for row in rows if layout.references.get(row["variant"]) != row["variant"]]
    draw: Callable[[], Figure] | None = None
    if plot.kind == HEATMAP:
        if maps := heat_maps(shown, layout, plot):
            draw = partial(heatmap_figure, title, maps, plot)
    elif plot.kind == REGION:
        if pairs := flow_pairs(shown, layout, plot):
            draw = partial(region_figure, title, pairs, plot, palette)
    elif lines := lines_of(shown, layout, plot):
        draw = partial(
            cdf_figure if plot.kind == CDF else curves_figure, title, lines, plot, palette
        )
    _warn_of_gaps(rows, plot, x, drawn=draw is not None)
    if draw is None:
        return None
    return Chart(_file_stem(plot, x, layout.x), axis_name(plot.metric), draw, plot.style)


def _file_stem(plot: Plot, x: str, default_x: str) -> str:
    """Return a plot's file name without suffix: its metric, and any unusual scopes, kind or x.

    A scope is the part of the network that a row describes: "total", a flow or a node.
    """
    parts = [plot.metric]
    if plot.scopes != ("total",) and plot.kind != REGION:
        parts.append(slug(" ".join(plot.scopes)))
    if plot.kind != LINES:
        parts.append(plot.kind)
    elif x != default_x:
        parts.append(f"vs_{slug(x)}")
    return "_".join(filter(None, parts))


def _warn_of_gaps(rows: Sequence[Row], plot: Plot, x: str, drawn: bool) -> None:
    """Warn if `plot` names a scope that no row has, or if it has no line to draw.

    An interrupted run gets no warning, since its results are incomplete anyway.
    """
    if not rows or any(row["stopped_by"] == "interrupted" for row in rows):
        return
    scopes = dict.fromkeys(row["scope"] for row in rows)
    problems = [
        f'No result has the scope "{scope}" to plot. {suggest(scope, scopes)}'
        for scope in plot.scopes
        if scope not in scopes
    ]
    if not drawn and not problems:
        problems = [f"No result gives {plot.metric} against {x}, so that plot is left out."]
    for problem in problems:
        warnings.warn(printable(problem), InputWarning, stacklevel=1)
