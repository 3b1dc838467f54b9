"""Figures that leave matplotlib's state alone, and draw users' text as it is."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from netsim.report.labels import printable

LEGEND_ENTRIES = 24
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#b8860b", "#56b4e9")
_MARKERS = "os^DvPX<>p*d"
_DASHES = ("-", "-.", ":")  # "--" marks bounds
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
_SETTINGS = {
    "text.parse_math": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.88",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.3,
    "lines.markersize": 5.5,
    "savefig.dpi": 140,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "netsim",
}


@contextmanager
def house_style() -> Iterator[None]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    styles: list[Any] = ["default", _SETTINGS, {"font.family": fonts}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def line_style(index: int, source: str = "bits") -> dict[str, Any]:
    """Markers and dashes tell lines apart in black and white. Bounds alone are dashed."""
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if source in ("bound", "analysis") else colour,
        "linestyle": "--" if source == "bound" else _DASHES[index // 4 % len(_DASHES)],
    }


def wrapped(text: str, width: int, lines: int) -> str:
    """Labels of a sweep differ at their ends, so one that is too long loses its middle."""
    text, room = printable(text), (width - 4) * lines
    if len(text) > room:
        text = f"{text[: room // 2]}…{text[-room // 2 :]}"
    return "\n".join(textwrap.wrap(text, width))


def new_figure(title: str, height: float = 4.6) -> Figure:
    figure = Figure(figsize=(6.4, height), layout="constrained")
    if title:
        figure.suptitle(wrapped(title, 70, 2), fontsize=11)
    return figure


def add_legend(
    figure: Figure, curves: Sequence[tuple[Artist, str]], keys: Sequence[tuple[Artist, str]] = ()
) -> None:
    """Below the axes, where it hides no data; the figure grows to hold it."""
    entries = [*curves[:LEGEND_ENTRIES], *keys]
    texts = [wrapped(label, 76, 2) for _, label in entries]
    longest = max(len(line) for text in texts for line in text.split("\n"))
    columns = max(1, min(4, 90 // (longest + 10), len(entries)))
    more = len(curves) - LEGEND_ENTRIES
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),  # matplotlib would drop a label that starts with "_"
        loc="outside lower center",
        ncols=columns,
        title=f"The first {LEGEND_ENTRIES} of {len(curves)} curves" if more > 0 else None,
    )
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)
    rows = -(-sum(text.count("\n") + 1 for text in texts) // columns)
    figure.set_figheight(figure.get_figheight() + 0.19 * rows)


def render(figure: Figure, format: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=format)
    return image.getvalue()
