"""Create styled figures and legends, without changing matplotlib's global settings.

All plots and diagrams start here. The style is "screen", or "paper" for a figure one journal column
wide. Text from users is drawn literally, unless they ask for mathematics.
"""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.legend import Legend
from matplotlib.mathtext import MathTextParser

from netsim.errors import InputWarning
from netsim.report.results.columns import WITHOUT_REAL_CODES
from netsim.report.results.labels import printable
from netsim.report.results.layout import PAPER, SCREEN

LEGEND_ENTRIES = 24
"""The most curves that a legend names."""
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#000000", "#cc79a7", "#b8860b", "#56b4e9")
_MARKERS = "os^DvPX<>p*d"
DASHES = ("-", "-.", ":", (0, (5, 1.2, 1, 1.2, 1, 1.2)))  # "--" marks bounds
"""The dash patterns of lines. The last is dash-dot-dot, as matplotlib's (offset, lengths)."""
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
"""Fonts for East Asian labels, used if they are installed."""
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
_PAPER_SETTINGS = {
    **dict.fromkeys(("font.size", "legend.fontsize", "axes.titlesize"), 8),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "in"),
    "text.parse_math": True,  # for powers of ten; it is turned off for each text from a user
    "legend.handlelength": 2.6,
    "mathtext.fontset": "stix",
    "grid.linewidth": 0.4,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.7,
    "savefig.dpi": 400,
    "ps.fonttype": 42,
}
LegendEntry = tuple[Artist, str]
"""A sample of a line or marker, and its label."""


@contextmanager
def house_style(style: str = SCREEN) -> Iterator[None]:
    """Apply netsim's matplotlib settings for "screen" or "paper" within a `with` block."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    styles: list[Any] = ["default", _SETTINGS, {"font.family": fonts}]
    if style == PAPER:  # STIX matches Times, and comes with matplotlib
        styles += [_PAPER_SETTINGS, {"font.family": ["STIXGeneral", *fonts]}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class StyledFigure(Figure):
    """A figure that keeps netsim's style when a user later draws or saves it."""

    def __init__(self, style: str = SCREEN, height: float = 4.6, **options: Any) -> None:
        """`height` is in inches for the style "screen", and is scaled down for "paper"."""
        self.style = style
        # A journal's column is 3.5 inches wide.
        size = (3.5, 0.56 * height) if style == PAPER else (6.4, height)
        options.update(figsize=size, layout="constrained")
        super().__init__(**options)

    def draw(self, renderer: Any) -> None:
        with house_style(self.style):
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with house_style(self.style):
            super().savefig(*args, **options)


def line_style(index: int, source: str = "bits") -> dict[str, Any]:
    """Return the matplotlib properties of line number `index`, whose numbers come from `source`.

    `source` is "bits" (simulated), "table" (looked up), "bound", "ideal" or "analysis". Markers and
    dash patterns tell the lines apart in black and white. Only bounds and ideal codes are plainly
    dashed, and they and analysis have hollow markers.
    """
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if source in (*WITHOUT_REAL_CODES, "analysis") else colour,
        "linestyle": "--" if source in WITHOUT_REAL_CODES else DASHES[index // 4 % len(DASHES)],
    }


def wrapped(text: str, width: int, lines: int) -> str:
    """Wrap `text` to about `lines` lines of `width` characters.

    Text that is too long loses its middle, because the labels of a sweep differ at their ends.
    """
    text = printable(text)
    room = (width - 4) * lines  # breaking between words wastes a few characters of each line
    if len(text) > room:
        text = f"{text[: room // 2]}…{text[-room // 2 :]}"
    return "\n".join(textwrap.wrap(text, width))


def is_mathematics(label: str) -> bool:
    """Return whether `label` has a formula between dollar signs that matplotlib can typeset.

    A faulty formula gets a warning and not an error, so that the run still gets its plots.
    """
    if label.count("$") < 2:
        return False
    try:
        MathTextParser("path").parse(printable(label))
    except (ValueError, RecursionError):
        problem = (
            f'"{printable(label)}" is not a formula that matplotlib can set, so it stays text.'
        )
        warnings.warn(problem, InputWarning, stacklevel=1)
        return False
    return True


def new_figure(title: str, height: float = 4.6, style: str = SCREEN) -> Figure:
    """Return an empty figure of `height` inches, with its title unless the style is "paper"."""
    figure = StyledFigure(style, height)
    if title and style != PAPER:  # in a paper, the caption replaces the title
        figure.suptitle(wrapped(title, 70, 2), fontsize=11)
    return figure


def add_legend(
    figure: Figure,
    curves: Sequence[LegendEntry],
    keys: Sequence[LegendEntry] = (),
    math: bool = False,
    letters: int = 90,
) -> None:
    """Add a legend below the axes, where it hides no data, and make the figure taller for it.

    `keys` explain marks that belong to no single curve, and follow the `curves`. With `math`, $…$
    in a label is typeset. `letters` is the width of a figure for the screen, in characters.
    """
    font_points = FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size()
    # Widths are in characters. Each column of the legend also needs room for a sample line.
    figure_width = 66 if isinstance(figure, StyledFigure) and figure.style == PAPER else letters
    label_width = figure_width - 14
    labels = [wrapped(label, label_width, 2) for _, label in [*curves[:LEGEND_ENTRIES], *keys]]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    columns = max(1, min(4, figure_width // (longest + 10), len(labels)))
    _legend(figure, curves, keys, math, label_width, loc="outside lower center", ncols=columns)
    rows = ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    legend_inches = rows * font_points * 0.19 / 9  # a row of 9-point type takes 0.19 inch
    figure.set_figheight(figure.get_figheight() + legend_inches)


def legend_inside(
    axes: Axes, curves: Sequence[LegendEntry], keys: Sequence[LegendEntry], math: bool
) -> None:
    """Add an ordinary legend inside the axes, which a user's `axes.legend()` replaces."""
    _legend(axes, curves, keys, math, 42, loc="best", frameon=True, edgecolor="none")


def _legend(
    parent: Figure | Axes,
    curves: Sequence[LegendEntry],
    keys: Sequence[LegendEntry],
    math: bool,
    letters: int,
    **place: Any,
) -> None:
    """Add a legend with labels wrapped at `letters` characters. `place` goes to matplotlib."""
    entries = [*curves[:LEGEND_ENTRIES], *keys]
    truncated = len(curves) > LEGEND_ENTRIES
    legend: Legend = parent.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),  # matplotlib would drop a label that starts with "_"
        title=f"The first {LEGEND_ENTRIES} of {len(curves)} curves" if truncated else None,
        **place,
    )
    for shown, (_, label) in zip(legend.get_texts(), entries, strict=True):
        formula = math and is_mathematics(label)
        shown.set(text=label if formula else wrapped(label, letters, 2), parse_math=formula)


def render(figure: Figure, format: str) -> bytes:
    """Return the figure as the contents of an image file in `format`, such as "png"."""
    image = io.BytesIO()
    figure.savefig(image, format=format)
    return image.getvalue()
