"""`netsim.plot`: draws results on matplotlib axes.

A *curve* is one configuration over a range of signal-to-noise ratios (SNRs), and its label is in a
row's column "variant". A row's *scope* is what it counts: the total, one flow or one node. A *swept
key* is a scenario key to which `sweep` gives several values, one for each curve.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib import pyplot
from matplotlib.axes import Axes

from netsim.api.calls import Folder, public, wrong_argument
from netsim.api.running import ResultRows
from netsim.errors import InputError, suggest
from netsim.report.plots.canvas import StyledFigure, house_style, legend_inside
from netsim.report.plots.palette import Palette
from netsim.report.plots.panel import Panel
from netsim.report.results.columns import COLUMNS, Row
from netsim.report.results.layout import Plot, ReportLayout, known_style
from netsim.report.results.lines import SNR_AXES, lines_of, snr_column
from netsim.report.store.overlay import overlay

_PANELS: WeakKeyDictionary[Axes, Panel] = WeakKeyDictionary()
"""What earlier calls drew on each Axes, so that a later call extends its legend and its scale."""


@public
def plot(
    results: Iterable[Mapping[str, Any]] | Folder | Iterable[Folder],
    metric: str = "ber",
    *,
    x: str | None = None,
    scopes: str | Iterable[str] | None = None,
    ax: Axes | None = None,
    style: str | None = None,
) -> Axes:
    """Plot the column `metric` with its 95% confidence intervals, and return the axes.

    `results` is the rows from `netsim.run`, a pandas table of them, or the folders of one or more
    runs. `x` is an SNR column or a swept key. One line is drawn for each curve and each of
    `scopes`, such as "total" (the default) or "node:R". Without `ax`, pyplot makes a new figure;
    with `style="paper"` that is as wide as one column of a paper.
    """
    if ax is not None and not isinstance(ax, Axes):
        raise wrong_argument("ax", ax, "one matplotlib Axes")
    rows, layout = _rows_and_layout(results)
    if scopes is None:
        scopes = "total"
    names = [scopes] if isinstance(scopes, str) else scopes
    wanted = Plot(metric.lower(), tuple(map(str, names)) or ("total",), x or layout.x)
    _check_plot(rows, layout, wanted)
    # If the scenario defines the same plot, take its labels and axis limits.
    alike = (
        p for p in layout.plots if Plot(p.metric, p.scopes, p.x or layout.x, kind=p.kind) == wanted
    )
    wanted = replace(next(alike, wanted), x=wanted.x)
    wanted = replace(wanted, style=known_style(style or wanted.style))
    lines = lines_of(rows, layout, wanted)
    if not lines:
        raise InputError(f"No row gives {metric} against {wanted.x}. Choose another x or scope.")
    # Make the figure before entering netsim's style. Leaving the style restores matplotlib's
    # settings, which would undo what pyplot sets up for a notebook.
    figure = pyplot.figure(FigureClass=StyledFigure, style=wanted.style) if ax is None else None
    with house_style(wanted.style):
        axes: Any = ax if figure is None else figure.subplots()
        if axes not in _PANELS or not axes.has_data():
            _PANELS[axes] = Panel()
        panel = _PANELS[axes]
        # `panel.numbers` keeps the colour and marker of each name the same from call to call.
        panel.draw(axes, lines, wanted, Palette(rows, layout, panel.numbers))
        legend_inside(axes, panel.curves, panel.keys(), wanted.math)
    return axes


def _rows_and_layout(results: Any) -> tuple[list[Row], ReportLayout]:
    """Return the rows in any form of `results`, and the description of how to plot them."""
    layout: ReportLayout | None = results.layout if isinstance(results, ResultRows) else None
    if hasattr(results, "to_dict") and hasattr(results, "columns"):  # a table of pandas
        results = results.to_dict("records")
    items: list[Any] = [results] if isinstance(results, str | os.PathLike) else list(results)
    if not items:
        raise InputError("There are no rows to plot.")
    if not isinstance(results, Mapping) and all(isinstance(i, str | os.PathLike) for i in items):
        rows, _, layout = overlay([Path(item) for item in items])
        return rows, layout
    if not all(isinstance(item, Mapping) and {"variant", "scope"} <= set(item) for item in items):
        raise wrong_argument("results", results, "the rows that netsim.run gave, or a run's folder")
    blank = dict.fromkeys(COLUMNS)
    # pandas writes NaN for an empty cell. Only NaN differs from itself, and it becomes None.
    rows = [blank | {key: v for key, v in item.items() if v == v} for item in items]
    return rows, layout or _guess_layout(rows)


def _guess_layout(rows: list[Row]) -> ReportLayout:
    """Work out the swept keys and the x axis for rows that the user has filtered or joined.

    A swept key has a column of its own, and appears at the end of the curve's label, as in "plnc,
    n=200". The x axis is the SNR, or the last swept number if there is only one SNR.
    """
    swept = {}  # for each curve's label: its swept keys and their values
    families = {}  # for each curve's label: the part before the swept values, such as "plnc"
    for row in rows:
        label = row["variant"]
        values = {
            key: value
            for key, value in row.items()
            if key not in COLUMNS and value is not None and _as_in_label(key) in label
        }
        swept[label] = values
        if values:
            first_swept = min(label.rfind(_as_in_label(key)) for key in values)
            families[label] = label[:first_swept].rpartition(", ")[0]
        else:
            families[label] = label
    layout = ReportLayout(x="", swept=swept, families=families)
    snr = snr_column(rows, layout)
    numeric_keys = [
        key
        for values in swept.values()
        for key, value in values.items()
        if not isinstance(value, str)
    ]
    if numeric_keys and len({row[snr] for row in rows}) == 1:
        return replace(layout, x=numeric_keys[-1])
    return replace(layout, x=snr)


def _as_in_label(key: str) -> str:
    """Return how a curve's label introduces the value of a swept key: "n=" for "code.n"."""
    return f"{key.split('.')[-1]}="


def _check_plot(rows: list[Row], layout: ReportLayout, plot: Plot) -> None:
    """Raise InputError if the rows lack the plot's metric, its x axis or one of its scopes."""
    filled = [
        column
        for column in (*COLUMNS, *SNR_AXES)
        if any(isinstance(row.get(column), Real) for row in rows)
    ]
    swept = [key for values in layout.swept.values() for key in values]
    # Each entry holds an argument's name, the values that were asked for, and those that exist.
    choices = [
        ("metric", [plot.metric], [column for column in filled if column not in SNR_AXES]),
        ("x", [plot.x or ""], [layout.x, *(snr for snr in SNR_AXES if snr in filled), *swept]),
        ("scope", plot.scopes, [row["scope"] for row in rows]),
    ]
    for name, given, known in choices:
        for value in given:
            if value not in known:
                raise InputError(f'These results have no {name} "{value}". {suggest(value, known)}')
